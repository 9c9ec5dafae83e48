package paper

import (
	"context"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

// poorReconstruction is the RMS error of C·ψ(x), as a share of a state's scale,
// that earns a warning.
const poorReconstruction = 0.01

// Weights are the weights of the losses. The prediction loss has two: one in the
// directions that the input drives, and one in the others. They are equal in the paper.
type Weights struct{ Driven, Undriven, Reconstruction, Equivalence float64 }

// DefaultWeights suit control. An error of C·ψ(x) is an error of tracking, and so
// is one of ẋ where no input can answer it. Feedback shrinks the others.
func DefaultWeights() Weights {
	return Weights{Driven: 1e-3, Undriven: 1, Reconstruction: 1, Equivalence: 1e-4}
}

// Ridge returns the weight of the squares of C's entries.
func (w Weights) Ridge() float64 { return 1e-9 * max(w.Reconstruction, w.Driven, w.Undriven) }

// Examples is what the flow is trained on, in the scaled units.
type Examples struct {
	// X, U and Xdot have a row for each example. For a plant that is not stable
	// by itself, Xdot includes a linear feedback that makes it so.
	X, U, Xdot *mat.Dense
	// Latent and Input are first guesses of A̲ and CB.
	Latent, Input *mat.Dense
	// Driven is the orthogonal projector onto the directions that the input drives.
	Driven *mat.Dense
}

// A Trainer returns a flow, and the Hurwitz dynamics of its squashed coordinates.
type Trainer func(ctx context.Context, e *Examples) (flow *koopman.Flow, latent *mat.Dense, err error)

// A Problem is what the learner is given.
type Problem struct {
	*fit.Problem
	// Unforced, unless nil, is runs without input from the starts of Data. The
	// flow and C are then fitted to them, and B to the difference between the two.
	Unforced *sim.Dataset
	Weights  Weights
	// Train is nil for monomials without a flow. A plant with one state has none.
	Train Trainer
}

// A Result is a model with its Paper part, and what to tell the user about it.
type Result struct {
	Model           *koopman.Model
	Warnings, Notes []string
}

// Learn fits the paper form. It fails if LQR could not stabilise the model.
func Learn(ctx context.Context, p Problem) (*Result, error) {
	first, err := fit.Model(ctx, p.Problem, nil)
	if err != nil {
		return nil, err
	}
	f, err := newFrame(first, p.Data)
	if err != nil {
		return nil, err
	}
	l, err := f.train(ctx, p)
	if err != nil {
		return nil, err
	}
	if err := l.fitReadout(p.Weights, p.Unforced == nil); err != nil {
		return nil, fmt.Errorf("fitting C: %w; give more data or lower the degree", err)
	}
	if err := l.fitInput(p.Data, p.Unforced); err != nil {
		return nil, fmt.Errorf("fitting B: %w; raise reconstruction_weight, train longer or lower the degree", err)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return l.result(p.Problem)
}

// train returns the lift and its dynamics.
func (f *frame) train(ctx context.Context, p Problem) (*lifted, error) {
	data := p.Data
	if p.Unforced != nil {
		data = p.Unforced
	}
	e, err := f.examples(data)
	if err != nil {
		return nil, err
	}
	if p.Train == nil || f.d == 1 {
		return f.newLifted(e, nil, f.latent, p.Degree), nil
	}
	flow, latent, err := p.Train(ctx, e)
	if err != nil {
		return nil, err
	}
	return f.newLifted(e, flow, latent, p.Degree), nil
}

// result restates the model in the user's units, adds the nonlinear model that
// refinement needs, and checks the paper's assumption on (A, B, C).
func (l *lifted) result(p *fit.Problem) (*Result, error) {
	lift := *l.lift
	lift.Centre, lift.Scale = l.first.Lift.Centre, l.first.Lift.Scale
	m, err := fit.OnLift(p, &lift)
	if err != nil {
		return nil, err
	}
	perSecond := func(_, _ int, v float64) float64 { return v * l.rate }
	m.Latent = entrywise(l.dynamics, perSecond)
	m.Paper = &koopman.Linear{
		A: entrywise(l.withoutShift(), perSecond),
		B: entrywise(l.b, func(_, j int, v float64) float64 { return v * l.rate / l.uScale[j] }),
		C: entrywise(l.c, func(i, _ int, v float64) float64 { return v * lift.Scale[i] }),
	}
	r := &Result{Model: m}
	l.describe(r)
	return r, r.check()
}

// withoutShift returns A for the plant itself. The feedback that made the plant
// stable is taken out again through B, as far as the input can supply it.
func (l *lifted) withoutShift() *mat.Dense {
	if !l.shifted() {
		return l.a
	}
	through := product(l.b, l.feedback)
	through.Add(through, product(l.direct, difference(l.shift, product(l.c, through))))
	return difference(l.a, product(through, l.c))
}

// shifted reports whether the plant needed a feedback to be stable.
func (f *frame) shifted() bool { return mat.Norm(f.shift, 2) > 1e-9*mat.Norm(f.latent, 2) }

// describe adds what the user should know about the fit.
func (l *lifted) describe(r *Result) {
	var errs []string
	var worst float64
	for i, e := range l.reconstructionErrors() {
		errs = append(errs, fmt.Sprintf("%.2g in %s", e*l.first.Lift.Scale[i], r.Model.States[i].Name))
		worst = math.Max(worst, e)
	}
	text := "the paper form regulates C·ψ(x), which misses the state by an RMS of " + strings.Join(errs, ", ")
	if worst > poorReconstruction {
		r.Warnings = append(r.Warnings, text+"; train longer, raise reconstruction_weight or use form = anchored")
	} else {
		r.Notes = append(r.Notes, text)
	}
	if l.lift.Flow == nil {
		r.Notes = append(r.Notes, "without a flow the paper form is little more than a linear model; form = anchored does not need one")
	}
	if l.shifted() {
		r.Notes = append(r.Notes, "the plant does not settle by itself, or only slowly, so the flow was fitted to it under a linear feedback, "+
			"which A takes out again")
	}
	if r.Model.Dynamics.H != nil {
		r.Warnings = append(r.Warnings, "the input's effect depends on the state, and the paper form's B is constant; only refinement allows for that")
	}
}

// check tests that (A, B) is stabilisable and (A, C) observable. A hidden mode
// that decays does LQR no harm.
func (r *Result) check() error {
	const remedy = "check that the inputs can stabilise the plant, or lower the degree, or use form = anchored"
	m := r.Model.Paper
	if err := lqr.Stabilisable(m.A, m.B, lqr.ContinuousTime); err != nil {
		return fmt.Errorf("the paper form's model cannot be controlled: %w; %s", err, remedy)
	}
	hidden := lqr.Observable(m.A, m.C)
	if hidden == nil {
		r.Notes = append(r.Notes, "(A, B) is stabilisable and (A, C) is observable")
		return nil
	}
	if err := lqr.Detectable(m.A, m.C, lqr.ContinuousTime); err != nil {
		return fmt.Errorf("the paper form's model cannot be controlled: %w; %s", err, remedy)
	}
	r.Notes = append(r.Notes, fmt.Sprintf("(A, B) is stabilisable, and every mode that C hides decays, which is enough for LQR (%v)", hidden))
	return nil
}
