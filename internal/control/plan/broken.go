package plan

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
)

const (
	// slopeStep is the share of its scale by which a variable is moved to find a
	// slope. Central differences then err by about 1e-10.
	slopeStep = 1e-5
	// stillWithin is how near to 1 such an error leaves the pole of a mode that stands still.
	stillWithin = 2e-5
)

// Broken is Open for a loop that is broken between the controller and the
// plant: the controller remembers, and its observer is told, what it asked for,
// whatever the plant gets. The state is [x; s; p] with the controller's p, then
// the plant's own p, and then the observer's prediction of x.
func (p *Planner) Broken(loop *law.Loop, state, u []float64) OpenLoop {
	c, l := law.ControllerOf(loop), p.Layout
	shared := p.Open(loop, state, u)
	if c.Observer == nil && l.Pending.Len == 0 {
		return shared
	}
	b := breaker{Planner: p, c: c, shared: shared, x: state[:l.States], u: u, size: l.Len + l.Pending.Len}
	if c.Observer != nil {
		b.size += l.States
	}
	b.a = mat.NewDense(b.size, b.size, nil)
	b.b = mat.NewDense(b.size, l.Inputs, nil)

	// seen gives the [x; s; p] that the law acts on.
	seen := b.pick(0, l.Len)
	if c.Observer != nil {
		b.estimate(seen, law.ObserverGain(loop))
	}
	var feedback mat.Dense
	feedback.Mul(shared.Feedback, seen)
	b.addPlant()
	b.addMemory(seen, &feedback)
	if c.Observer != nil {
		b.addPrediction(seen, &feedback)
	}
	return OpenLoop{A: b.a, B: b.b, Feedback: &feedback}
}

// A breaker builds the matrices of a broken loop at the point (x, u).
type breaker struct {
	*Planner
	c      *law.Controller
	shared OpenLoop
	x, u   []float64
	size   int
	a, b   *mat.Dense
}

// pick returns the matrix that takes n entries of the state.
func (b *breaker) pick(from, n int) *mat.Dense {
	m := mat.NewDense(n, b.size, nil)
	for i := range n {
		m.Set(i, from+i, 1)
	}
	return m
}

// estimate sets the first rows of seen to prediction + gain·(reading − predicted reading).
func (b *breaker) estimate(seen, gain *mat.Dense) {
	d := b.Layout.States
	var surprise, expected mat.Dense
	surprise.Mul(Slopes(b.sensor(b.c), b.x, b.System.Scale), b.pick(0, d))
	prediction := b.pick(b.size-d, d)
	expected.Mul(Slopes(law.Sensor(b.c), b.x, b.System.Scale), prediction)
	surprise.Sub(&surprise, &expected)
	var estimate mat.Dense
	estimate.Mul(gain, &surprise)
	estimate.Add(&estimate, prediction)
	seen.Copy(&estimate)
}

// addPlant sets the rows of x and of the plant's p.
func (b *breaker) addPlant() {
	l := b.Layout
	place := func(i int) int {
		if i < l.States {
			return i
		}
		return i + l.Pending.Len
	}
	var own []int
	for i := range l.Len {
		if i < l.States || i >= l.Pending.From {
			own = append(own, i)
		}
	}
	for _, i := range own {
		b.b.SetRow(place(i), b.shared.B.RawRowView(i))
		for _, j := range own {
			b.a.Set(place(i), place(j), b.shared.A.At(i, j))
		}
	}
}

// addMemory sets the rows of s and of the controller's p.
func (b *breaker) addMemory(seen, feedback *mat.Dense) {
	l := b.Layout
	sensed := mat.DenseCopyOf(seen)
	if b.c.Observer != nil {
		for _, output := range b.c.Observer.Outputs {
			if output.State >= 0 {
				sensed.SetRow(output.State, b.pick(output.State, 1).RawRowView(0))
			}
		}
	}
	var next, asked mat.Dense
	next.Mul(b.shared.A, sensed)
	asked.Mul(b.shared.B, feedback)
	next.Add(&next, &asked)
	for i := l.States; i < l.Len; i++ {
		b.a.SetRow(i, next.RawRowView(i))
	}
}

// addPrediction sets the rows of the observer's prediction.
func (b *breaker) addPrediction(seen, feedback *mat.Dense) {
	l := b.Layout
	predictor := law.NewPredictor(cmp.Or(b.c.Observer.Smooth, b.c.Observer.Rates), b.c.Observer.Pieces)
	disturbances := make([]float64, law.LayoutOf(b.c).Disturbances)
	// The point is [x; s; p; u], measured from the equilibrium.
	point := make([]float64, l.Len+l.Inputs)
	scale := slices.Repeat([]float64{1}, len(point))
	copy(scale, b.System.Scale)
	for i, v := range b.x {
		point[i] = v - b.c.Lift.Centre[i]
	}
	for i := l.Pending.From; i < len(point); i++ {
		j := (i - l.Pending.From) % l.Inputs
		point[i] = b.u[j] - b.c.Input[j]
		if b.System.InputScale != nil {
			scale[i] = b.System.InputScale[j]
		}
	}
	past := make([]float64, b.c.Memory*l.Inputs)
	predict := func(v []float64) []float64 {
		x := slices.Clone(v[:l.States])
		copy(past, l.Pending.In(v))
		predictor.Advance(x, v[l.Len:], past, disturbances)
		return x
	}
	var known, next mat.Dense
	known.Stack(seen, feedback)
	next.Mul(Slopes(predict, point, scale), &known)
	for i := range l.States {
		b.a.SetRow(b.size-l.States+i, next.RawRowView(i))
	}
}

// Slopes returns the Jacobian of f at a point whose entries have the given scales.
func Slopes(f func([]float64) []float64, point, scale []float64) *mat.Dense {
	slopes := mat.NewDense(len(f(point)), len(point), nil)
	moved := make([]float64, len(point))
	scaled := func(y, change []float64) {
		for i, v := range change {
			moved[i] = point[i] + v*scale[i]
		}
		copy(y, f(moved))
	}
	fd.Jacobian(slopes, scaled, make([]float64, len(point)), &fd.JacobianSettings{Formula: fd.Central, Step: slopeStep})
	slopes.Apply(func(_, j int, v float64) float64 { return v / scale[j] }, slopes)
	return slopes
}

// BrokenAtRest is Broken at the equilibrium, with the reference at rest there.
func (p *Planner) BrokenAtRest(c *law.Controller) OpenLoop {
	return p.Broken(Resting(c), p.Rest(), p.System.Input)
}

// Poles returns the eigenvalues of a controller's loop at the equilibrium, with
// those of its observer. left is as in [OpenLoop.Poles].
func (p *Planner) Poles(c *law.Controller, left *mat.Dense) []complex128 {
	if c.Observer == nil {
		return p.AtRest(c).Poles(left)
	}
	poles := p.BrokenAtRest(c).Poles(nil)
	if left == nil {
		return poles
	}
	// A mode that needs no control has a pole at 1, and so has its estimate if no output sees it.
	slices.SortStableFunc(poles, func(a, b complex128) int { return cmp.Compare(cmplx.Abs(a-1), cmplx.Abs(b-1)) })
	for i := range min(2*int(math.Round(mat.Trace(left))), len(poles)) {
		if cmplx.Abs(poles[i]-1) < stillWithin {
			poles[i] = 0
		}
	}
	return poles
}
