// Package evidence is a controller's hardest critic. It runs the controllers on
// the simulated plant, on the stated run and on runs that no tuning saw, picks the
// one to export, and tries that from many starts. It returns figures, which
// package report draws.
package evidence

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// ErrUnsafe is wrapped by the error of a design that must not be exported.
var ErrUnsafe = errors.New("the controller is not safe to export")

// The streams of random numbers. They are the same for every seed, and none is the refinement's.
const (
	statedStream uint64 = 1<<63 + iota
	unseenStream
	startStream
	residueStream
)

func random(stream uint64, job int) *rand.Rand {
	return rand.New(rand.NewPCG(stream, uint64(job)*0x9e3779b97f4a7c15))
}

// A Bench is the plant that controllers are tried on, and the runs to make.
type Bench struct {
	// Planner simulates the plant. Nominal is the plant that the design saw, whose params may differ.
	Planner, Nominal *plan.Planner
	// Vary, unless nil, returns the plant with its uncertain params drawn.
	Vary func(rng *rand.Rand) *plan.Planner
	// Disturbed returns the plant under constant disturbances, if it has any.
	Disturbed func(d []float64) *plan.Planner
	Family    *family.Family
	States    []koopman.Variable
	// X0 and Family.Steps are the stated run's start and length.
	X0 []float64
	// Starts is the number of runs of the Monte-Carlo check.
	Starts int
	// Budget is the most multiply-adds in the exported step, or 0 for no limit.
	Budget int
}

// plantFor returns the planner of one run: own, unless the plant is uncertain.
func (b *Bench) plantFor(own *plan.Planner, rng *rand.Rand) *plan.Planner {
	if b.Vary == nil {
		return own
	}
	return b.Vary(rng)
}

// Stated returns the stated run. It has no jets, so a controller follows its designed reference.
func (b *Bench) Stated() plan.Course {
	r, _ := law.Trace(b.Planner.Objective, b.Planner.System.Centre, b.Family.Steps)
	return plan.Course{Start: b.X0, R: r}
}

// An Entrant is a controller, or the reason that there is none.
type Entrant struct {
	Name       string
	Controller *law.Controller
	Failure    string
	// Danger, unless nil, is a known reason not to export the controller.
	Danger error
}

// A contender is an entrant and how it did.
type contender struct {
	Entrant
	path    *plan.Path
	outcome figures.Outcome
	excess  []float64
	// danger says why it must not be exported, or is nil.
	danger error
}

// Findings is all the evidence about a design.
type Findings struct {
	// Exported names the controller to export. It is "" if none is safe.
	Exported        string
	Outcomes        []figures.Outcome
	Unseen          *figures.Unseen
	Starts, Outside *figures.Starts
	Margins         *figures.Margins
	Sensing         *figures.Sensing
	Warnings, Notes []string
}

func (f *Findings) warn(format string, args ...any) {
	f.Warnings = append(f.Warnings, fmt.Sprintf(format, args...))
}

func (f *Findings) note(format string, args ...any) {
	f.Notes = append(f.Notes, fmt.Sprintf(format, args...))
}

// Trials is the runs of a bench with the best that was found for each. It owes
// nothing to any controller, so it can be made while they are designed.
type Trials struct {
	*Bench
	stated plan.Found
	// shaking is zero unless shakes may find better runs on this plant.
	shaking plan.Shaking
	unseen  []*trial
}

// Prepare finds the best runs of a bench.
func Prepare(ctx context.Context, b *Bench) *Trials {
	t := &Trials{Bench: b}
	t.searchStated(ctx)
	t.drawUnseen(ctx)
	return t
}

// Judge compares the entrants, which are in order from the simplest, and picks
// the one to export: the best on unseen runs, or else the one named by insist. If
// none is safe, the error wraps ErrUnsafe, and the findings show why.
func (t *Trials) Judge(ctx context.Context, entrants []Entrant, insist string) (*Findings, error) {
	contenders := parallel.Map(ctx, len(entrants), func() func(int) *contender {
		planner, nominal := t.Planner.Clone(), t.Nominal.Clone()
		return func(job int) *contender { return t.enter(planner, nominal, entrants[job]) }
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	twins := t.fullState(ctx, contenders)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	f := &Findings{Unseen: t.scoreUnseen(ctx, slices.Concat(contenders, twins))}
	twins.record(f)
	best := t.optimum(ctx, slices.Concat(contenders, twins))
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for _, c := range contenders {
		f.Outcomes = append(f.Outcomes, c.outcome)
	}
	f.Outcomes = append(f.Outcomes, t.optimumOutcome(best))
	t.doubtOptimum(f, best)

	allowed, err := affordable(f, contenders, t.Budget, insist)
	if err != nil {
		return f, err
	}
	chosen := t.settle(ctx, f, allowed, named(contenders, figures.Taylor), insist)
	if chosen.danger != nil {
		return f, fmt.Errorf("%w: %w", ErrUnsafe, twins.blame(chosen))
	}
	f.Exported = chosen.Name
	f.Margins = t.margins(ctx, chosen)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	t.doubtExport(f, chosen, best)
	t.judgeSensing(f, chosen, twins)
	return f, nil
}

// named returns the contender of that name that has a controller, or nil.
func named(contenders []*contender, name string) *contender {
	for _, c := range contenders {
		if c.Name == name && c.Controller != nil {
			return c
		}
	}
	return nil
}

// controlled returns the poles without those of the modes that need no control, which were put at 0.
func (t *Trials) controlled(poles []complex128) []complex128 {
	still := len(t.Family.Regulator.Free) + len(t.Family.Regulator.Conserved)
	if still == 0 || still >= len(poles) {
		return poles
	}
	slices.SortStableFunc(poles, func(a, b complex128) int { return cmp.Compare(cmplx.Abs(a), cmplx.Abs(b)) })
	return poles[still:]
}

// enter makes an entrant's stated run.
func (t *Trials) enter(planner, nominal *plan.Planner, e Entrant) *contender {
	c := &contender{Entrant: e, outcome: figures.Outcome{Name: e.Name, Failure: e.Failure}}
	if e.Controller == nil {
		c.danger = errors.New(e.Failure)
		return c
	}
	course := t.Stated()
	c.path = planner.Roll(course, planner.Drive(e.Controller.Start(), course))
	c.outcome.Run = (*sim.Run)(planner.Summarise(c.path))
	open := planner.AtRest(e.Controller)
	left := t.Family.Regulator.Left
	c.outcome.Poles = t.controlled(planner.Poles(e.Controller, left))
	c.outcome.Feedback = &mat.Dense{}
	c.outcome.Feedback.Scale(-1, open.Feedback.Slice(0, planner.Layout.Inputs, 0, planner.Layout.States))

	radius := eigen.Radius(slices.Concat(c.outcome.Poles, nominal.Poles(e.Controller, left)))
	switch {
	case e.Danger != nil:
		c.danger = e.Danger
	case !(radius < 1):
		c.danger = fmt.Errorf("the sampled loop is unstable at the equilibrium, with a pole of magnitude %.6g; "+
			"try a shorter dt, a larger R, a longer horizon or more data, and check any param that simulate changes", radius)
	case c.outcome.Run.Diverged:
		c.danger = fmt.Errorf("the simulated run diverges, by t = %.4g s; "+
			"start nearer the reference, widen the states' ranges or the input's limits, or check any param that simulate changes",
			float64(c.path.Taken)*planner.System.Dt)
	}
	return c
}
