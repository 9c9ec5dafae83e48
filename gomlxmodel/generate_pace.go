package gomlxmodel

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// A pace says how quickly a plant moves over its state box. Every field is a
// rate in 1/s, and none depends on the states' units: a speed is the largest
// |ẋᵢ| in half-widths of the box, and a radius is the largest magnitude of an
// eigenvalue of ∂f/∂x.
type pace struct {
	// fast is a speed that is exceeded in a tenth of the box, and top the highest.
	fast, top float64
	// typical is the median speed or radius, whichever is greater.
	typical float64
	// slow is the rate of the slowest state or mode that moves at all.
	slow float64
	// stiff is the rate that an integrator must resolve.
	stiff float64
	// period alone is a time: that of a plant in discrete time, or 0.
	period float64
}

const paceProbes = 256

var errUndefined = errors.New("the equations have no finite value over most of the states' ranges; " +
	"narrow the ranges to where sqrt, log and division are defined")

// measurePace probes the plant across the ranges of its states and inputs, and
// at its equilibrium (xe, ue).
func measurePace(plant sim.Plant, box, levels []koopman.Range, xe, ue []float64) (pace, error) {
	d := len(box)
	// The probes ignore the user's seed, which should not change the time step.
	rng := rand.New(rand.NewPCG(1, 1))
	points := sim.RandomStarts(rng, slices.Concat(box, levels), paceProbes)
	addCorners(rng, points, box)
	var speeds, radii []float64
	byState := make([][]float64, d)
	dx := make([]float64, d)
	for i := range paceProbes {
		x, u := points.RawRowView(i)[:d], points.RawRowView(i)[d:]
		plant.Derive(dx, x, u)
		if v := speed(dx, box); isFinite(v) {
			speeds = append(speeds, v)
			radii = append(radii, slices.Max(append(modeRates(plant, x, u), 0)))
			for j := range dx {
				byState[j] = append(byState[j], math.Abs(dx[j])/halfWidth(box[j]))
			}
		}
	}
	if len(speeds) < paceProbes/10 {
		return pace{}, errUndefined
	}
	p := pace{fast: quantile(speeds, 0.9), top: quantile(speeds, 1)}
	if p.top == 0 {
		return pace{fast: 1, top: 1, typical: 1, slow: 1, stiff: 1}, nil
	}
	if p.fast == 0 {
		p.fast = p.top
	}
	p.typical = max(quantile(speeds, 0.5), quantile(radii, 0.5), p.fast/10)
	// Beside a singularity, such as that of √x at 0, the radius has no bound.
	p.stiff = max(min(quantile(radii, 1), 30*quantile(radii, 0.9)), p.fast)
	rates := modeRates(plant, xe, ue)
	if len(rates) > 0 {
		p.stiff = max(p.stiff, slices.Max(rates))
	}
	for _, list := range byState {
		rates = append(rates, quantile(list, 0.5))
	}
	p.slow = p.typical
	for _, rate := range rates {
		if rate > 1e-6*p.typical {
			p.slow = min(p.slow, rate)
		}
	}
	return p, nil
}

// addCorners moves the last points to the corners of the box, unless that
// would be more than a quarter of them. Further columns are left alone.
func addCorners(rng *rand.Rand, points *mat.Dense, box []koopman.Range) {
	n, _ := points.Dims()
	if d := len(box); d < 30 && 1<<d <= n/4 {
		points.Slice(n-1<<d, n, 0, d).(*mat.Dense).Copy(sim.GridStarts(rng, box, 1<<d))
	}
}

// modeRates returns the magnitudes of the eigenvalues of ∂f/∂x, or nil where
// they are not defined.
func modeRates(plant sim.Plant, x, u []float64) []float64 {
	d, m := plant.Dims()
	a := make([]float64, d*d)
	plant.Jacobian(a, make([]float64, d*m), x, u)
	values := eigen.Values(mat.NewDense(d, d, a))
	if !isFinite(eigen.Radius(values)) {
		return nil
	}
	rates := make([]float64, d)
	for i, v := range values {
		rates[i] = cmplx.Abs(v)
	}
	return rates
}

// speed returns the largest |dxᵢ| in half-widths of the box. It keeps a NaN.
func speed(dx []float64, box []koopman.Range) float64 {
	v := 0.0
	for i, r := range box {
		v = max(v, math.Abs(dx[i])/halfWidth(r))
	}
	return v
}

func halfWidth(r koopman.Range) float64 { return (r.High - r.Low) / 2 }

// quantile sorts values and returns their p-quantile.
func quantile(values []float64, p float64) float64 {
	slices.Sort(values)
	return stat.Quantile(p, stat.Empirical, values, nil)
}
