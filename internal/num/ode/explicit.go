package ode

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
)

const (
	// maxSubsteps bounds what [Stepper.Substeps] asks for on a stiff plant.
	maxSubsteps = 2000
	// mostRefinement is how many times more steps than planned are tried, where
	// the plant turns out stiffer than in its box.
	mostRefinement = 16
	// stableRatio bounds the estimate of half of h·|∂f/∂x|, at under half of the
	// method's limit. Differences below stableFloor, as a move, are ignored.
	stableRatio, stableFloor = 0.6, 1e-7
)

// An explicit integrator takes classical Runge–Kutta steps of a fixed length.
// It is the quick way for smooth plants.
type explicit struct {
	plant Plant
	// weight is the reciprocal of the scale.
	weight       []float64
	k            [4][]float64
	stage, start []float64
}

func newExplicit(plant Plant, scale []float64) *explicit {
	d := len(scale)
	g := &explicit{plant: plant, stage: make([]float64, d), start: make([]float64, d)}
	for i := range g.k {
		g.k[i] = make([]float64, d)
	}
	for _, unit := range scale {
		g.weight = append(g.weight, 1/unit)
	}
	return g
}

// advance moves x on by n steps of length h, or by more and shorter ones, so
// that the integrator's instability is not mistaken for the loop's. If that is
// not enough, it leaves x alone and returns false.
func (g *explicit) advance(x, u []float64, h float64, n int) bool {
	copy(g.start, x)
	for most := mostRefinement * n; n <= most; n *= 2 {
		taken := 0
		for taken < n && g.rk4(x, u, h) {
			taken++
		}
		if taken == n {
			return true
		}
		copy(x, g.start)
		h /= 2
	}
	return false
}

// iterate moves a plant in discrete time on by n of its periods.
func (g *explicit) iterate(x, u []float64, period float64, n int) {
	for range n {
		g.plant.Derive(g.k[0], x, u)
		for i, rate := range g.k[0] {
			x[i] += period * rate
		}
	}
}

// rk4 takes one step, and reports whether it was well inside the method's
// region of stability.
func (g *explicit) rk4(x, u []float64, h float64) bool {
	// Slices of one length need no checks of bounds.
	d := len(x)
	k0, k1, k2, k3 := g.k[0][:d], g.k[1][:d], g.k[2][:d], g.k[3][:d]
	stage, weight := g.stage[:d], g.weight[:d]
	half, sixth := h/2, h/6
	g.plant.Derive(k0, x, u)
	for i, v := range x {
		stage[i] = v + half*k0[i]
	}
	g.plant.Derive(k1, stage, u)
	for i, v := range x {
		stage[i] = v + half*k1[i]
	}
	g.plant.Derive(k2, stage, u)
	for i, v := range x {
		stage[i] = v + h*k2[i]
	}
	g.plant.Derive(k3, stage, u)
	// The ratio of these differences estimates half of h·|∂f/∂x|.
	var first, second float64
	for i := range x {
		x[i] += sixth * (k0[i] + 2*(k1[i]+k2[i]) + k3[i])
		first += math.Abs(k1[i]-k0[i]) * weight[i]
		second += math.Abs(k2[i]-k1[i]) * weight[i]
	}
	return h*(second-stableRatio*first) <= stableFloor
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
