package evidence

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
)

// Region returns the variables' ranges.
func Region(vars []koopman.Variable) []koopman.Range {
	box := make([]koopman.Range, len(vars))
	for i, v := range vars {
		box[i] = v.Range
	}
	return box
}

// outside returns the first state that is beyond its range by more than the
// given share of the range's width, or −1.
func outside(states []koopman.Variable, x []float64, margin float64) int {
	for i, v := range states {
		if !(math.Abs(x[i]-v.Range.Clamp(x[i])) <= margin*(v.Range.High-v.Range.Low)) {
			return i
		}
	}
	return -1
}

// Outcome returns the outcome of the given name, or one without a run.
func Outcome(r *report.Report, name string) report.Outcome {
	for _, o := range r.Outcomes {
		if o.Name == name {
			return o
		}
	}
	return report.Outcome{Name: name}
}

// Doubts returns the warnings that the exported controller's runs give cause for.
func Doubts(r *report.Report) []string {
	run := Outcome(r, r.Exported).Run
	var doubts []string
	doubt := func(format string, args ...any) { doubts = append(doubts, fmt.Sprintf(format, args...)) }
	if where := leaves(r.Model.States, run.R, run.Dt); where != "" {
		doubt("the reference leaves the trained region: %s; shrink the reference, or train on a wider range", where)
	}
	if where := leaves(r.Model.States, run.X, run.Dt); where != "" {
		doubt("the run leaves the trained region: %s; the model is only extrapolated there, so train on a wider range if that matters", where)
	}
	if taylor := Outcome(r, report.Taylor).Run; taylor != nil && taylor.Cost < 0.999*run.Cost {
		doubt("Taylor LQR does better on this run, with a cost of %.4g against %.4g; a linear controller may be all that this plant needs, "+
			"or the model needs more data or a higher degree", taylor.Cost, run.Cost)
	}
	if best := Outcome(r, report.Optimum).Run; best != nil && run.Cost > 1.25*best.Cost && run.Cost > 1e-20 {
		doubt("the controller costs %.3g times as much as the optimum; look at the model's quality and at the input's limits", run.Cost/best.Cost)
	}
	if r.Starts == nil {
		return doubts
	}
	converged, diverged := map[string]int{}, map[string]int{}
	for _, spread := range r.Starts.Spreads {
		for i, cost := range spread.Cost {
			if spread.Converged[i] {
				converged[spread.Name]++
			} else if math.IsInf(cost, 0) {
				diverged[spread.Name]++
			}
		}
	}
	if n := r.Starts.X0.RawMatrix().Rows; converged[r.Exported] < n {
		doubt("from %d of %d starts across the state box the loop does not converge, and from %d of them it diverges "+
			"(Taylor LQR: %d and %d); see the map of starts, and keep the machine away from them",
			n-converged[r.Exported], n, diverged[r.Exported], n-converged[report.Taylor], diverged[report.Taylor])
	}
	return doubts
}

// leaves describes where a signal is farthest outside the region, or returns "".
func leaves(states []koopman.Variable, x *mat.Dense, dt float64) (where string) {
	farthest := 0.01
	for k := range x.RawMatrix().Rows {
		if i := outside(states, x.RawRowView(k), farthest); i >= 0 {
			v, r := x.At(k, i), states[i].Range
			farthest = math.Abs(v-r.Clamp(v)) / (r.High - r.Low) * (1 + 1e-3)
			where = fmt.Sprintf("%s is %.4g at t = %.4g s, outside [%.4g, %.4g]", states[i].Name, v, float64(k)*dt, r.Low, r.High)
		}
	}
	return where
}
