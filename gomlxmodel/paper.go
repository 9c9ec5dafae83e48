package gomlxmodel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/gomlxmodel/internal/train"
	"github.com/koopmanflow/kflow/koopman"
)

// A PaperProblem is the data that the paper form is fitted to: N examples, one a
// row, of a plant with d ≥ 2 states and m inputs that is stable by itself.
type PaperProblem struct {
	// X is N×d: states, shifted to the equilibrium and scaled into [−1, 1].
	X *mat.Dense
	// U is N×m: inputs, shifted and scaled likewise. It is zero for unforced runs.
	U *mat.Dense
	// Xdot is N×d: ẋ in X's units. Time is scaled so that its RMS is about 1.
	Xdot *mat.Dense
	// Latent is d×d: a Hurwitz first guess of A̲. Input is d×m: one of CB.
	Latent, Input *mat.Dense
	// Degree is the highest degree of the monomials ψ.
	Degree int
	// Driven is d×d: the orthogonal projector onto the directions in which
	// Training.PredictionWeight weighs the error of ẋ. In the others,
	// UndrivenWeight does. The identity gives the paper's own loss.
	Driven         *mat.Dense
	UndrivenWeight float64
	// ReconstructionWeight weighs the error of C·ψ(x).
	ReconstructionWeight float64
	// Ridge weighs the squares of C's entries. It must be positive.
	Ridge float64
}

const (
	// paperSteps is the budget of TrainPaper when Training.Steps is 0.
	paperSteps = 3000
	// paperRate is below anchoredRate, because reconstruction must be far more
	// exact than the anchored form's fit.
	paperRate = 0.005
)

// TrainPaper fits a coupling flow, A̲ and CB to the prediction, reconstruction
// and smooth-equivalence losses of Bevanda et al., "Towards Data-driven LQR with
// Koopmanizing Flows". Each layer has one net for its scale and one for its
// shift, with ELU by default. C is solved for at every step, and is left for the
// caller to fit to all the data. Cancelling works as for [TrainFlow].
func TrainPaper(ctx context.Context, be *Backend, p PaperProblem, t Training) (*Trained, error) {
	if be == nil {
		return nil, errors.New("training the paper form: there is no backend; get one from Open")
	}
	if err := cmp.Or(p.check(), t.check()); err != nil {
		return nil, fmt.Errorf("training the paper form: %w", err)
	}
	t.Activation, t.Steps = cmp.Or(t.Activation, koopman.ELU), cmp.Or(t.Steps, paperSteps)
	t = t.withDefaults(paperRate)
	problem := train.NewPaper(
		train.NewData(t.Batch, t.Seed, p.X, p.Xdot, p.U),
		train.Architecture{States: p.X.RawMatrix().Cols, Layers: t.Layers, Hidden: t.Hidden, Activation: t.Activation, Separate: true},
		p.Latent, p.Input, p.Degree,
		train.PaperWeights{
			Driven: t.PredictionWeight, Undriven: p.UndrivenWeight, Projector: mat.DenseCopyOf(p.Driven).RawMatrix().Data,
			Reconstruction: p.ReconstructionWeight, Equivalence: t.EquivalenceWeight, Ridge: p.Ridge,
		})
	params, history, err := train.Minimise(ctx, be.backend, problem.Problem, t.options())
	if err != nil {
		return nil, fmt.Errorf("training the paper form: %w", err)
	}
	return newTrained(problem.Flow, problem.Latent, params, history), nil
}

func (p PaperProblem) check() error {
	if slices.Contains([]*mat.Dense{p.X, p.U, p.Xdot, p.Latent, p.Input, p.Driven}, nil) {
		return errors.New("the problem needs all of X, U, Xdot, Latent, Input and Driven")
	}
	weights := []float64{p.UndrivenWeight, p.ReconstructionWeight, p.Ridge}
	if !(slices.Min(weights) >= 0) || math.IsInf(slices.Max(weights), 0) || p.Ridge == 0 {
		return fmt.Errorf("UndrivenWeight, ReconstructionWeight and Ridge are %v; they must be finite and not negative, and Ridge not 0", weights)
	}
	n, d := p.X.Dims()
	_, m := p.U.Dims()
	return cmp.Or(checkExamples("Xdot", p.Xdot, n, d), checkExamples("U", p.U, n, m),
		checkExamples("Input", p.Input, d, m), checkExamples("Driven", p.Driven, d, d),
		FlowProblem{X: p.X, Target: p.Xdot, Field: p.Xdot, Latent: p.Latent, Degree: p.Degree}.check())
}
