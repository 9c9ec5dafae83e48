package lqr

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// Limits on the length of a horizon and on the numbers in all its gains.
const (
	maxHorizon     = 1_000_000
	maxGainEntries = 1 << 26
)

// TrackHorizon returns the optimal time-varying law for a discrete plant with
// signals over the given number of steps, with the terminal cost
// (x − Cw)ᵀ·terminal·(x − Cw). For k from 0 to steps−1,
//
//	u[k] = −gains[k]·[x; w₀; w₁; …].
//
// The plant need not be stabilisable and the signals may grow. steps is from 1
// to a million, and the gains may take at most 512 MiB.
func TrackHorizon(a, b, q, r, terminal mat.Matrix, steps int, signals ...Signal) ([]*mat.Dense, error) {
	p, err := readProblem(DiscreteTime, a, b, q, r, nil)
	if err != nil {
		return nil, err
	}
	var in reader
	final := in.weight("terminal", terminal, p.a.rows, "state")
	checked := in.signals(signals, p.a.rows)
	if in.err != nil {
		return nil, in.err
	}
	h := newHorizon(p, final, checked)
	if limit := min(maxHorizon, maxGainEntries/(p.b.cols*h.width)); steps < 1 || steps > limit {
		return nil, fmt.Errorf("lqr: the horizon is %d steps but must be from 1 to %d; for a longer one use the steady-state law", steps, limit)
	}
	gains := make([]*mat.Dense, steps)
	for k := steps - 1; k >= 0; k-- {
		if gains[k], err = h.stepBack(); err != nil {
			return nil, fmt.Errorf("%w (step %d)", err, k)
		}
	}
	return gains, nil
}

// horizon holds the part of the cost to go that depends on x:
// xᵀ·cost·x + 2·Σ xᵀ·coupling[i]·wᵢ.
type horizon struct {
	problem
	signals  []signal
	width    int // of a gain
	cost     matrix
	coupling []matrix
}

func newHorizon(p problem, terminal matrix, signals []signal) *horizon {
	h := &horizon{problem: p, signals: signals, width: p.a.rows, cost: terminal}
	for _, s := range signals {
		h.coupling = append(h.coupling, mul(terminal, s.c).scale(-1))
		h.width += s.a.rows
	}
	return h
}

// stepBack moves the cost to go one step earlier and returns that step's gain.
func (h *horizon) stepBack() (*mat.Dense, error) {
	n, m := h.b.rows, h.b.cols
	bp := tmul(h.b, h.cost)
	curvature := h.r.clone().addMul(1, bp, h.b)
	if !h.cost.finite() || !curvature.finite() {
		return nil, errHorizonOverflow
	}
	if !definite(curvature) {
		return nil, errFreeInput
	}
	f, _ := factorLU(curvature) // A definite matrix has no zero pivot.
	gain := zeros(m, h.width)
	k := f.solve(gain.view(0, 0, m, n).addMul(1, bp, h.a))
	closed := h.a.clone().addMul(-1, h.b, k)
	column := n
	for i, s := range h.signals {
		ahead := mul(h.cost, s.e).addMul(1, h.coupling[i], s.a)
		f.solve(gain.view(0, column, m, s.a.rows).addTMul(1, h.b, ahead))
		h.coupling[i] = tmul(closed, ahead).addMul(-1, h.q, s.c)
		column += s.a.rows
	}
	// As a sum of squares, the cost stays semidefinite under round-off.
	h.cost = tmul(closed, mul(h.cost, closed)).addTMul(1, k, mul(h.r, k)).add(1, h.q).symmetrise()
	if !gain.finite() {
		return nil, errHorizonOverflow
	}
	return gain.dense(), nil
}

var errHorizonOverflow = errors.New("lqr: the cost overflows float64, as a signal or a mode that the inputs cannot reach keeps growing; shorten the horizon")
