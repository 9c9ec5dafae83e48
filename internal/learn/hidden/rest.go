package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/lm"
)

// A wish is where the equilibrium should be: a scaled value and a weight for
// each output and then each input.
type wish struct{ value, weight []float64 }

// The weights of a wish. Being at rest outweighs all but what is stated.
const (
	slight, firm, atRest, binding = 1e-3, 1, 1e3, 1e6
)

// wish returns what is stated, and otherwise the middle of the data. The
// inputs come first, and the outputs follow from them.
func (r *record) wish() wish {
	// An input whose range has 0 within this share of its width from its middle rests at 0.
	const centred = 0.15
	var w wish
	for i, seen := range r.seen {
		value, ok := stated(r.RestOutputs, i)
		usual, weight := r.mean[i], slight
		if i >= r.p {
			value, ok = stated(r.RestInputs, i-r.p)
			usual, weight = seen.Low/2+seen.High/2, firm
			if math.Abs(usual) < centred*(seen.High-seen.Low) {
				usual = 0
			}
		}
		if span := r.statedRange(i); span != nil {
			usual = seen.Clamp(span.Low/2 + span.High/2)
		}
		if ok {
			usual, weight = value, binding
		} else if i >= r.p+r.controls() {
			// No controller moves a disturbance, so it does not give way.
			usual, weight = r.mean[i], binding
		}
		w.value = append(w.value, (usual-r.mean[i])/r.size[i])
		w.weight = append(w.weight, weight)
	}
	return w
}

// restPoint returns the z nearest to a wish at which a fit rests, and how far
// from rest it is there, as a share of the states' usual changes.
func (r *record) restPoint(f candidate, w wish) (z []float64, unrest float64) {
	// An output further than this many standard deviations from its mean is not near the middle.
	const central = 1
	mean, _, rates := f.moments()
	z, unrest = r.solveRest(f.system, w, mean, rates)
	outputsFirst := wish{w.value, slices.Clone(w.weight)}
	strayed := false
	for i, weight := range w.weight {
		switch weight {
		case slight:
			strayed = strayed || math.Abs(z[i]) > central
			outputsFirst.weight[i] = firm
		case firm:
			outputsFirst.weight[i] = slight
		}
	}
	restless := r.restless(f.outer)
	if !strayed && !restless {
		return z, unrest
	}
	other, otherUnrest := r.solveRest(f.system, outputsFirst, mean, rates)
	if restless || r.logged(other[f.n:][:r.m]) {
		return other, otherUnrest
	}
	return z, unrest
}

// logged reports whether each scaled input lies within what the logs cover.
func (r *record) logged(inputs []float64) bool {
	for j, scaled := range inputs {
		i := r.p + j
		if u := r.mean[i] + r.size[i]*scaled; r.seen[i].Clamp(u) != u {
			return false
		}
	}
	return true
}

func (r *record) solveRest(s *system, w wish, mean, rates []float64) (z []float64, unrest float64) {
	t, unknowns := newStepper(s), s.n+s.m
	value, weight := slices.Clone(mean[:unknowns]), make([]float64, unknowns)
	// The hidden states' weight only settles ties.
	fill(weight, slight*slight)
	copy(value, w.value[:s.p])
	copy(value[s.n:], w.value[s.p:])
	copy(weight, w.weight[:s.p])
	copy(weight[s.n:], w.weight[s.p:])
	residuals := func(point []float64) []float64 {
		copy(t.z, point)
		t.evaluate()
		var out []float64
		for i, change := range t.change {
			out = append(out, atRest*change/rates[i])
		}
		for j, v := range point {
			out = append(out, weight[j]*(v-value[j]))
		}
		return out
	}
	local := func(point []float64) lm.Local[[]float64] {
		here := residuals(point)
		slopes := make([]float64, len(s.linear))
		t.slopesInto(slopes)
		try := func(damping float64, _ bool) ([]float64, float64, bool) {
			// The weights span too many orders of magnitude for normal equations.
			jacobian := mat.NewDense(s.n+2*unknowns, unknowns, nil)
			for i, rate := range rates {
				addScaled(jacobian.RawRowView(i), atRest/rate, slopes[i*s.width():][:unknowns])
			}
			for j := range unknowns {
				jacobian.Set(s.n+j, j, weight[j])
				jacobian.Set(s.n+unknowns+j, j, atRest*math.Sqrt(damping))
			}
			var step mat.VecDense
			err := step.SolveVec(jacobian, mat.NewVecDense(s.n+2*unknowns, slices.Concat(here, make([]float64, unknowns))))
			next := slices.Clone(point)
			addScaled(next, -1, step.RawVector().Data)
			there := residuals(next)
			return next, dot(there, there), err == nil
		}
		return lm.Local[[]float64]{Loss: dot(here, here), Try: try, Floor: leastDamping}
	}
	point := slices.Clone(lm.Minimise(r.ctx, lm.Problem[[]float64]{Linearise: local}, value, lm.Settings{Rounds: 200, Tries: 16, Relative: 1e-9}))
	// A wish that is all but met is met exactly, so that a stated 0 is 0.
	const met = 1e-4
	for j, v := range point {
		if weight[j] >= firm && math.Abs(v-value[j]) < met {
			point[j] = value[j]
		}
	}
	left := residuals(point)[:s.n]
	return append(point, 1), math.Sqrt(dot(left, left)) / atRest
}
