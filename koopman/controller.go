package koopman

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A Controller is the sampled law
//
//	u = limit(ue − K·z(x) − Kr·xr − Ki·s − Ku·p)
//
// where xr is the reference's state, s the integrals of the tracking errors,
// and p the last Memory outputs less ue, newest first.
type Controller struct {
	Objective Objective
	Lift      *Lift
	// Input is ue.
	Input []float64
	// Memory is the number of outputs still on their way to a delayed plant.
	Memory int
	// Gain is [K Kr Ki Ku].
	Gain *mat.Dense
	// Tail is what a finite horizon adds to Gain in its last steps: step k adds
	// Tail[k − (Horizon − len(Tail))]. After the horizon, Gain acts alone.
	Tail []*mat.Dense
	// Steady gives the input that holds a state at rest, ue + Steady·z(x).
	// Loop.Hold needs it.
	Steady *mat.Dense
}

// Gains returns the blocks of Gain, which share its memory.
func (c *Controller) Gains() (k, kr, ki, ku *mat.Dense) {
	var blocks [4]*mat.Dense
	from := 0
	for i, n := range c.widths() {
		if n > 0 {
			blocks[i] = c.Gain.Slice(0, len(c.Input), from, from+n).(*mat.Dense)
		}
		from += n
	}
	return blocks[0], blocks[1], blocks[2], blocks[3]
}

// widths returns the lengths of z, xr, s and p.
func (c *Controller) widths() [4]int {
	return [4]int{c.Lift.Len(), len(c.Objective.Reference.X0), len(c.Objective.Integrals), c.Memory * len(c.Input)}
}

// A Loop is a running Controller. Exported code does what it does.
type Loop struct {
	c       *Controller
	lift    *Evaluator
	advance *mat.Dense
	step    int
	// f is [z; xr; s; p]; z, xr, s and p are its parts.
	f, z, xr, s, p []float64
	// The law is u = bias − Gain·f, and the reference r = target + C·xr.
	bias, target []float64
	// rest is f at a held set-point, which Tail must not disturb.
	rest         []float64
	raw, next, r []float64
}

// Start returns the controller at t = 0.
func (c *Controller) Start() *Loop {
	w := c.widths()
	d, m := len(c.Lift.Centre), len(c.Input)
	l := &Loop{
		c: c, lift: c.Lift.Evaluator(), advance: c.Objective.Reference.Step(c.Objective.Dt),
		f: make([]float64, w[0]+w[1]+w[2]+w[3]), next: make([]float64, w[1]),
		bias: make([]float64, m), raw: make([]float64, m), target: make([]float64, d), r: make([]float64, d),
	}
	l.rest = make([]float64, len(l.f))
	l.z, l.xr = l.f[:w[0]], l.f[w[0]:][:w[1]]
	l.s, l.p = l.f[w[0]+w[1]:][:w[2]], l.f[w[0]+w[1]+w[2]:]
	l.Reset()
	return l
}

// Reset returns to t = 0 and to the designed reference.
func (l *Loop) Reset() {
	clear(l.f)
	l.step = 0
	l.SetReference(l.c.Objective.Reference.X0)
}

// SetReference follows the designed reference from the generator state xr.
// It ignores an xr that is not finite.
func (l *Loop) SetReference(xr []float64) {
	if !finite(xr) {
		return
	}
	clear(l.rest)
	copy(l.xr, xr)
	copy(l.bias, l.c.Input)
	copy(l.target, l.c.Lift.Centre)
}

// Hold replaces the reference by the constant x, which should be a state at
// which some input keeps the plant at rest. It ignores an x for which that
// input is not finite.
func (l *Loop) Hold(x []float64) {
	z, m := l.lift.At(x), len(l.bias)
	for i := range m {
		l.raw[i] = floats.Dot(l.c.Steady.RawRowView(i), z)
	}
	if !finite(l.raw) {
		return
	}
	clear(l.xr)
	copy(l.target, x)
	copy(l.rest, z)
	for j := range l.p {
		l.rest[len(l.rest)-len(l.p)+j] = l.raw[j%m]
	}
	for i := range m {
		l.bias[i] = l.c.Input[i] + l.raw[i] + floats.Dot(l.c.Gain.RawRowView(i), l.rest)
	}
}

// Reference returns r for the next Step. The next call overwrites the result.
func (l *Loop) Reference() []float64 {
	copy(l.r, l.target)
	for i := 0; i < len(l.r) && len(l.xr) > 0; i++ {
		l.r[i] += floats.Dot(l.c.Objective.Reference.C.RawRowView(i), l.xr)
	}
	return l.r
}

// Step sets u to the input for state x, then advances time by Dt. If x or the
// law's result is not finite, u is the equilibrium's input within the limits,
// the integrals stand still, and Step returns false.
func (l *Loop) Step(u, x []float64) bool {
	c := l.c
	copy(l.z, l.lift.At(x))
	tail := l.step - (c.Objective.Horizon - len(c.Tail))
	ok := finite(x)
	for i := range l.raw {
		l.raw[i] = l.bias[i] - floats.Dot(c.Gain.RawRowView(i), l.f)
		if tail >= 0 && tail < len(c.Tail) {
			extra := c.Tail[tail].RawRowView(i)
			l.raw[i] -= floats.Dot(extra, l.f) - floats.Dot(extra, l.rest)
		}
	}
	if ok = ok && finite(l.raw); !ok {
		copy(l.raw, c.Input)
	}
	for i, limit := range c.Objective.Limits {
		u[i] = limit.Clamp(l.raw[i])
	}
	if ok {
		l.integrate(u, x)
	}
	if m := len(l.raw); len(l.p) > 0 {
		copy(l.p[m:], l.p)
		floats.SubTo(l.p[:m], u[:m], c.Input)
	}
	for i := range l.next {
		l.next[i] = floats.Dot(l.advance.RawRowView(i), l.xr)
	}
	copy(l.xr, l.next)
	l.step++
	return ok
}

// integrate adds this step's errors to the integrals. Against windup, it
// leaves out one that would drive a saturated input further into its limit.
func (l *Loop) integrate(u, x []float64) {
	if len(l.s) == 0 {
		return
	}
	r := l.Reference()
	for j, integral := range l.c.Objective.Integrals {
		change := l.c.Objective.Dt * (x[integral.State] - r[integral.State])
		winds := false
		for i, raw := range l.raw {
			winds = winds || (raw-u[i])*l.c.Gain.At(i, len(l.z)+len(l.xr)+j)*change < 0
		}
		if !winds {
			l.s[j] += change
		}
	}
}

func finite(v []float64) bool {
	for _, x := range v {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return false
		}
	}
	return true
}
