package report

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
)

// FeedbackTable returns the exported law's net gain on each state at the
// equilibrium, or nil if it is not known.
func (r *Report) FeedbackTable() *Table {
	k := r.outcome(r.Exported).Feedback
	if rows(k) == 0 {
		return nil
	}
	t := &Table{
		Title:  "Net feedback K of the exported law",
		Header: []string{"state"},
		Note:   "K is −∂u/∂x at the equilibrium, with a column here for each input. Compare it with a linear controller's gain.",
	}
	for _, input := range r.inputs(rows(k)) {
		t.Header = append(t.Header, input.Name)
	}
	for j, state := range r.states(columns(k)) {
		row := []string{state.Name}
		for i := range rows(k) {
			row = append(row, gain(k.At(i, j), k.RawRowView(i)))
		}
		t.Rows = append(t.Rows, row)
	}
	t.Rows = append(t.Rows, r.integralGains(columns(k))...)
	return t
}

// integralGains returns a row of the exported law's gains for each integral of one of so many states.
func (r *Report) integralGains(states int) [][]string {
	if r.Controller == nil || len(r.Controller.Objective.Integrals) == 0 {
		return nil
	}
	_, _, ki, _ := r.Controller.Gains()
	var all [][]string
	for j, integral := range r.Controller.Objective.Integrals {
		row := []string{"∫" + r.states(states)[integral.State].Name + " dt"}
		for i := range rows(ki) {
			row = append(row, gain(ki.At(i, j), ki.RawRowView(i)))
		}
		all = append(all, row)
	}
	return all
}

// gain formats one of an input's gains. One that is only rounding error beside the others is 0.
func gain(v float64, all []float64) string {
	const rounding = 1e-12
	if slices.ContainsFunc(all, func(other float64) bool { return finite(other) && math.Abs(v) < rounding*math.Abs(other) }) {
		return "0"
	}
	return number(v, 5)
}

// PolesTable returns the exported loop's poles at the equilibrium, from the
// slowest, or nil if they are not known.
func (r *Report) PolesTable() *Table {
	// A delay line or an observer can add a hundred fast poles.
	const mostRows = 16
	o := r.outcome(r.Exported)
	rates := slices.DeleteFunc(r.poleRates(o), func(s complex128) bool { return cmplx.IsNaN(s) || cmplx.IsInf(s) })
	if len(rates) == 0 {
		return nil
	}
	slices.SortStableFunc(rates, func(a, b complex128) int { return cmp.Compare(real(b), real(a)) })
	dt := r.period()
	t := &Table{
		Title:  r.closedLoop("Closed-loop poles"),
		Header: []string{"s (1/s)", "damping", "|z|"},
		Note:   "A pole z of the sampled loop, linearised at the equilibrium, is at s = ln(z)/dt.",
	}
	shown := 0
	for _, s := range rates {
		if len(t.Rows) == mostRows {
			break
		}
		if imag(s) < 0 {
			continue
		}
		t.Rows = append(t.Rows, []string{poleText(s, dt), number(-real(s)/cmplx.Abs(s), 3), fmt.Sprintf("%.6g", math.Exp(real(s)*dt))})
		shown++
		if paired(s, dt) {
			shown++
		}
	}
	if left := len(o.Poles) - shown; left > 0 {
		t.Note += " Not shown: " + count(left, "faster pole") + "."
	}
	return t
}

// paired reports whether the pole at s has a conjugate. One on the negative real axis has none.
func paired(s complex128, dt float64) bool {
	const rounding = 1e-12
	return imag(s) > 0 && imag(s)*dt < math.Pi-rounding
}

func poleText(s complex128, dt float64) string {
	switch {
	case paired(s, dt):
		return number(real(s), 4) + " ± " + number(imag(s), 4) + "i"
	case imag(s) > 0:
		return number(real(s), 4) + " + " + number(imag(s), 4) + "i"
	}
	return number(real(s), 4)
}
