package hidden

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
)

// A system is a model in the record's scaled units, as it is fitted. With
// z = (x, u, 1) and e = y − x[:p], one step adds to x
//
//	linear·z + Σ out[h]·isru(in[h]·z) + gain·e.
//
// Matrices are row-major slices.
type system struct {
	// n, m and p count the states, the inputs and the outputs.
	n, m, p int
	linear  []float64
	// gain is nil in a system that runs free.
	gain []float64
	// lags is each input's delay in steps. It may be a fraction, or negative.
	lags []float64
	// in and out have a row for each nonlinear unit.
	in, out []float64
}

func (s *system) width() int { return s.n + s.m + 1 }

func (s *system) units() int { return len(s.out) / s.n }

func (s *system) row(i int) []float64 { return s.linear[i*s.width():][:s.width()] }

func (s *system) clone() *system {
	out := *s
	for _, block := range []*[]float64{&out.linear, &out.gain, &out.lags, &out.in, &out.out} {
		*block = slices.Clone(*block)
	}
	return &out
}

// A freedom is the set of a system's blocks that a fit may change.
type freedom uint

const (
	freeLinear freedom = 1 << iota
	freeGain
	freeLags
	freeIn
	freeOut
)

// blocks returns the parameters in the order of the bits of a freedom, with nil
// for those that are fixed.
func (s *system) blocks(free freedom) [5][]float64 {
	all := [5][]float64{s.linear, s.gain, s.lags, s.in, s.out}
	for b := range all {
		if free&(1<<b) == 0 {
			all[b] = nil
		}
	}
	return all
}

// parameters returns a copy of the free parameters.
func (s *system) parameters(free freedom) []float64 {
	blocks := s.blocks(free)
	return slices.Concat(blocks[:]...)
}

// moved returns s with step added to its free parameters.
func (s *system) moved(free freedom, step []float64) *system {
	out := s.clone()
	for _, block := range out.blocks(free) {
		addScaled(block, 1, step[:len(block)])
		step = step[len(block):]
	}
	return out
}

// transition returns the linear part's map from one state to the next.
func (s *system) transition() *mat.Dense {
	a := mat.NewDense(s.n, s.n, nil)
	for i := range s.n {
		a.SetRow(i, s.row(i)[:s.n])
		a.Set(i, i, a.At(i, i)+1)
	}
	return a
}

// radius returns the growth in one step of the linear part's least stable mode.
func (s *system) radius() float64 { return eigen.Radius(eigen.Values(s.transition())) }

// widened returns a system with one more state, which is always zero.
func (s *system) widened() *system {
	out := &system{n: s.n + 1, m: s.m, p: s.p, lags: slices.Clone(s.lags)}
	out.linear = append(withColumn(s.linear, s.width(), s.n), make([]float64, out.width())...)
	out.row(s.n)[s.n] = -1
	out.in = withColumn(s.in, s.width(), s.n)
	out.out = withColumn(s.out, s.n, s.n)
	if s.gain != nil {
		out.gain = append(slices.Clone(s.gain), make([]float64, s.p)...)
	}
	return out
}

// withColumn returns a matrix with zeros put in before one of its columns.
func withColumn(matrix []float64, width, column int) (out []float64) {
	for row := range slices.Chunk(matrix, width) {
		out = append(out, slices.Insert(slices.Clone(row), column, 0)...)
	}
	return out
}

// A stepper moves a system on by one step at a time.
type stepper struct {
	*system
	// z is the state, the inputs and 1, and x its first part.
	z, x []float64
	// These describe the last step: its errors, the inputs' slopes in their lags,
	// the units, and the change of state without the gain's part.
	errors, lagSlopes, values, slopes, change []float64
}

func newStepper(s *system) *stepper {
	t := &stepper{
		system: s, z: make([]float64, s.width()), errors: make([]float64, s.p), lagSlopes: make([]float64, s.m),
		values: make([]float64, s.units()), slopes: make([]float64, s.units()), change: make([]float64, s.n),
	}
	t.x = t.z[:s.n]
	t.z[s.width()-1] = 1
	return t
}

// visit evaluates the system at its state, on row k of a run.
func (t *stepper) visit(run *Episode, k int) {
	for i, y := range run.Outputs {
		t.errors[i] = y[k] - t.x[i]
	}
	for j, u := range run.Inputs {
		t.z[t.n+j], t.lagSlopes[j] = lagged(u, k, t.lags[j])
	}
	t.evaluate()
}

// evaluate sets the units and the change at z.
func (t *stepper) evaluate() {
	for i := range t.change {
		t.change[i] = dot(t.z, t.linear[i*len(t.z):])
	}
	for h := range t.values {
		t.values[h], t.slopes[h] = isru(dot(t.z, t.in[h*len(t.z):]))
		addScaled(t.change, t.values[h], t.out[h*t.n:][:t.n])
	}
}

// advance takes the step that was visited. With correct, the gain acts.
func (t *stepper) advance(correct bool) {
	addScaled(t.x, 1, t.change)
	if correct && t.gain != nil {
		for i := range t.x {
			t.x[i] += dot(t.errors, t.gain[i*t.p:])
		}
	}
}

// slopesInto sets dst, shaped as linear, to the slopes of the visited change.
func (t *stepper) slopesInto(dst []float64) {
	copy(dst, t.linear)
	width := len(t.z)
	for h, slope := range t.slopes {
		for i := range t.n {
			addScaled(dst[i*width:], slope*t.out[h*t.n+i], t.in[h*width:][:width])
		}
	}
}
