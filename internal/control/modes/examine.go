package modes

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/lqr"
)

const (
	// nearby is the share of the scale within which a conserved quantity is fitted.
	nearby = 1e-3
	// unexplained is the share of a quantity's change that its curvature may
	// leave. The share is about nearby if it is conserved, and about 1 if not.
	unexplained = 0.05
	// mostTerms bounds the work of a cubic fit.
	mostTerms = 600
	// boxProbes is the number of points at which a linear quantity is tested.
	boxProbes = 256
	// inputProbes is the number of levels at which an input is tried, on each side.
	inputProbes = 8
)

// Examine is [Solve] for a plant's own linearisation, whose states and inputs are
// those of the system, with the nonlinear plant as the judge. A mode that no
// input reaches must be truly conserved. Otherwise the error is an [*Error] that
// says how the inputs do reach it. The system's InputScale must be set.
func Examine(p Problem, system ode.System) (*Design, error) {
	e := examiner{System: system, plant: system.Plant(), rng: rand.New(rand.NewPCG(1, 4))}
	e.drift = make([]float64, len(system.Centre))
	e.plant.Derive(e.drift, system.Centre, system.Input)
	design, err := Solve(p)
	var refusal *Error
	if errors.As(err, &refusal) && refusal.Cause == Unreached {
		e.refine(refusal, p)
	}
	if err != nil {
		return nil, err
	}
	for _, mode := range design.Conserved {
		if e.conserves(mode.Vector) {
			continue
		}
		refusal = &Error{Cause: NeedsMotion, States: mode.States, Inputs: e.flatInputs(mode.Vector)}
		if p.Time == lqr.DiscreteTime {
			refusal.Value = 1
		}
		if refusal.Inputs != nil {
			refusal.Cause = FlatInput
		}
		return nil, refusal
	}
	return design, nil
}

// An examiner probes a plant about its equilibrium, where f is drift.
type examiner struct {
	ode.System
	plant ode.Plant
	drift []float64
	rng   *rand.Rand
}

// refine blames an unreached mode on the inputs that act on the plant but have no slope.
func (e *examiner) refine(refusal *Error, p Problem) {
	for i := range e.Centre {
		axis := make([]float64, len(e.Centre))
		axis[i] = 1
		for _, j := range e.flatInputs(axis) {
			if mat.Norm(p.B.ColView(j), 1) == 0 && !slices.Contains(refusal.Inputs, j) {
				refusal.Cause = FlatInput
				refusal.Inputs = append(refusal.Inputs, j)
			}
		}
	}
}

// rate returns f less its value at the equilibrium.
func (e *examiner) rate(x, u []float64) []float64 {
	dx := make([]float64, len(x))
	e.plant.Derive(dx, x, u)
	floats.Sub(dx, e.drift)
	return dx
}

// along returns w·dx, or 0 if that is rounding or not a number.
func (e *examiner) along(w, dx []float64) float64 {
	var size, weight, speed float64
	for i, v := range dx {
		size += math.Abs(w[i] * v)
		weight = max(weight, math.Abs(w[i])*e.Scale[i])
		speed = max(speed, math.Abs(v)/e.Scale[i])
	}
	sum := unlessCancelled(floats.Dot(w, dx), size)
	if !(math.Abs(sum) > rounding*weight*speed) {
		return 0
	}
	return sum
}

// flatInputs returns the inputs that change w·x from the equilibrium itself.
func (e *examiner) flatInputs(w []float64) []int {
	var inputs []int
	for j := range e.Input {
		u := slices.Clone(e.Input)
		for level := -inputProbes; level <= inputProbes; level++ {
			u[j] = e.Input[j] + e.InputScale[j]*float64(level)/inputProbes
			if e.along(w, e.rate(e.Centre, u)) != 0 {
				inputs = append(inputs, j)
				break
			}
		}
	}
	return inputs
}

// draw returns a random point within a share of the scale.
func (e *examiner) draw(share float64) (x, u []float64) {
	around := func(centre, scale []float64) []float64 {
		out := slices.Clone(centre)
		for i := range out {
			out[i] += share * scale[i] * (2*e.rng.Float64() - 1)
		}
		return out
	}
	return around(e.Centre, e.Scale), around(e.Input, e.InputScale)
}

// changes reports whether w·x changes anywhere within a share of the scale.
func (e *examiner) changes(w []float64, share float64) bool {
	for range boxProbes {
		if e.along(w, e.rate(e.draw(share))) != 0 {
			return true
		}
	}
	return false
}

// conserves reports whether w·x is the linear part of a conserved quantity.
func (e *examiner) conserves(w []float64) bool {
	if !e.changes(w, nearby) {
		// A gap, such as backlash, hides the change near the equilibrium only.
		return !e.changes(w, 1)
	}
	var terms [][]int
	for i := range w {
		for j := range i + 1 {
			terms = append(terms, []int{i, j})
		}
	}
	if e.cancels(w, terms) {
		return true
	}
	for _, pair := range slices.Clone(terms) {
		for k := range pair[1] + 1 {
			terms = append(terms, []int{pair[0], pair[1], k})
		}
	}
	return len(terms) <= mostTerms && e.cancels(w, terms)
}

// cancels reports whether adding some products of states to w·x makes it
// constant near the equilibrium. Each term lists its factors.
func (e *examiner) cancels(w []float64, terms [][]int) bool {
	// With this many samples for each term, chance explains little.
	samples := 3*len(terms) + 32
	a, b := mat.NewDense(samples, len(terms), nil), mat.NewVecDense(samples, nil)
	for k := range samples {
		x, u := e.draw(nearby)
		dx := e.rate(x, u)
		if floats.HasNaN(dx) {
			continue
		}
		b.SetVec(k, floats.Dot(w, dx))
		for n, factors := range terms {
			a.Set(k, n, e.termRate(factors, x, dx))
		}
	}
	// A stiff state's terms must not hide the others from the rank.
	for n := range terms {
		if size := mat.Norm(a.ColView(n), 2); size > 0 {
			column := block(a, 0, n, samples, 1)
			column.Scale(1/size, column)
		}
	}
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDThin) || svd.Rank(cancellation) == 0 {
		return false
	}
	var coefficients, left mat.VecDense
	svd.SolveVecTo(&coefficients, b, svd.Rank(cancellation))
	left.MulVec(a, &coefficients)
	left.SubVec(&left, b)
	return mat.Norm(&left, 2) < unexplained*mat.Norm(b, 2)
}

// termRate returns the rate of change of a product of the states' distances from
// the equilibrium: its derivative or, in discrete time, its difference over a step.
func (e *examiner) termRate(factors []int, x, dx []float64) float64 {
	value, rate := 1.0, 0.0
	for _, i := range factors {
		distance := x[i] - e.Centre[i]
		rate = rate*(distance+e.Period*dx[i]) + value*dx[i]
		value *= distance
	}
	return rate
}
