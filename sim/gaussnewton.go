package sim

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/regress"
)

// step returns the damped Gauss–Newton change of the gain, and the fall in the
// objective that it expects.
//
// The Gauss–Newton matrix is never formed: conjugate gradients multiply by it
// with one pass forward and one back along the traces. Near an optimal feedback
// it is close to (R + BᵀPB) ⊗ Σ f·fᵀ, as in policy iteration, and with that as
// the preconditioner a few products are enough.
func (r *Refiner) step(traces []trace, region *mat.SymDense, damping float64) (change []float64, expected float64) {
	change = make([]float64, r.m*r.features)
	moments, mass := r.traceMoments(traces)
	var penalty mat.SymDense
	penalty.ScaleSym(damping*mass, region)
	for i := range r.features {
		// This keeps the coefficients of nearly dependent features moderate, and
		// damps those of s and p, which are zero in region.
		ridge := 1e-8*penalty.At(i, i) + 1e-11*moments.At(i, i) + 1e-200
		if i >= r.s {
			ridge += damping * moments.At(i, i)
		}
		penalty.SetSym(i, i, penalty.At(i, i)+ridge)
	}
	moments.AddSym(moments, &penalty)
	var byFeature mat.Cholesky
	var byInput mat.Dense
	if mass == 0 || !byFeature.Factorize(moments) || byInput.Inverse(r.curvature) != nil {
		return change, 0
	}
	asGain := func(v []float64) *mat.Dense { return mat.NewDense(r.m, r.features, v) }
	precondition := func(v []float64) []float64 {
		var solved, out mat.Dense
		// The only possible error is a warning of a poor condition.
		_ = byFeature.SolveTo(&solved, asGain(v).T())
		out.Mul(&byInput, solved.T())
		return out.RawMatrix().Data
	}
	multiply := func(v []float64) []float64 {
		var out mat.Dense
		out.Product(r.curvature, asGain(v), &penalty)
		floats.Add(out.RawMatrix().Data, r.accumulate(traces, v))
		return out.RawMatrix().Data
	}
	descent := r.accumulate(traces, nil)
	floats.Scale(-1, descent)
	return change, conjugateGradients(change, descent, multiply, precondition)
}

// conjugateGradients approaches the solution x of H·x = b from zero, and returns
// 2·bᵀx − xᵀHx. It stops once a step adds little to that, and destroys b.
func conjugateGradients(x, b []float64, multiply, precondition func([]float64) []float64) (gained float64) {
	direction := precondition(b)
	size := floats.Dot(b, direction)
	for range 12 {
		product := multiply(direction)
		length := size / floats.Dot(direction, product)
		if !(length > 0) || math.IsInf(length, 0) {
			break
		}
		floats.AddScaled(x, length, direction)
		floats.AddScaled(b, -length, product)
		if gained += length * size; length*size < 0.01*gained {
			break
		}
		next := precondition(b)
		nextSize := floats.Dot(b, next)
		floats.AddScaled(next, nextSize/size, direction)
		direction, size = next, nextSize
	}
	return gained
}

// accumulate returns half the objective's gradient or, given a change of the
// gain, half its Gauss–Newton matrix times that change.
func (r *Refiner) accumulate(traces []trace, change []float64) []float64 {
	for _, w := range r.workers {
		clear(w.sum)
	}
	r.each(traces, func(w *worker, t *trace) {
		if math.IsInf(t.cost, 0) {
			return
		}
		if change != nil {
			w.pushForward(t, change)
		}
		w.pullBack(t, change != nil)
	})
	return floats.AddTo(make([]float64, len(r.workers[0].sum)), r.workers[0].sum, r.workers[1].sum)
}

// traceMoments estimates the weighted Σ f·fᵀ of the bounded traces from some
// of their steps. It also returns the sum of the weights.
func (r *Refiner) traceMoments(traces []trace) (moments *mat.SymDense, mass float64) {
	type sample struct {
		f      []float64
		weight float64
	}
	var samples []sample
	var rec record
	for i := range traces {
		t := &traces[i]
		// The stride grows, because a run moves fastest at its start.
		var stride int
		for k := 0; k < t.steps && !math.IsInf(t.cost, 0); k += stride {
			stride = 1 + min(k/8, t.steps/(30+int(400*t.share)))
			r.view(&rec, t, k)
			weight := float64(stride) * t.weight(k) * t.share / t.cost
			samples, mass = append(samples, sample{rec.f, weight}), mass+weight
		}
	}
	return regress.Gram(len(samples), r.features, func() func([]float64, int) {
		return func(row []float64, i int) { floats.ScaleTo(row, math.Sqrt(samples[i].weight), samples[i].f) }
	}), mass
}

// regionMoments returns the mean of f·fᵀ over states spread across the region,
// each with the reference at a time of its own.
func (r *Refiner) regionMoments() *mat.SymDense {
	count := 500 + 8*r.features
	moments := regress.Gram(count, r.features, func() func([]float64, int) {
		lift := r.model.Lift.Evaluator()
		return func(row []float64, i int) {
			rng := rand.New(rand.NewPCG(uint64(i), 4))
			copy(row, lift.At(r.randomState(rng)))
			copy(row[r.xr:], r.referenceAt(rng, 0))
		}
	})
	moments.ScaleSym(1/float64(count), moments)
	return moments
}
