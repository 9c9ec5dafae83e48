package setup

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/invariant"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// integrals sets o.Integrals, and returns the design with them. plain is the one
// without. Automatic weights grow until the integrals settle a third as fast as
// the rest of the loop, or can settle no faster.
func integrals(o *koopman.Objective, asked []dsl.Integral, r regulator, plain *modes.Design) (*modes.Design, error) {
	if len(asked) == 0 {
		return plain, nil
	}
	wanted := -eigen.Abscissa(plain.Poles) / 3
	var typical float64
	for i, s := range r.Scale {
		typical = max(typical, r.Q.At(i, i)*s*s)
	}
	o.Integrals = make([]koopman.Integral, len(asked))
	for boost, reached := 1.0, 0.0; ; boost *= 2 {
		for j, integral := range asked {
			i, weight := integral.State, integral.Weight
			if weight == 0 {
				weight = boost * wanted * wanted * max(r.Q.At(i, i), 1e-3*typical/(r.Scale[i]*r.Scale[i]))
			}
			o.Integrals[j] = koopman.Integral{State: i, Weight: weight}
		}
		solution, err := r.withIntegrals(o.Integrals).solve()
		if err != nil || len(solution.Conserved) > len(plain.Conserved) {
			return nil, errIntegrals
		}
		decay := -eigen.Abscissa(solution.Poles)
		if decay >= wanted || decay < 1.02*reached || boost > 1e12 {
			return solution, nil
		}
		reached = decay
	}
}

var errIntegrals = errors.New("with integral action, the inputs cannot bring every integral to rest; " +
	"integrate no more states than there are inputs, and only ones that an input can hold at any value")

// bandwidth returns the fastest rate at which the feedback acts or the loop
// rings. A fast mode that dies away by itself needs no fast controller.
func bandwidth(loop *modes.Design, b *mat.Dense) float64 {
	d, m := b.Dims()
	var gain mat.Dense
	gain.Mul(loop.K.Slice(0, m, 0, d), b)
	rate := max(eigen.Radius(eigen.Values(&gain)), -eigen.Abscissa(loop.Poles))
	for _, p := range loop.Poles {
		rate = max(rate, imag(p))
	}
	return rate
}

// automaticDt returns 0.01 s, unless that is too long or absurdly short for the
// fastest rates of the loop and of the reference.
func automaticDt(loop, reference float64) float64 {
	rate := max(loop, 10*reference)
	if step := rate * usualDt; step <= 2 && step >= 0.002 {
		return usualDt
	}
	return roundUp(0.1 / rate)
}

// AutomaticSteps returns the length of a run that covers a finite horizon, or
// else two periods of the reference and the settling of a sampled loop with the
// given poles.
func AutomaticSteps(t *sim.Task, poles []complex128) int {
	o := &t.Objective
	if o.Horizon > 0 {
		return min(o.Horizon, MaxSteps)
	}
	duration := o.Dt * max(100, -8/math.Log(min(eigen.Radius(poles), 1-1e-9)))
	duration = max(duration, scriptLength(o.Reference.Script, duration))
	modes := referenceModes(o.Reference)
	for _, mode := range modes {
		if w := imag(mode); w > 1e-3*eigen.Radius(modes) {
			duration = max(duration, 4*math.Pi/w)
		}
	}
	return int(min(math.Round(roundUp(duration)/o.Dt), maxAutomaticSteps))
}

func referenceModes(ref koopman.Reference) []complex128 {
	if ref.A == nil {
		return nil
	}
	return eigen.Values(ref.A)
}

// roundUp returns the least of 1, 2 or 5 times a power of ten that is at least v.
func roundUp(v float64) float64 {
	exponent := int(math.Floor(math.Log10(v)))
	for _, digit := range []float64{1, 2, 5} {
		if r := digit * math.Pow10(exponent); r >= v {
			return r
		}
	}
	return math.Pow10(exponent + 1)
}

// AutomaticStart returns a start on a moving reference, at the equilibrium for
// a set-point elsewhere, and otherwise half-way to the far end of every range.
// Its conserved quantities are the equilibrium's.
func AutomaticStart(t *sim.Task, states []koopman.Variable) []float64 {
	x0 := slices.Clone(usualStart(t, states))
	invariant.Find(System(t)).Project(x0, t.Centre)
	return x0
}

func usualStart(t *sim.Task, states []koopman.Variable) []float64 {
	probe := *t
	probe.Steps = 2
	r := probe.References()
	switch {
	case !floats.Equal(r.RawRowView(0), r.RawRowView(1)):
		return r.RawRowView(0)
	case !floats.Equal(r.RawRowView(0), t.Centre) || t.Objective.Reference.Script != nil:
		return t.Centre
	}
	x0 := make([]float64, len(states))
	for i, v := range states {
		x0[i] = (t.Centre[i] + v.Range.High) / 2
		if t.Centre[i]-v.Range.Low > 1.01*(v.Range.High-t.Centre[i]) {
			x0[i] = (t.Centre[i] + v.Range.Low) / 2
		}
		if limits := t.Objective.StateLimits; limits != nil {
			x0[i] = limits[i].Clamp(x0[i])
		}
	}
	return x0
}
