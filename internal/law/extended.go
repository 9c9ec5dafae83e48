package law

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// Extended makes an observer an extended Kalman filter. It carries the covariance
// P of its error along, and takes each step's gain from the model's slopes at the estimate.
type Extended struct {
	// Doubt is the P of a first prediction. The first Restarts whole readings each
	// begin from it, and so are Newton steps toward a state that explains them.
	Doubt    *mat.Dense
	Restarts int
	// With J the slope of the rates, a step turns P into Φ·P·Φᵀ + Process, where
	// Φ = I + Lever·J.
	Lever, Process *mat.Dense
	// Variances is each reading's, and is positive.
	Variances []float64
}

// extendedBlock keeps the covariance. The observer's block calls it.
type extendedBlock struct {
	stateless
	passive
	*Extended
	// ratesSlope gives J, and outputSlope the same for the outputs.
	ratesSlope, outputSlope     *expr.Program
	ratesMachine, outputMachine *expr.Machine

	// The matrices are row-major.
	doubt, lever, process      []float64
	p, j, phi, product, slopes []float64
	reach, gain, change        []float64
}

func newExtendedBlock(c *Controller) block {
	o := c.Observer
	if o == nil || o.Extended == nil {
		return nil
	}
	n := len(c.Lift.Centre)
	vector := func(n int) []float64 { return make([]float64, n) }
	b := &extendedBlock{
		Extended:    o.Extended,
		ratesSlope:  slopeProgram(o.Rates, n),
		outputSlope: slopeProgram(Readings(o.Outputs), n),
		doubt:       code.RowMajor(o.Extended.Doubt),
		lever:       code.RowMajor(o.Extended.Lever),
		process:     code.RowMajor(o.Extended.Process),
		p:           vector(n * n),
		j:           vector(n * n),
		phi:         vector(n * n),
		product:     vector(n * n),
		slopes:      vector(len(o.Outputs) * n),
		reach:       vector(n),
		gain:        vector(n),
		change:      vector(n),
	}
	b.ratesMachine = expr.NewMachine(b.ratesSlope, nil)
	b.outputMachine = expr.NewMachine(b.outputSlope, nil)
	return b
}

// slopeProgram returns the derivatives of a model by its states, row by row.
func slopeProgram(p *expr.Program, states int) *expr.Program {
	slope := p.Jacobian(states, 0)
	instrs := slices.Clone(slope.Instrs)
	for i := range instrs {
		// A model's slopes are finite, so the chain rule needs no guard against 0·∞.
		if instrs[i].Op == expr.Chain {
			instrs[i].Op = expr.Mul
		}
	}
	return &expr.Program{Instrs: instrs, Outputs: slope.Outputs}
}

func (b *extendedBlock) output(*Signals) {}

// correct moves the prediction offset by the readings' surprises, one reading
// at a time. It leaves out those that were missed.
func (b *extendedBlock) correct(offset, surprise []float64, missed []int, age int) {
	if age < b.Restarts {
		copy(b.p, b.doubt)
	}
	b.outputMachine.Run(offset, nil)
	b.outputMachine.Read(b.slopes, 0)
	clear(b.change)
	n := len(offset)
	for j, whole := range surprise {
		if missed[j] == 0 {
			slope := b.slopes[j*n:][:n]
			b.narrow(slope, b.Variances[j])
			small.AddScaled(b.change, whole-small.Dot(slope, b.change), b.gain)
		}
	}
	floats.Add(offset, b.change)
}

// narrow sets the gain of one reading, and takes from P what the reading tells.
// The second pass makes that Joseph's form, which rounding cannot make indefinite.
func (b *extendedBlock) narrow(slope []float64, variance float64) {
	n := len(slope)
	clear(b.reach)
	small.AddMulVec(b.reach, b.p, slope)
	total := variance + max(small.Dot(slope, b.reach), 0)
	for i, reach := range b.reach {
		b.gain[i] = reach / total
	}
	for i, gain := range b.gain {
		row := b.p[i*n:][:n]
		small.AddScaled(row, -gain, b.reach)
		small.AddScaled(row, variance*gain-small.Dot(row, slope), b.gain)
	}
}

// spread moves P on by a step from the estimate offset, under the acting inputs.
func (b *extendedBlock) spread(offset, acting []float64) {
	n := len(offset)
	b.ratesMachine.Run(offset, acting)
	b.ratesMachine.Read(b.j, 0)
	small.Mul(b.phi, b.lever, b.j, n)
	for i := range n {
		b.phi[i*n+i]++
	}
	small.Mul(b.product, b.phi, b.p, n)
	for i := range n {
		for j := range i + 1 {
			b.p[i*n+j] = b.process[i*n+j] + small.Dot(b.product[i*n:][:n], b.phi[j*n:])
			b.p[j*n+i] = b.p[i*n+j]
		}
	}
}

// nextGain returns the gain on the next whole reading.
func (b *extendedBlock) nextGain(offset []float64) *mat.Dense {
	kept := slices.Clone(b.p)
	outputs := len(b.Variances)
	gain := mat.NewDense(len(offset), outputs, nil)
	for j := range outputs {
		surprise := make([]float64, outputs)
		surprise[j] = 1
		b.correct(slices.Clone(offset), surprise, make([]int, outputs), b.Restarts)
		gain.SetCol(j, b.change)
		copy(b.p, kept)
	}
	return gain
}

func (b *extendedBlock) source(s *Source) any {
	states := s.stateAxis()
	s.Add("firstDoubt", "is the covariance of a first prediction's error.", b.doubt, states, states)
	s.Add("lever", "gives a step's slope, I + lever*J, from the slope J of the rates.", b.lever, states, states)
	s.Add("processNoise", "is the covariance that a step adds.", b.process, states, states)
	s.fail(s.CheckScale("the readings' variance", b.Variances...))
	s.Add("readingNoise", "is each reading's variance.", b.Variances, code.Axis{Name: "Outputs", Len: s.Outputs})
	return struct {
		Restarts                int
		RatesSlope, OutputSlope *code.Formula
	}{b.Restarts, s.function(b.ratesSlope), s.function(b.outputSlope)}
}
