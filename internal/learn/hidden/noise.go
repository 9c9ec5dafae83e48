package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// setNoise sets a model's noise to that under which a filter finds the training
// logs most likely. The process noise has a part that enters as the inputs do,
// and a part for each state.
func (r *record) setNoise(m *Model, f *fit) {
	// The search starts with the process noise at firstShare of the usual
	// changes, and keeps every size within reach of its start.
	const firstShare, reach, budget, mostMoves = 0.03, 200, 1500, 4
	_, scale := r.units(f.system)
	_, _, rates := f.moments()
	var first []float64
	for i := range r.p {
		first = append(first, r.size[i]*max(r.roughness(i), exactShare/float64(r.pace)))
	}
	for i, rate := range rates {
		first = append(first, firstShare*rate*scale[i])
	}
	for _, size := range r.size[r.p:] {
		first = append(first, firstShare*size)
	}
	stretches := r.stretches(budget, f.skip)
	surprise := func(sizes []float64) (sum float64) {
		r.applyNoise(m, sizes)
		kalman := newFilter(m, f.lags, r.stride)
		for _, w := range stretches {
			kalman.start(w.Episode, w.from)
			for k := w.from; k < w.from+w.steps; k++ {
				sum += kalman.correct(w.Episode, k)
				kalman.predict(w.Episode, k)
			}
		}
		return sum
	}
	sizes := slices.Clone(first)
	least := surprise(sizes)
	for _, factor := range []float64{5, 2, 1.25, 1.07} {
		for i := 0; i < len(sizes) && r.ctx.Err() == nil; i++ {
			for _, change := range []float64{factor, 1 / factor} {
				for range mostMoves {
					trial := slices.Clone(sizes)
					trial[i] = min(max(trial[i]*change, first[i]/reach), first[i]*reach)
					value := surprise(trial)
					if !(value < least-leastGain) {
						break
					}
					sizes, least = trial, value
				}
			}
		}
	}
	r.applyNoise(m, sizes)
	for i := range m.SensorNoise {
		if noise, ok := stated(r.Noise, i); ok {
			m.SensorNoise[i] = noise
		}
	}
}

// applyNoise sets the noise from the standard deviations of each output, state and input.
func (r *record) applyNoise(m *Model, sizes []float64) {
	n := len(m.Centre)
	m.SensorNoise = make([]float64, r.p)
	addScaled(m.SensorNoise, math.Sqrt(float64(r.stride)), sizes[:r.p])
	var through mat.Dense
	through.Mul(m.B, mat.NewDiagDense(r.m, sizes[r.p+n:]))
	m.ProcessNoise = mat.NewDense(n, n, nil)
	m.ProcessNoise.Mul(&through, through.T())
	for i, size := range sizes[r.p:][:n] {
		m.ProcessNoise.Set(i, i, m.ProcessNoise.At(i, i)+size*size)
	}
}

// roughness returns the white noise that would explain the third differences of scaled output i.
func (r *record) roughness(i int) float64 {
	// thirdVariance is the variance of a third difference of unit white noise.
	const thirdVariance = 20
	var differences []float64
	for _, at := range r.places(2, mostPlaces) {
		y := at.Outputs[i][at.k-2:]
		differences = append(differences, y[3]-3*y[2]+3*y[1]-y[0])
	}
	return spread(differences) / math.Sqrt(thirdVariance)
}

// stretches returns about budget steps of the training logs in the user's
// units, without the first skip of each run.
func (r *record) stretches(budget, skip int) []window {
	var out []window
	for _, w := range r.windows(budget) {
		from := max(w.from, skip)
		if end := w.from + w.steps; from < end {
			out = append(out, window{Episode: w.source, from: from, steps: end - from})
		}
	}
	return out
}
