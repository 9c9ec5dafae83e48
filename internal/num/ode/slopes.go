package ode

import (
	"slices"

	"github.com/koopmanflow/kflow/internal/num/gemm"
	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// seriesReach is the largest ‖A·h‖ for which a series is summed. A longer
	// time is halved, and the result doubled.
	seriesReach = 0.25
	// mostDoublings ends the scaling of a Jacobian that is not finite.
	mostDoublings = 56
	// Two, three and four terms give the integral of exp(A·t) to 3·10⁻⁵, up to
	// twoTermReach, threeTermReach and seriesReach.
	twoTermReach, threeTermReach = 0.013, 0.09
	// doubledTerms allows for the error's growth by doubling, and preciseTerms
	// leaves only rounding.
	doubledTerms, preciseTerms = 6, 11
	// Up to fewStates, a plain loop multiplies a vector sooner than gemm is called.
	fewStates = 3
)

// slopes is the derivative of a step, built up from those of its parts.
type slopes struct {
	scale []float64
	// a and b are the Jacobians in the present part, and the two ends of ab.
	ab, a, b []float64
	// phi is exp(a·h), and psi its integral from 0 to h. They were last found
	// for lastA, lastH and lastPrecise; a linear plant never needs others.
	phi, psi, lastA []float64
	lastH           float64
	lastPrecise     bool
	// total is the derivative of x so far by [x; u; past], unless it is empty.
	// The inputs that act in the present part are its given columns.
	total   []float64
	empty   bool
	width   int
	columns []int

	// square is the shape of a product of d×d matrices.
	square                     gemm.Shape
	work, spare, middle, state []float64
}

func newSlopes(scale []float64, m, width int) *slopes {
	d := len(scale)
	ab := make([]float64, d*(d+m))
	return &slopes{
		scale: scale, width: width,
		ab: ab, a: ab[:d*d], b: ab[d*d:],
		phi: make([]float64, d*d), psi: make([]float64, d*d), lastA: make([]float64, d*d),
		total: make([]float64, d*width), work: make([]float64, d*width),
		square: gemm.Shape{Rows: d, Cols: d, Depth: d, RowStep: d, DepthStep: 1, BStride: d, CStride: d},
		spare:  make([]float64, d*d), middle: make([]float64, d), state: make([]float64, d),
	}
}

// identity sets total to the derivative of a step of no length.
func (w *slopes) identity() {
	clear(w.total)
	for i := range w.scale {
		w.total[i*w.width+i] = 1
	}
	w.empty = false
}

// chain carries the derivative through a part, by phi and psi·b.
func (w *slopes) chain() {
	d, m := len(w.scale), len(w.columns)
	if w.empty {
		for i := range d {
			row := w.total[i*w.width:][:w.width]
			copy(row, w.phi[i*d:][:d])
			clear(row[d:])
		}
		w.empty = false
	} else {
		small.Mul(w.work, w.phi, w.total, d)
		w.total, w.work = w.work, w.total
	}
	effect := w.work[:d*m]
	if m == 1 && d <= fewStates {
		for i := range effect {
			effect[i] = small.Dot(w.b, w.psi[i*d:])
		}
	} else {
		small.Mul(effect, w.psi, w.b, d)
	}
	for j, column := range w.columns {
		for i := range d {
			w.total[i*w.width+column] += effect[i*m+j]
		}
	}
}

// exponentiate sets phi and psi by a Taylor series on a short time, then doubling.
func (w *slopes) exponentiate(h float64, precise bool) {
	if h == w.lastH && precise == w.lastPrecise && slices.Equal(w.a, w.lastA) {
		return
	}
	copy(w.lastA, w.a)
	w.lastH = h
	w.lastPrecise = precise

	d := len(w.scale)
	reach := h * scaledNorm(w.a, w.scale)
	doublings := halvings(reach)
	for range doublings {
		h /= 2
	}
	terms := seriesTerms(reach, precise)
	if d == 2 {
		w.sumForTwo(h, terms)
	} else {
		w.sum(h, terms)
	}
	// Until the end, phi lacks its identity, which would swamp the slow modes.
	for range doublings {
		small.Mul(w.spare, w.phi, w.psi, d)
		addToDouble(w.psi, w.spare)
		small.Mul(w.spare, w.phi, w.phi, d)
		addToDouble(w.phi, w.spare)
	}
	addToDiagonal(w.phi, 1, d)
}

// reciprocals spares the series its divisions.
var reciprocals = [preciseTerms + 1]float64{0, 1, 1. / 2, 1. / 3, 1. / 4, 1. / 5, 1. / 6, 1. / 7, 1. / 8, 1. / 9, 1. / 10, 1. / 11}

// sum sets psi to h·(I + a·h/2·(I + a·h/3·(I + …))), and phi to a·psi.
func (w *slopes) sum(h float64, terms int) {
	d := len(w.scale)
	factor := h * h * reciprocals[terms]
	psi := w.psi[:len(w.a)]
	for i, v := range w.a {
		psi[i] = factor * v
	}
	addToDiagonal(psi, h, d)
	for k := terms - 1; k > 1; k-- {
		gemm.Set(w.spare, h*reciprocals[k], w.a, w.psi, &w.square)
		w.psi, w.spare = w.spare, w.psi
		addToDiagonal(w.psi, h, d)
	}
	gemm.Set(w.phi, 1, w.a, w.psi, &w.square)
}

// sumForTwo is sum for two states. As a² = trace·a − det·I, each partial sum is p·I + q·a.
func (w *slopes) sumForTwo(h float64, terms int) {
	a := (*[4]float64)(w.a)
	trace, det := a[0]+a[3], a[0]*a[3]-a[1]*a[2]
	p, q := h, 0.0
	for k := terms; k > 1; k-- {
		factor := h * reciprocals[k]
		p, q = h-factor*q*det, factor*(p+q*trace)
	}
	psi := (*[4]float64)(w.psi)
	psi[0], psi[1] = p+q*a[0], q*a[1]
	psi[2], psi[3] = q*a[2], p+q*a[3]
	small.Mul(w.phi, w.a, w.psi, 2)
}

func addToDiagonal(a []float64, s float64, d int) {
	for i := 0; i < len(a); i += d + 1 {
		a[i] += s
	}
}

func seriesTerms(reach float64, precise bool) int {
	switch {
	case precise:
		return preciseTerms
	case reach <= twoTermReach:
		return 2
	case reach <= threeTermReach:
		return 3
	case reach <= seriesReach:
		return 4
	}
	return doubledTerms
}

// addToDouble sets dst to 2·dst + a.
func addToDouble(dst, a []float64) {
	for i, v := range a[:len(dst)] {
		dst[i] = 2*dst[i] + v
	}
}

// tick sets phi and psi for one step of a plant in discrete time.
func (w *slopes) tick(period float64) {
	d := len(w.scale)
	identityPlus(w.phi, period, w.a, d)
	for i := range d {
		w.psi[i*d+i] = period
	}
}
