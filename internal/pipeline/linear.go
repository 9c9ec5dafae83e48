package pipeline

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn/surrogate"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/cache"
	"github.com/koopmanflow/kflow/koopman"
)

// noBackend is the backend of a result that needed none.
const noBackend = "none"

// learnLinear returns the exact model of a plant that is linear, apart from any
// dry friction and dead zones. It returns nil for any other, and if the source
// asks for the paper's form, which exists only as a trained flow.
func (j *job) learnLinear(ctx context.Context, s *subject) (*Learned, error) {
	if j.spec.Model.Form == "paper" {
		return nil, nil
	}
	stop := j.time("train")
	exact := surrogate.Affine(s.experiment())
	stop()
	if exact == nil {
		return nil, nil
	}
	system := &j.spec.System
	d, m := len(system.X), len(system.U)
	a, b := mat.NewDense(d, d, nil), mat.NewDense(d, m, nil)
	exact.Field.Evaluator().Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, system.X, system.U)
	l := &Learned{Key: cache.Key("linear", j.plantKey(), system.Name), Backend: noBackend, Exact: true}
	l.Model = &koopman.Model{
		Name:     system.Name,
		States:   setup.Variables(system.States),
		Inputs:   setup.Variables(system.Inputs),
		Lift:     &koopman.Lift{Centre: system.X, Scale: s.task.Scale, Box: slices.Repeat([]float64{1}, d)},
		Input:    system.U,
		Dynamics: koopman.Dynamics{Anchor: koopman.Anchor{A: a}, B: b},
		Anchors:  []koopman.Anchor{{A: a}},
	}
	s.complete(l, exact)
	l.Quality = s.quality(ctx, l)
	kind := "linear"
	if !s.found.None() {
		kind = "otherwise linear"
	}
	j.say("train", "%s is %s, so nothing is trained", system.Name, kind)
	l.Notes = append(l.Notes, "the plant is "+kind+", so its model is exact and nothing is trained, whatever the data and model blocks say")
	return l, l.check(ctx)
}

// refines reports whether the rungs above kfc are to be tried. On a linear plant
// LQR is the optimum, unless there are limits or the cost is not quadratic.
func (d *designer) refines() bool {
	plan := &d.result.Plan
	curved := slices.ContainsFunc(plan.Objective.Penalties, func(p law.Penalty) bool { return p.Program.Degree(expr.IsVariable) > expr.Affine })
	return plan.Refine && (!d.result.Learned.Exact || d.task.Family.Constrained() || curved)
}

// knownStates returns the states, with the ranges in which the model is known to hold.
func (r *Result) knownStates() []koopman.Variable {
	states := slices.Clone(r.Learned.Model.States)
	for i := 0; i < len(states) && r.Learned.Exact; i++ {
		reach := float64(surrogate.AffineReach)
		if r.hasEquations() && r.Spec.System.Equations.Linear() {
			reach = math.MaxFloat32
		}
		centre, span := r.Learned.Model.Lift.Centre[i], states[i].Range
		states[i].Range = koopman.Range{Low: centre + reach*(span.Low-centre), High: centre + reach*(span.High-centre)}
	}
	return states
}
