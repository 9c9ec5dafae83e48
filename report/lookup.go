package report

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// negligible is a cost that only rounding errors can have made.
const negligible = 1e-24

// run returns the named controller's run, or nil.
func (r *Report) run(name string) *sim.Run {
	for _, o := range r.Outcomes {
		if o.Name == name {
			return o.Run
		}
	}
	return nil
}

// fit returns the named model's errors, or nil.
func (r *Report) fit(name string) *Fit {
	if r.Quality == nil {
		return nil
	}
	for i := range r.Quality.Fits {
		if r.Quality.Fits[i].Name == name {
			return &r.Quality.Fits[i]
		}
	}
	return nil
}

// bounded reports whether there is such a run, and it reached its end.
func bounded(run *sim.Run) bool { return run != nil && !run.Diverged && finite(run.Cost) }

// excess returns the share by which run costs more than the optimum, or NaN.
func (r *Report) excess(run *sim.Run) float64 {
	best := r.run(Optimum)
	if !bounded(run) || !bounded(best) || best.Cost <= negligible {
		return math.NaN()
	}
	return run.Cost/best.Cost - 1
}

// reduction returns the share by which the exported controller's tracking RMS
// is below o's. It is NaN unless o is a baseline with an error to reduce.
func (r *Report) reduction(o Outcome) float64 {
	mine := r.run(r.Exported)
	if o.Name == r.Exported || o.Name == Optimum || !bounded(mine) || !bounded(o.Run) ||
		o.Run.RMS == 0 || o.Run.Cost <= negligible {
		return math.NaN()
	}
	return 1 - mine.RMS/o.Run.RMS
}

// A tally sums up a Spread. The quantiles count a diverged run as +Inf.
type tally struct {
	starts, converged, diverged int
	low, median, high, worst    float64
}

func tallyOf(s Spread) tally {
	nan := math.NaN()
	t := tally{starts: len(s.Cost), low: nan, median: nan, high: nan, worst: nan}
	costs := sortedCosts(s)
	for i, cost := range s.Cost {
		if !finite(cost) {
			t.diverged++
		} else if convergedFrom(s, i) {
			t.converged++
		}
	}
	if len(costs) > 0 {
		quantile := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, costs, nil) }
		t.low, t.median, t.high, t.worst = quantile(0.1), quantile(0.5), quantile(0.9), quantile(1)
	}
	return t
}

func convergedFrom(s Spread, i int) bool {
	return i < len(s.Converged) && s.Converged[i] && i < len(s.Cost) && finite(s.Cost[i])
}

// sortedCosts returns the costs in increasing order, with +Inf for NaN.
func sortedCosts(s Spread) []float64 {
	costs := slices.Clone(s.Cost)
	for i, cost := range costs {
		if math.IsNaN(cost) {
			costs[i] = math.Inf(1)
		}
	}
	slices.Sort(costs)
	return costs
}

// spreads returns the Monte-Carlo results that have any run.
func (r *Report) spreads() []Spread {
	if r.Starts == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(r.Starts.Spreads), func(s Spread) bool { return len(s.Cost) == 0 })
}

// states returns the first n states, named x1, x2, … where the model has none.
func (r *Report) states(n int) []koopman.Variable {
	if r.Model == nil {
		return named(nil, "x", n)
	}
	return named(r.Model.States, "x", n)
}

// inputs is states for the inputs.
func (r *Report) inputs(n int) []koopman.Variable {
	if r.Model == nil {
		return named(nil, "u", n)
	}
	return named(r.Model.Inputs, "u", n)
}

func named(known []koopman.Variable, prefix string, n int) []koopman.Variable {
	all := make([]koopman.Variable, n)
	for i := copy(all, known); i < n; i++ {
		all[i].Name = prefix + strconv.Itoa(i+1)
	}
	return all
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// rows is 0 for a nil matrix, and so is columns.
func rows(m *mat.Dense) int {
	if m == nil {
		return 0
	}
	return m.RawMatrix().Rows
}

func columns(m *mat.Dense) int {
	if m == nil {
		return 0
	}
	return m.RawMatrix().Cols
}
