package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report/internal/chart"
)

// A plane is the two states across and up a plot.
type plane struct{ across, up int }

// planes pairs the states so that each is in some plane: with its rate if it
// has one, or else with the next that is free. a is ∂ẋ/∂x, or nil if unknown.
// One state has no plane.
func planes(states []koopman.Variable, a *mat.Dense) []plane {
	var all []plane
	taken := make([]bool, len(states))
	for i := range states {
		for j := range states {
			if i != j && !taken[i] && !taken[j] && isRate(states, a, i, j) {
				all, taken[i], taken[j] = append(all, plane{i, j}), true, true
			}
		}
	}
	for i := range states {
		if taken[i] || len(states) == 1 {
			continue
		}
		taken[i] = true
		switch j := slices.Index(taken, false); {
		case j >= 0:
			all, taken[j] = append(all, plane{i, j}), true
		case i > 0:
			all = append(all, plane{i - 1, i})
		default:
			all = append(all, plane{0, 1})
		}
	}
	slices.SortStableFunc(all, func(p, q plane) int { return p.across - q.across })
	return all
}

// isRate reports whether state j is the time derivative of state i.
func isRate(states []koopman.Variable, a *mat.Dense, i, j int) bool {
	const tolerance = 0.05
	if of := states[j].DerivativeOf; of != "" {
		return of == states[i].Name
	}
	if rows(a) != len(states) {
		return false
	}
	for k, entry := range a.RawRowView(i) {
		if k == j {
			entry--
		}
		if !(math.Abs(entry) < tolerance) {
			return false
		}
	}
	return true
}

// planes returns the planes in which to show d states.
func (r *Report) planes(d int) []plane {
	if r.Model == nil {
		return planes(r.states(d), nil)
	}
	return planes(r.states(d), r.Model.Dynamics.A)
}

// panel returns an empty plot of the plane.
func (p plane) panel(states []koopman.Variable) chart.Panel {
	return chart.Panel{X: chart.Axis{Label: states[p.across].Name}, Y: chart.Axis{Label: states[p.up].Name}}
}

// point returns where the state x lies in the plane.
func (p plane) point(x []float64) chart.Point { return chart.Point{X: x[p.across], Y: x[p.up]} }

// addBox outlines the region that the model is meant for, if that is known.
func (p plane) addBox(panel *chart.Panel, states []koopman.Variable) {
	x, y := trained(states[p.across]), trained(states[p.up])
	if x.Width() > 0 && y.Width() > 0 {
		panel.Add(boxLine, []chart.Point{{X: x.Low, Y: y.Low}, {X: x.High, Y: y.Low}, {X: x.High, Y: y.High}, {X: x.Low, Y: y.High}, {X: x.Low, Y: y.Low}})
	}
}

// trained returns a variable's range, which is empty if it is not known.
func trained(v koopman.Variable) chart.Span {
	if s := chart.Empty.With(v.Range.Low, v.Range.High); s.Width() > 0 {
		return s
	}
	return chart.Empty
}

// around returns a variable's range or, failing that, one about centre.
func around(v koopman.Variable, centre float64) chart.Span {
	if s := trained(v); s.Width() > 0 {
		return s
	}
	return chart.Empty.With(centre-1, centre+1).Padded(0)
}

// extent returns s widened to hold column j of m.
func extent(s chart.Span, m *mat.Dense, j int) chart.Span {
	if rows(m) == 0 {
		return s
	}
	value := along(m, j)
	low, high := chart.Extremes(0, rows(m), value)
	return s.With(value(low), value(high))
}

// strays reports whether column j of m leaves s by so much that showing all of
// it would flatten what stays inside.
func strays(m *mat.Dense, j int, s chart.Span) bool {
	all := extent(s, m, j)
	return all.Width() > 4*s.Width()
}

// sample returns n indices spread over [0, total), or all if they are fewer. The
// golden ratio spaces them: an even stride can fall in step with the episodes
// or with a sequence of starts, and then shows only part of the state box.
func sample(n, total int) []int {
	indices := make([]int, min(n, total))
	for i := range indices {
		indices[i] = i
		if total > n {
			_, share := math.Modf(float64(i) * math.Phi)
			indices[i] = int(share * float64(total))
		}
	}
	return indices
}
