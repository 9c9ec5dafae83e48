package sim

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
)

// maxSubsteps bounds the work of one step on a stiff plant.
const maxSubsteps = 2000

// An integrator takes classical Runge–Kutta steps.
type integrator struct {
	plant        Plant
	scale        []float64
	k            [4][]float64
	stage, start []float64
}

func newIntegrator(plant Plant, scale []float64) *integrator {
	d := len(scale)
	g := &integrator{plant: plant, scale: scale, stage: make([]float64, d), start: make([]float64, d)}
	for i := range g.k {
		g.k[i] = make([]float64, d)
	}
	return g
}

// advance moves x on by the time h, in the given number of substeps. Where the
// plant turns out stiffer than that allows, it takes up to 16 times as many,
// so that the integrator's instability is not mistaken for the loop's.
func (g *integrator) advance(x, u []float64, h float64, substeps int) {
	copy(g.start, x)
	for n := substeps; ; n *= 2 {
		taken := 0
		for taken < n && (g.rk4(x, u, h/float64(n)) || n >= 16*substeps) {
			taken++
		}
		if taken == n {
			return
		}
		copy(x, g.start)
	}
}

// rk4 takes one step, and reports whether it was well inside the method's
// region of stability.
func (g *integrator) rk4(x, u []float64, h float64) bool {
	k := &g.k
	g.plant.Derive(k[0], x, u)
	for s, share := range [3]float64{0.5, 0.5, 1} {
		for i, v := range x {
			g.stage[i] = v + share*h*k[s][i]
		}
		g.plant.Derive(k[s+1], g.stage, u)
	}
	// The ratio of these differences estimates half of h·|∂f/∂x|.
	var first, second float64
	for i, scale := range g.scale {
		x[i] += h / 6 * (k[0][i] + 2*(k[1][i]+k[2][i]) + k[3][i])
		first += math.Abs(k[1][i]-k[0][i]) / scale
		second += math.Abs(k[2][i]-k[1][i]) / scale
	}
	return second <= 0.6*first+1e-7/h
}

// fastestRate returns a high percentile of the spectral radius of ∂f/∂x over a
// box, in 1/s. The few points beyond it may be singularities.
func fastestRate(plant Plant, centre, input, scale []float64) float64 {
	d, m := plant.Dims()
	rng := rand.New(rand.NewPCG(1, 2))
	a, b, x := mat.NewDense(d, d, nil), make([]float64, d*m), make([]float64, d)
	var largest [3]float64
	for sample := range 48 {
		for i := range x {
			x[i] = centre[i] + float64(min(sample, 1))*scale[i]*(2*rng.Float64()-1)
		}
		plant.Jacobian(a.RawMatrix().Data, b, x, input)
		rate := eigen.Radius(eigen.Values(a))
		for i := range largest {
			if rate > largest[i] && !math.IsInf(rate, 0) {
				rate, largest[i] = largest[i], rate
			}
		}
	}
	return largest[len(largest)-1]
}

// substepsFor returns enough substeps in the time h to be accurate at the given
// rate or, for a stiff plant whose fast modes only need to die, to be stable.
func substepsFor(h, rate float64) int {
	return int(min(max(1, min(math.Ceil(h*rate/0.2), 8), math.Ceil(h*rate)), maxSubsteps))
}
