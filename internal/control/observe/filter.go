package observe

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/num/rough"
	"github.com/koopmanflow/kflow/lqr"
)

const (
	// assumedNoise is the share of its range's width that stands in for a sensor's
	// noise where none is stated. It is about one count of a 12-bit converter.
	assumedNoise = 2.5e-4
	// leastNoise keeps the Riccati equation well posed, whatever is stated.
	leastNoise = 1e-6
	// shapeFloor is the share of a shape's largest variance that every state gets,
	// so that the filter never stops listening about any.
	shapeFloor = 1e-6
	// The first gains are tabled until they are within settledGain of the steady
	// one, but take at most tableEntries numbers, or else fewestGains matrices.
	settledGain, tableEntries, fewestGains = 0.05, 1500, 16
	// newtonReadings is how many first readings an extended filter takes to solve
	// nonlinear outputs for the state.
	newtonReadings = 5
	// Prediction bridges lost samples until an unstable mode has doubled, but for
	// shortestBridge to longestBridge steps.
	shortestBridge, longestBridge = 3, 10
)

// noiseOf returns the noise that an output is designed for.
func noiseOf(output law.Output) float64 {
	width := output.Range.High - output.Range.Low
	if output.Noise == 0 {
		return assumedNoise * width
	}
	return max(output.Noise, leastNoise*width)
}

// OutputSlope returns the derivative of the outputs by the states, at the equilibrium.
func OutputSlope(outputs []law.Output, states int) *mat.Dense {
	return slopeAtRest(law.Readings(outputs), states, 0)
}

// A filter is what all of a model's observers share. Its matrices are in units of
// the states' scales and the outputs' noise.
type filter struct {
	sensing      law.Sensing
	roughness    rough.Roughness
	scale, noise []float64
	// At the equilibrium, a step takes the state x to a·x, and the outputs read c·x.
	a, c *mat.Dense
	// shapes has covariances of process noise, whose largest variance is 1.
	shapes []*mat.Dense
	// lever is in the plant's own units.
	lever  *mat.Dense
	pieces []law.Piece
}

func newFilter(t *Task) *filter {
	system := t.Planner.System
	n := len(system.Centre)
	g := integrator{
		system: system,
		holds:  ode.NewStepper(system).Holds(),
		slope:  slopeAtRest(t.Sensing.Rates, n, len(system.Input)+len(t.Sensing.Disturbances)),
	}
	f := &filter{sensing: t.Sensing, roughness: t.Roughness, scale: system.Scale, lever: g.lever(), pieces: g.pieces(t)}
	for _, output := range t.Sensing.Outputs {
		f.noise = append(f.noise, noiseOf(output))
	}
	f.a = combine(identity(n), 1, inUnits(product(f.lever, g.slope), f.scale, f.scale))
	f.c = inUnits(OutputSlope(t.Sensing.Outputs, n), f.noise, f.scale)
	f.addShapes(t)
	return f
}

// addShapes adds noise at the inputs, which recovers the full-state loop's margins
// as it grows; noise in every force; and the noise that the logs showed.
func (f *filter) addShapes(t *Task) {
	a, b := design.Jacobians(t.Planner.System)
	var reach []float64
	for _, r := range t.Family.Inputs {
		reach = append(reach, (r.High-r.Low)/2)
	}
	pushed := inUnits(product(f.lever, b), f.scale, reach)
	f.addShape(product(pushed, pushed.T()))

	moved := combine(f.a, -1, identity(len(f.scale)))
	forces := make([]float64, len(f.scale))
	for i := range forces {
		if !kinematic(a, b, i) {
			forces[i] = mat.Dot(moved.RowView(i), moved.RowView(i)) + mat.Dot(pushed.RowView(i), pushed.RowView(i))
		}
	}
	f.addShape(diagonal(forces))

	if seen := t.Sensing.ProcessNoise; seen != nil {
		f.addShape(inUnits(seen, f.scale, reciprocals(f.scale)))
	}
}

func (f *filter) addShape(covariance *mat.Dense) {
	if largest := mat.Max(covariance); largest > 0 {
		f.shapes = append(f.shapes, combine(times(1/largest, symmetric(covariance)), shapeFloor, identity(len(f.scale))))
	}
}

