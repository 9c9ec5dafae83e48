package report

import (
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// negligible is a cost that only rounding errors can have made.
const negligible = 1e-24

// outcome returns the named controller's, which is empty if there is none.
func (r *Report) outcome(name string) Outcome {
	for _, o := range r.Outcomes {
		if o.Name == name {
			return o
		}
	}
	return Outcome{}
}

// run returns the named controller's run, or nil.
func (r *Report) run(name string) *sim.Run { return r.outcome(name).Run }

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

// horizon returns the seconds after which the held-out forecasts start again, or 0 for free runs.
func (r *Report) horizon() float64 {
	if r.Quality == nil {
		return 0
	}
	return r.Quality.Horizon
}

// bounded reports whether there is such a run, and it reached its end.
func bounded(run *sim.Run) bool { return run != nil && !run.Diverged && finite(total(run)) }

// total returns the cost that the design minimises.
func total(run *sim.Run) float64 { return run.Cost + run.IntegralCost }

// excess returns the share by which run costs more than the best found, or NaN.
func (r *Report) excess(run *sim.Run) float64 {
	best := r.run(Optimum)
	if !bounded(run) || !bounded(best) || total(best) <= negligible {
		return math.NaN()
	}
	return total(run)/total(best) - 1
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

// ascending returns costs in increasing order, with +Inf for any that is not finite.
func ascending(costs []float64) []float64 {
	costs = slices.Clone(costs)
	for i, cost := range costs {
		if !finite(cost) {
			costs[i] = math.Inf(1)
		}
	}
	slices.Sort(costs)
	return costs
}

// period returns the time between the exported law's steps, or 0 if it is not known.
func (r *Report) period() float64 {
	if r.Controller != nil {
		return r.Controller.Objective.Dt
	}
	if run := r.run(r.Exported); run != nil {
		return run.Dt
	}
	return 0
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
