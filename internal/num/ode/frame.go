package ode

import (
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/small"
)

// frameTerms gives the φ functions to about 10⁻¹² within seriesReach.
const frameTerms = 7

// A frame is a Jacobian L, with the matrices that solve ẋ = L·x + a polynomial
// in time exactly, for a time h and for its halves, quarters and so on.
type frame struct {
	jacobian []float64
	h        float64
	// stuck is the planes on which the state was stuck where L was taken.
	stuck uint32
	// depth is the number of halvings after which L is no longer stiff.
	depth int
	// table holds t·φ₁(tL), t·φ₂(tL) and t·φ₃(tL) for t = h, h/2, …, h/2^depth.
	table []float64
	// growth is exp(tL) − I, which unlike exp(tL) keeps the digits of slow modes.
	growth, work []float64
}

// phi returns t·φₖ(tL) for t = h/2^level.
func (f *frame) phi(k, level int) []float64 {
	size := len(f.jacobian)
	return f.table[(3*level+k-1)*size:][:size]
}

// set makes the frame that of a Jacobian, by a series for the shortest time and
// then doubling (Skaflestad and Wright, "The scaling and modified squaring
// method for matrix functions related to the exponential", 2009).
func (f *frame) set(jacobian []float64, h float64, scale []float64) {
	if h == f.h && slices.Equal(jacobian, f.jacobian) {
		return
	}
	d, size := len(scale), len(jacobian)
	f.jacobian = append(f.jacobian[:0], jacobian...)
	f.h = h
	f.depth = halvings(h * scaledNorm(jacobian, scale))
	f.table = slices.Grow(f.table[:0], 3*(f.depth+1)*size)[:3*(f.depth+1)*size]
	if f.work == nil {
		f.growth = make([]float64, size)
		f.work = make([]float64, size)
	}

	// φₖ(z) = 1/k! + z·φₖ₊₁(z), and Horner's rule gives 3!·φ₃.
	t := math.Ldexp(h, -f.depth)
	third := f.phi(3, f.depth)
	identityPlus(third, t/(3+frameTerms), jacobian, d)
	for k := 2 + frameTerms; k > 3; k-- {
		small.Mul(f.work, jacobian, third, d)
		identityPlus(third, t/float64(k), f.work, d)
	}
	scaleBy(third, t/6)
	for k := 2; k > 0; k-- {
		small.Mul(f.work, jacobian, f.phi(k+1, f.depth), d)
		identityPlus(f.phi(k, f.depth), float64(k), f.work, d)
		scaleBy(f.phi(k, f.depth), t/float64(k))
	}
	small.Mul(f.growth, jacobian, f.phi(1, f.depth), d)
	for level := f.depth - 1; level >= 0; level-- {
		f.double(level, d)
	}
}

// double fills a level from the next finer one.
func (f *frame) double(level, d int) {
	first, second, third := f.phi(1, level+1), f.phi(2, level+1), f.phi(3, level+1)
	one, two, three := f.phi(1, level), f.phi(2, level), f.phi(3, level)
	small.Mul(one, f.growth, first, d)
	small.Mul(two, f.growth, second, d)
	small.Mul(three, f.growth, third, d)
	small.Mul(f.work, f.growth, f.growth, d)
	for i, square := range f.work {
		one[i] += 2 * first[i]
		two[i] = (two[i] + 2*second[i] + first[i]) / 2
		three[i] = (three[i] + 2*third[i] + second[i] + first[i]/2) / 4
		f.growth[i] = 2*f.growth[i] + square
	}
}

// scaledNorm returns the largest row sum of a square matrix, with each state in units of its scale.
func scaledNorm(a, scale []float64) float64 {
	var norm float64
	for i, unit := range scale {
		var sum float64
		for j, v := range a[i*len(scale):][:len(scale)] {
			sum += math.Abs(v) * scale[j]
		}
		if sum > norm*unit {
			norm = sum / unit
		}
	}
	return norm
}

// halvings returns how often a time must be halved for a series to serve, given ‖A·h‖.
func halvings(reach float64) int {
	n := 0
	for ; reach > seriesReach && n < mostDoublings; n++ {
		reach /= 2
	}
	return n
}

// identityPlus sets the d×d dst to I + s·a.
func identityPlus(dst []float64, s float64, a []float64, d int) {
	dst = dst[:len(a)]
	for i, v := range a {
		dst[i] = s * v
	}
	addToDiagonal(dst, 1, d)
}

func scaleBy(a []float64, s float64) {
	for i := range a {
		a[i] *= s
	}
}
