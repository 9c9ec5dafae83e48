package evidence

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// convergedWithin is how near, in each state's scale, a run must end to the
	// one that starts on the reference.
	convergedWithin = 0.05
	// longestStart bounds the steps of each run.
	longestStart = 20000
)

// A Batch runs a controller from each row of x0, and returns each run's cost,
// +Inf if it diverged, and its last state.
type Batch func(ctx context.Context, c *koopman.Controller, x0 *mat.Dense, steps, substeps int) ([]float64, *mat.Dense, error)

// A MonteCarlo is a task to be run from many starts.
type MonteCarlo struct {
	task     sim.Task
	substeps int
	// x0 is a start on the reference, then the starts across the region.
	x0 *mat.Dense
}

// NewMonteCarlo spreads n starts over the states' ranges. The runs are long
// enough for a loop with the given poles to settle.
func NewMonteCarlo(t *sim.Task, states []koopman.Variable, n int, poles []complex128) *MonteCarlo {
	mc := &MonteCarlo{task: *t, substeps: t.Substeps(), x0: &mat.Dense{}}
	settle := -7 / math.Log(min(eigen.Radius(poles), 1-1e-9))
	mc.task.Steps = int(min(max(settle, float64(min(t.Steps, 500))), longestStart))
	first := *t
	first.Steps = 1
	mc.x0.Stack(first.References(), sim.RandomStarts(rand.New(rand.NewPCG(8, 8)), Region(states), n))
	return mc
}

// Starts returns the spreads as part of a report.
func (mc *MonteCarlo) Starts(spreads ...report.Spread) *report.Starts {
	n, d := mc.x0.Dims()
	return &report.Starts{
		X0: mat.DenseCopyOf(mc.x0.Slice(1, n, 0, d)), Duration: float64(mc.task.Steps) * mc.task.Objective.Dt, Spreads: spreads,
	}
}

// Settle is Spread, but lengthens the runs once if some are still on their way.
// The poles say nothing of how long a saturated input takes.
func (mc *MonteCarlo) Settle(ctx context.Context, name string, c *koopman.Controller, batch Batch) (report.Spread, error) {
	spread, err := mc.Spread(ctx, name, c, batch)
	for i, converged := range spread.Converged {
		if !converged && !math.IsInf(spread.Cost[i], 0) && 4*mc.task.Steps <= longestStart {
			mc.task.Steps *= 4
			return mc.Spread(ctx, name, c, batch)
		}
	}
	return spread, err
}

// Spread runs a controller from every start: in one batch, or one by one if
// batch is nil.
func (mc *MonteCarlo) Spread(ctx context.Context, name string, c *koopman.Controller, batch Batch) (report.Spread, error) {
	n, d := mc.x0.Dims()
	cost, final := make([]float64, n), mat.NewDense(n, d, nil)
	if batch != nil {
		var err error
		if cost, final, err = batch(ctx, c, mc.x0, mc.task.Steps, mc.substeps); err != nil {
			return report.Spread{}, err
		}
	}
	// A batch has a fixed time step, which far from the region may be too long.
	// So its divergences are simulated again, until a few in a row are confirmed.
	for i, confirmed := 0, 0; i < n && (batch == nil || confirmed < 8); i++ {
		if batch != nil && !math.IsInf(cost[i], 0) {
			continue
		}
		task := mc.task
		task.X0, task.Steps = mc.x0.RawRowView(i), task.Steps+1
		run, err := task.Run(ctx, c)
		if err != nil {
			return report.Spread{}, err
		}
		final.SetRow(i, run.X.RawRowView(run.X.RawMatrix().Rows-1))
		if cost[i], confirmed = run.Cost, confirmed+1; !run.Diverged {
			confirmed = 0
		}
	}
	spread := report.Spread{Name: name, Cost: cost[1:]}
	for i := 1; i < n; i++ {
		var gap float64
		for j, scale := range mc.task.Scale {
			gap = max(gap, math.Abs(final.At(i, j)-final.At(0, j))/scale)
		}
		if gap > 1e4 && !math.IsInf(cost[0], 0) {
			cost[i] = math.Inf(1)
		}
		spread.Converged = append(spread.Converged, gap < convergedWithin && !math.IsInf(cost[0]+cost[i], 0))
	}
	return spread, nil
}
