package report

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report/internal/chart"
	"github.com/koopmanflow/kflow/sim"
)

// limited reports whether a range has a finite end.
func limited(limit koopman.Range) bool { return finite(limit.Low) || finite(limit.High) }

// hasStateLimits reports whether any state is to be kept within a limit.
func (r *Report) hasStateLimits() bool {
	return slices.ContainsFunc(r.objective().StateLimits, limited)
}

// cheats reports whether a run costs less than the best found, by passing a limit
// on a state that the best one keeps.
func (r *Report) cheats(run *sim.Run) bool {
	return r.excess(run) < 0 && run.Overshoot > r.run(Optimum).Overshoot+tie
}

// excessCell returns the excess of a stated run, or why it has none.
func (r *Report) excessCell(run *sim.Run) string {
	switch {
	case run != nil && !bounded(run):
		return "diverged"
	case r.cheats(run):
		return "past limit"
	}
	return percent(r.excess(run))
}

// judgeStateLimits says by how much the stated run passes the limits on states.
func (r *Report) judgeStateLimits() claim {
	if !r.hasStateLimits() {
		return claim{}
	}
	const topic = "a guarantee on the states' limits"
	overshoot := r.run(r.Exported).Overshoot
	if overshoot == 0 {
		return claim{topic, "the stated run keeps within them, but they are soft, and other runs may not", untested}
	}
	return claim{topic, "they are soft, and the stated run passes one by " + percent(overshoot) + " of it", doubted}
}

// judgeInputLimits says whether the stated run keeps within the limits on inputs and on their rates.
func (r *Report) judgeInputLimits() claim {
	o := r.objective()
	run := r.run(r.Exported)
	var topic string
	switch {
	case rows(run.U) == 0:
		return claim{}
	case slices.ContainsFunc(o.RateLimits, limited):
		topic = "the limits on inputs and their rates"
	case slices.ContainsFunc(o.Limits, limited):
		topic = "the limits on inputs"
	default:
		return claim{}
	}
	if !within(run.U, o.Limits) || !within(inputRates(run), o.RateLimits) {
		return claim{topic, "the stated run passes one", doubted}
	}
	return claim{topic, "the law clips to them, and the stated run keeps within them", trusted}
}

// within reports whether each column of m keeps within its limit, if it has one.
func within(m *mat.Dense, limits []koopman.Range) bool {
	const rounding = 1e-6
	for j, limit := range limits[:min(len(limits), columns(m))] {
		span := extent(chart.Empty, m, j)
		slack := rounding * max(span.High, -span.Low)
		if span.Low < limit.Low-slack || span.High > limit.High+slack {
			return false
		}
	}
	return true
}

// inputRates returns the rate at which each input goes to its next value, or nil for a run of one step.
func inputRates(run *sim.Run) *mat.Dense {
	n, m := rows(run.U), columns(run.U)
	if n < 2 {
		return nil
	}
	var rates mat.Dense
	rates.Sub(run.U.Slice(1, n, 0, m), run.U.Slice(0, n-1, 0, m))
	rates.Scale(1/run.Dt, &rates)
	return &rates
}

// addLimits draws those ends of limit i that a panel's runs reach, or nearly.
func addLimits(p *chart.Panel, limits []koopman.Range, i int) {
	if i >= len(limits) {
		return
	}
	seen := spanOf(*p).Padded(0.15)
	for _, v := range []float64{limits[i].Low, limits[i].High} {
		if v >= seen.Low && v <= seen.High {
			p.Add(limitLine, []chart.Point{{X: p.X.View.Low, Y: v}, {X: p.X.View.High, Y: v}})
		}
	}
}

// ratePanels plots the rate of each input that has a limit on it.
func (r *Report) ratePanels(s *scene) []chart.Panel {
	limits := r.objective().RateLimits
	var panels []chart.Panel
	for j, input := range s.inputs {
		if j >= len(limits) || !limited(limits[j]) {
			continue
		}
		p := s.panel(rateLabel(input.Name), 0, stretches, func(run *sim.Run) func(int) float64 {
			u := along(run.U, j)
			return func(k int) float64 { return (u(k) - u(max(k-1, 0))) / run.Dt }
		})
		addLimits(&p, limits, j)
		panels = append(panels, p)
	}
	return panels
}
