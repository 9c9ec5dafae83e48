package sim

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/koopman"
)

const (
	// refinerStarts is the number of runs beside the user's, each of at most refinerSteps.
	refinerStarts, refinerSteps = 12, 3000
	// refinerRidge keeps the gain on a feature that the runs say little about.
	refinerRidge = 1e-7
	// divergedLog stands for the logarithm of an infinite cost.
	divergedLog = 1e3
)

// A Refiner lowers a controller's closed-loop cost on a learned model, without
// changing its shape. It fits the gain to optimal runs along the designed reference.
//
// Deprecated: kflow.Run refines a controller for any reference and any start.
type Refiner struct {
	task    *Task
	courses []plan.Course
}

// NewRefiner returns a refiner for controllers with the objective and the shape
// of like, whose main use is the run from x0 of the given number of steps.
//
// Deprecated: use kflow.Run.
func NewRefiner(m *koopman.Model, like *koopman.Controller, x0 []float64, steps int) (*Refiner, error) {
	if steps < 1 || len(x0) != len(m.States) {
		return nil, errors.New("refining needs a run of at least one step, from a start with an entry for each state")
	}
	r := &Refiner{task: ModelTask(m, like.Objective, x0, steps)}
	stated := r.task.course()
	r.courses = []plan.Course{stated}
	var box []koopman.Range
	for _, v := range m.States {
		box = append(box, v.Range)
	}
	starts := RandomStarts(rand.New(rand.NewPCG(1, 3)), box, refinerStarts)
	for i := range refinerStarts {
		r.courses = append(r.courses, stated.Part(starts.RawRowView(i), 0, min(steps, refinerSteps)))
	}
	return r, nil
}

// Score returns a figure that is lower for a controller that does better on the
// model, and +Inf for one that leaves the equilibrium unstable.
func (r *Refiner) Score(ctx context.Context, c *koopman.Controller) float64 {
	if !(eigen.Radius(r.task.Poles(c)) < 1) {
		return math.Inf(1)
	}
	planner := r.task.Planner()
	var score float64
	for i := 0; i < len(r.courses) && ctx.Err() == nil; i++ {
		path := planner.Roll(r.courses[i], plan.Drive(start(c), r.courses[i]))
		score += r.share(i) * min(math.Log(path.Cost+math.SmallestNonzeroFloat64), divergedLog)
	}
	return score
}

// share is the weight of course i. The user's counts as much as all the others.
func (r *Refiner) share(i int) float64 {
	if i == 0 {
		return 1
	}
	return 1.0 / refinerStarts
}

// Refine returns c with a better Gain, or c itself if it finds none.
func (r *Refiner) Refine(ctx context.Context, c *koopman.Controller) (*koopman.Controller, error) {
	rows := r.lessons(ctx, c)
	width := c.Gain.RawMatrix().Cols
	all := width + len(c.Input)
	gram := regress.Gram(len(rows), all, func() func([]float64, int) {
		return func(row []float64, i int) { copy(row, rows[i]) }
	})
	for j := range width {
		gram.SetSym(j, j, gram.At(j, j)*(1+refinerRidge))
	}
	solver, degenerate := regress.NewSolver(gram, regress.Span(0, width), width, 0)
	refined := *c
	refined.Gain = mat.DenseCopyOf(c.Gain)
	for i := 0; i < len(c.Input) && degenerate == nil; i++ {
		change, _ := solver.Solve(regress.Column(width+i, all))
		floats.Sub(refined.Gain.RawRowView(i), change)
	}
	if r.Score(ctx, &refined) < r.Score(ctx, c) {
		return &refined, ctx.Err()
	}
	return c, ctx.Err()
}

// lessons returns weighted rows of the features [z xr s p] along optimal runs,
// each followed by what c's input lacks there. The end of a run, where the
// optimum eases off, is left out.
func (r *Refiner) lessons(ctx context.Context, c *koopman.Controller) [][]float64 {
	planner := r.task.Planner()
	advance := c.Objective.Reference.Step(c.Objective.Dt)
	var rows [][]float64
	for i, course := range r.courses {
		path := planner.Improve(ctx, planner.Roll(course, plan.Drive(start(c), course)), plan.Thorough)
		if !path.Complete() || path.Cost == 0 {
			continue
		}
		loop := start(c)
		xr := slices.Clone(c.Objective.Reference.X0)
		for k := range course.Steps() * 3 / 4 {
			loop.SetReference(xr)
			v := law.Inspect(loop, path.State(k))
			lacking := floats.SubTo(make([]float64, len(v.U)), path.Input(k), v.U)
			row := slices.Concat(v.Z, xr, v.State[len(v.Seen):], lacking)
			floats.Scale(math.Sqrt(r.share(i)/path.Cost), row)
			rows = append(rows, row)
			if advance != nil {
				var next mat.VecDense
				next.MulVec(advance, mat.NewVecDense(len(xr), xr))
				xr = next.RawVector().Data
			}
		}
	}
	return rows
}
