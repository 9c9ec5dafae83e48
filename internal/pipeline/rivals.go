package pipeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/evidence/rival"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn/hidden"
	"github.com/koopmanflow/kflow/koopman"
)

// Each detuning multiplies R by detuneStep, which about halves the gain, up to mostDetuning in all.
const detuneStep, mostDetuning = 4, 4096

// A rivalError says that a loop does not settle on a rival model.
type rivalError struct {
	rival  *hidden.Model
	remedy string
}

func (e *rivalError) Error() string {
	return "the loop does not settle on another model that fits the logs about as well, or better (" + describeRival(e.rival) + "); " + e.remedy
}

func describeRival(m *hidden.Model) string {
	kind := "linear"
	if m.Net != nil {
		kind = "nonlinear"
	}
	parts := []string{kind, fmt.Sprintf("of order %d", len(m.States))}
	for j, steps := range m.Delays {
		if steps > 0 {
			parts = append(parts, fmt.Sprintf("with %s delayed by %.4g s", m.Inputs[j].Name, float64(steps)*m.Period))
		}
	}
	return strings.Join(parts, ", ")
}

// rivalRemedy says what to do about a loop that fails on a rival.
func (l *Learned) rivalRemedy(other *hidden.Model) string {
	if l.Mismatch != "" {
		return l.Mismatch
	}
	if l.Model.Sensing.Outputs != nil {
		return "record longer runs with quicker and larger changes of the input, which tell the two apart"
	}
	var names []string
	for _, v := range other.States[:other.Outputs] {
		names = append(names, v.Name)
	}
	return "the declared states may not be the plant's, so replace them with: output " + strings.Join(names, ", ")
}

// designDetuned designs with the least multiple of R at which the loop also
// settles on every rival. A model that is known to be wrong is not worth detuning for.
func (j *job) designDetuned(ctx context.Context, r *Result) (*Designed, error) {
	stated, err := newDesigner(j, r)
	if err != nil {
		return nil, err
	}
	if r.Learned.Rivals == nil || r.Learned.Mismatch != "" {
		return stated.run(ctx)
	}
	var cause *rivalError
	for factor := 1.0; factor <= mostDetuning && ctx.Err() == nil; factor *= detuneStep {
		d, err := newDesigner(j, r.withEffort(factor))
		if err != nil {
			break
		}
		out, err := d.runUnlessUpset(ctx)
		if failure, ok := errors.AsType[*rivalError](err); ok {
			cause = failure
			continue
		}
		if cause != nil && out != nil {
			out.Warnings = append(out.Warnings, fmt.Sprintf("the controller is detuned, and every cost is for %g times the stated R: with less, %v", factor, cause))
		}
		return out, err
	}
	// This shows what the stated weights give, and refuses it.
	return stated.run(ctx)
}

// withEffort returns the result with R multiplied by a factor.
func (r *Result) withEffort(factor float64) *Result {
	out := *r
	out.Plan.Objective.R = &mat.Dense{}
	out.Plan.Objective.R.Scale(factor, r.Plan.Objective.R)
	return &out
}

// runUnlessUpset is run, unless the linear law, which is quick to design, already fails on a rival.
func (d *designer) runUnlessUpset(ctx context.Context) (*Designed, error) {
	model := d.task.Planner
	a, b := design.Jacobians(model.System)
	linear, err := design.Linear(d.task.Plant(), model.System.Centre, a, b, *model.Objective)
	if err == nil {
		err = d.sense(ctx, linear)
	}
	if err != nil {
		return d.run(ctx)
	}
	if err := d.upset(linear); err != nil {
		d.say("design", "the loop fails on a rival model, so it is detuned")
		return nil, err
	}
	return d.run(ctx)
}

// screen marks the entrants that fail on a rival as unsafe.
func (d *designer) screen(entrants []evidence.Entrant) {
	for i, e := range entrants {
		if e.Controller != nil {
			entrants[i].Danger = d.upset(e.Controller)
		}
	}
}

// upset returns a *rivalError for the first rival on which a controller fails, or nil.
func (d *designer) upset(c *law.Controller) error {
	learned := d.result.Learned
	trial := rival.Trial{States: learned.Model.States, Settling: d.task.Family.Settling()}
	for _, other := range learned.Rivals {
		for _, trial.Rate = range learned.rates() {
			if !trial.Holds(c, other) {
				return &rivalError{other, learned.rivalRemedy(other)}
			}
		}
	}
	return nil
}

// rates returns the ways of measuring der states that a loop must bear.
func (l *Learned) rates() []rival.Rate {
	switch {
	case !slices.ContainsFunc(l.Model.States, func(v koopman.Variable) bool { return v.DerivativeOf != "" }):
		return []rival.Rate{rival.Before}
	case l.Mismatch == "":
		return []rival.Rate{rival.Before, rival.After}
	}
	return []rival.Rate{rival.Before, rival.After, rival.Differenced}
}
