package signal

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// A mode is one Jordan block. Its states are tᵏ/k!·exp(σt), for k from 0, each
// times cos ωt and sin ωt where the rate σ + iω is not real.
type mode struct {
	rate   complex128
	length int // the highest power of t, plus 1
	first  int // the index of its first state
}

func (m mode) width() int {
	if imag(m.rate) == 0 {
		return 1
	}
	return 2
}

// Generator returns the smallest system whose outputs are the signals. They
// share the states of a common frequency. x0 holds only 0 and 1, so the
// amplitudes and units are all in c. There is always at least one state.
func Generator(signals []Signal) (a, c *mat.Dense, x0 []float64, err error) {
	modes, order := findModes(signals)
	if order > MaxOrder {
		return nil, nil, nil, errOrder
	}
	a, c, x0 = mat.NewDense(order, order, nil), mat.NewDense(len(signals), order, nil), make([]float64, order)
	for _, m := range modes {
		x0[m.first] = 1
		m.fill(a)
		for i, s := range signals {
			m.weigh(c.RawRowView(i), s)
		}
	}
	return a, c, x0, nil
}

func findModes(signals []Signal) (modes []mode, order int) {
	for _, t := range slices.Concat(signals...) {
		if imag(t.rate) < 0 {
			continue
		}
		if i := slices.IndexFunc(modes, func(m mode) bool { return same(m.rate, t.rate) }); i >= 0 {
			modes[i].length = max(modes[i].length, t.power+1)
		} else {
			modes = append(modes, mode{rate: t.rate, length: t.power + 1})
		}
	}
	if len(modes) == 0 {
		modes = []mode{{length: 1}}
	}
	slices.SortFunc(modes, func(a, b mode) int {
		return cmp.Or(cmp.Compare(imag(a.rate), imag(b.rate)), cmp.Compare(real(b.rate), real(a.rate)))
	})
	for i, m := range modes {
		modes[i].first = order
		order += m.length * m.width()
	}
	return modes, order
}

// fill writes the mode's block of a.
func (m mode) fill(a *mat.Dense) {
	w := m.width()
	for k := range m.length * w {
		i := m.first + k
		a.Set(i, i, real(m.rate)+0) // adding 0 turns −0 into 0
		if k >= w {
			a.Set(i, i-w, 1)
		}
		if w == 2 && k%2 == 0 {
			a.Set(i, i+1, -imag(m.rate))
			a.Set(i+1, i, imag(m.rate))
		}
	}
}

// weigh adds to row the weights with which the mode's states appear in s.
func (m mode) weigh(row []float64, s Signal) {
	for _, t := range s {
		if !same(t.rate, m.rate) {
			continue
		}
		i, factorial := m.first+t.power*m.width(), math.Gamma(float64(t.power+1))
		if m.width() == 1 {
			row[i] += factorial * real(t.coefficient)
			continue
		}
		// The conjugate term doubles the real part.
		row[i] += 2 * factorial * real(t.coefficient)
		row[i+1] -= 2 * factorial * imag(t.coefficient)
	}
}