func symmetric(a *mat.Dense) *mat.Dense { return times(0.5, combine(a, 1, a.T())) }

// extensible reports whether an extended filter could differ from fixed gains,
// and is small enough.
func (f *filter) extensible() bool {
	readings := law.Readings(f.sensing.Outputs)
	operations := len(f.sensing.Rates.Instrs) + len(readings.Instrs)
	return (curved(f.sensing.Rates) || curved(readings)) && operations*len(f.scale) <= mostExtended
}

func curved(p *expr.Program) bool { return p.Degree(expr.IsVariable) > expr.Affine }

// observer returns the Kalman filter of a setting.
func (f *filter) observer(s setting) (*law.Observer, error) {
	process := times(math.Pow(10, 2*s.level), f.shapes[s.shape])
	// The filter is the LQR of the transposed plant.
	dual, err := modes.Solve(modes.Problem{
		Time: lqr.DiscreteTime,
		A:    mat.DenseCopyOf(f.a.T()),
		B:    mat.DenseCopyOf(f.c.T()),
		Q:    process,
		R:    identity(len(f.noise)),
	})
	if err != nil {
		return nil, err
	}
	steady := f.gain(dual.P)
	o := f.untuned()
	var gains []*mat.Dense
	if s.extended {
		o.Extended = f.extended(f.doubt(s.doubt), process)
	} else {
		gains = f.firstGains(f.doubt(s.doubt), process, steady)
	}
	for _, gain := range append(gains, steady) {
		o.Gains = append(o.Gains, fromUnits(gain, f.scale, f.noise))
	}
	return o, nil
}

// doubt returns the covariance of a first prediction. A state that an output
// depends on is doubted by its whole scale, and any other by the given share.
func (f *filter) doubt(share float64) *mat.Dense {
	variances := slices.Repeat([]float64{share * share}, len(f.scale))
	for i := range variances {
		if mat.Norm(f.c.ColView(i), 1) > 0 {
			variances[i] = 1
		}
	}
	return diagonal(variances)
}

// gain returns the Kalman gain on a prediction of the given covariance.
func (f *filter) gain(covariance *mat.Dense) *mat.Dense {
	surprise := combine(identity(len(f.noise)), 1, product(f.c, covariance, f.c.T()))
	var transposed mat.Dense
	// The surprise's covariance is at least I, so the only possible error is a warning of a poor condition.
	_ = transposed.Solve(surprise, product(f.c, covariance))
	return mat.DenseCopyOf(transposed.T())
}

// firstGains returns the gains by which the filter comes from its first doubt to the steady gain.
func (f *filter) firstGains(covariance, process, steady *mat.Dense) []*mat.Dense {
	n := len(f.scale)
	var gains []*mat.Dense
	for range max(tableEntries/(n*len(f.noise)), fewestGains) {
		gain := f.gain(covariance)
		if len(gains) > 0 && settled(gain, steady) {
			break
		}
		gains = append(gains, gain)
		kept := combine(identity(n), -1, product(gain, f.c))
		estimated := combine(product(kept, covariance, kept.T()), 1, product(gain, gain.T()))
		covariance = combine(product(f.a, estimated, f.a.T()), 1, process)
	}
	return gains
}

func settled(gain, steady *mat.Dense) bool {
	return mat.Norm(combine(gain, -1, steady), 2) <= settledGain*mat.Norm(steady, 2)
}

func (f *filter) extended(doubt, process *mat.Dense) *law.Extended {
	e := &law.Extended{
		Doubt:    fromUnits(doubt, f.scale, reciprocals(f.scale)),
		Restarts: 1,
		Lever:    f.lever,
		Process:  fromUnits(process, f.scale, reciprocals(f.scale)),
	}
	if curved(law.Readings(f.sensing.Outputs)) {
		e.Restarts = newtonReadings
	}
	for _, noise := range f.noise {
		e.Variances = append(e.Variances, noise*noise)
	}
	return e
}

func (f *filter) bridge() int {
	growth := math.Log(eigen.Radius(eigen.Values(f.a)))
	if growth*longestBridge <= math.Ln2 {
		return longestBridge
	}
	return max(int(math.Ln2/growth), shortestBridge)
}
