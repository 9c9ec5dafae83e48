package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// luck returns how much larger, in the log of its RMS, a fit's error must be
// expected to be on new inputs, because the logs leave its parameters uncertain.
// Validation steps cannot show all of that: they share the fitted steps' inputs.
func (r *record) luck(f *fit, belief prior) float64 {
	if f.gain != nil {
		// What Akaike would ask, for p + m coefficients a state and one a unit.
		var independent float64
		for i := range f.p {
			errors := f.residuals(i)
			independent += float64(len(errors)) / redundancy(errors)
		}
		return float64(f.n*(f.p+f.m)+f.units()) / independent
	}
	w := r.weigh(f)
	known := linearise(f, freeCurved, w)
	belief.addTo(known, f.system, freeCurved)

	other := &fit{system: f.system, windows: shuffled(f.windows), starts: f.starts, skip: f.skip}
	for i := range f.p {
		w.weight[i] *= redundancy(f.residuals(i))
		w.limit[i] = math.Inf(1)
	}
	needed := linearise(other, freeCurved, w)

	// The variance of the forecasts, over that of the errors, is tr(known⁻¹·needed).
	for i := range known.g {
		known.h.SetSym(i, i, known.h.At(i, i)*(1+leastDamping))
	}
	var factor mat.Cholesky
	var product mat.Dense
	if !factor.Factorize(known.h) {
		return math.Inf(1)
	}
	// The only possible error is a warning of a poor condition.
	_ = factor.SolveTo(&product, needed.h)
	variance := product.Trace() / float64(f.p*totalSteps(f.windows))
	if math.IsNaN(variance) {
		return math.Inf(1)
	}
	return math.Log1p(max(0, variance)) / 2
}

// shuffled returns the windows with other inputs of the same sizes and speeds:
// their own, played backwards and each from a different place.
func shuffled(windows []window) []window {
	out := make([]window, len(windows))
	for n, w := range windows {
		run := &Episode{}
		for _, y := range w.Outputs {
			run.Outputs = append(run.Outputs, y[w.from:][:w.steps])
		}
		for j, u := range w.Inputs {
			u = u[w.from:][:w.steps]
			cut := j * w.steps / (len(w.Inputs) + 1)
			u = slices.Concat(u[cut:], u[:cut])
			slices.Reverse(u)
			run.Inputs = append(run.Inputs, u)
		}
		out[n] = window{Episode: run, steps: w.steps}
	}
	return out
}
