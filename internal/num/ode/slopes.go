package ode

import (
	"slices"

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

	work, middle, state []float64
}

func newSlopes(scale []float64, m, width int) *slopes {
	d := len(scale)
	ab := make([]float64, d*(d+m))
	return &slopes{
		scale: scale, width: width,
		ab: ab, a: ab[:d*d], b: ab[d*d:],
		phi: make([]float64, d*d), psi: make([]float64, d*d), lastA: make([]float64, d*d),
		total: make([]float64, d*width), work: make([]float64, d*width),
		middle: make([]float64, d), state: make([]float64, d),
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
		clear(w.total)
		for i := range d {
			row := w.total[i*w.width:][:d]
			for j, v := range w.phi[i*d:][:d] {
				row[j] = v
			}
		}
		w.empty = false
	} else {
		small.Mul(w.work, w.phi, w.total, d)
		w.total, w.work = w.work, w.total
	}
	effect := w.work[:d*m]
	small.Mul(effect, w.psi, w.b, d)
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
	h /= float64(uint64(1) << doublings)
	terms := seriesTerms(reach, precise)
	// Horner's rule: psi = h·(I + a·h/2·(I + a·h/3·(I + …))).
	work := w.work[:d*d]
	identityPlus(w.psi, h/float64(terms), w.a, d)
	for k := terms - 1; k > 1; k-- {
		small.Mul(work, w.a, w.psi, d)
		identityPlus(w.psi, h/float64(k), work, d)
	}
	scaleBy(w.psi, h)
	// Until the end, phi lacks its identity, which would swamp the slow modes.
	small.Mul(w.phi, w.a, w.psi, d)
	for range doublings {
		small.Mul(work, w.phi, w.psi, d)
		addToDouble(w.psi, work)
		small.Mul(work, w.phi, w.phi, d)
		addToDouble(w.phi, work)
	}
	for i := range d {
		w.phi[i*d+i]++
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
