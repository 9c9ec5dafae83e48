package pipeline

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/learn/paper"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/koopman"
)

// learnPaper sets l's model to one of the paper form. From logs, l already has
// the model that was identified, and p is the data as that reconstructs them.
func (j *job) learnPaper(ctx context.Context, l *Learned, p *fit.Problem) error {
	weights, err := paperWeights(&j.spec.Model)
	if err != nil {
		return err
	}
	problem := paper.Problem{Problem: p, Weights: weights}
	if j.spec.Model.InputMatrix == "paired" {
		if problem.Unforced, err = gomlxmodel.Generate(ctx, j.opened, j.spec, gomlxmodel.GenerateOptions{Unforced: true}); err != nil {
			return fmt.Errorf("the unforced runs of input_matrix = paired: %w", err)
		}
		problem.Unforced = newSubject(j.spec).tamed(problem.Unforced)
	}
	if l.Loss = nil; j.spec.Model.Lifting == "flow" {
		problem.Train = j.paperTrainer(l, p, weights)
	}
	r, err := paper.Learn(ctx, problem)
	if err != nil {
		return err
	}
	if l.Model != nil {
		r.Model.Dynamics.Delay = l.Model.Dynamics.Delay
		l.Notes = append(l.Notes, "the paper form was fitted to the model that the logs gave; the held-out errors are that model's")
	}
	l.Model, l.Warnings, l.Notes = r.Model, slices.Concat(l.Warnings, r.Warnings), slices.Concat(l.Notes, r.Notes)
	return nil
}

// paperWeights returns the source's weights. A stated prediction weight holds
// in every direction, as in the paper.
func paperWeights(m *dsl.Model) (paper.Weights, error) {
	w := paper.DefaultWeights()
	if m.PredictionWeight != nil {
		w.Driven, w.Undriven = *m.PredictionWeight, *m.PredictionWeight
	}
	if m.ReconstructionWeight != nil {
		w.Reconstruction = *m.ReconstructionWeight
	}
	if m.EquivalenceWeight != nil {
		w.Equivalence = *m.EquivalenceWeight
	}
	if w.Driven == 0 {
		return w, fmt.Errorf("%w: with prediction_weight = 0 the paper form learns nothing about B; give it a positive value", setup.ErrSettings)
	}
	return w, nil
}

// paperTrainer returns the step that trains the flow and records its loss in l.
func (j *job) paperTrainer(l *Learned, p *fit.Problem, w paper.Weights) paper.Trainer {
	return func(ctx context.Context, e *paper.Examples) (*koopman.Flow, *mat.Dense, error) {
		training := j.training(l, p.Data.Len(), koopman.ELU)
		training.PredictionWeight, training.EquivalenceWeight = w.Driven, weight(&w.Equivalence)
		trained, err := gomlxmodel.TrainPaper(ctx, j.opened, gomlxmodel.PaperProblem{
			X: e.X, U: e.U, Xdot: e.Xdot, Latent: e.Latent, Input: e.Input, Degree: p.Degree,
			Driven: e.Driven, UndrivenWeight: w.Undriven, ReconstructionWeight: w.Reconstruction, Ridge: w.Ridge(),
		}, training)
		if err != nil {
			return nil, nil, err
		}
		l.record(trained.Loss)
		return trained.Flow, trained.Latent, nil
	}
}
