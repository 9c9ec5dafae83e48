package pipeline

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/data/episodes"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/learn/identify"
	"github.com/koopmanflow/kflow/internal/learn/surrogate"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

func (j *job) readLogs(ctx context.Context) (*identify.Data, error) {
	defer j.time("data")()
	j.say("data", "reading the logs of %s", j.spec.System.Name)
	return identify.Load(ctx, j.spec)
}

func (j *job) gatherLogs(ctx context.Context) (*Data, error) {
	if fitsStateSpace(j.spec) {
		return j.gatherStateSpace(ctx)
	}
	logs, err := j.readLogs(ctx)
	if err != nil {
		return nil, err
	}
	return &Data{Samples: logs.Train, States: logs.States, Inputs: logs.Inputs, Warnings: logs.Warnings, Notes: logs.Notes}, nil
}

func (j *job) learnLogs(ctx context.Context, l *Learned) error {
	system := &j.spec.System
	if i := slices.IndexFunc(system.Outputs, func(output dsl.Output) bool { return output.State < 0 }); i >= 0 {
		return episodes.Errorf("from logs, the output %s cannot be an expression of the states; "+
			"log it, and declare only outputs in place of the states", system.Outputs[i].Name)
	}
	if err := j.learnDynamics(ctx, l); err != nil {
		return err
	}
	if system.Hidden || system.Outputs == nil {
		return nil
	}
	return senseDeclared(ctx, j.spec, l.Model)
}

// senseDeclared gives a model of declared states its outputs, which are some of them.
func senseDeclared(ctx context.Context, spec *dsl.Spec, m *koopman.Model) error {
	for _, output := range spec.System.Outputs {
		signal := law.Signal{Name: output.Name, Centre: m.Lift.Centre[output.State], Range: law.Range(m.States[output.State].Range)}
		m.Sensing.Outputs = append(m.Sensing.Outputs, law.Output{Signal: signal, State: output.State, Noise: output.Noise})
	}
	if m.Sensing.Rates != nil {
		return nil
	}
	e := surrogate.Experiment{Sample: m.Plant().Derive, States: len(m.States), Centre: slices.Concat(m.Lift.Centre, m.Input), Seed: uint64(spec.Model.Seed)}
	for i, v := range slices.Concat(m.States, m.Inputs) {
		e.Box = append(e.Box, setup.Around(law.Range(v.Range), e.Centre[i]))
	}
	fitted, err := fitSamples(ctx, e)
	if err != nil {
		return err
	}
	m.Sensing.Rates = fitted.Field.Tamed(len(m.States))
	return nil
}

func (j *job) learnDynamics(ctx context.Context, l *Learned) error {
	if fitsStateSpace(j.spec) {
		return j.learnStateSpace(ctx, l)
	}
	err := j.learnDeclared(ctx, l)
	if mismatch, ok := errors.AsType[*identify.Mismatch](err); ok && mismatch.SameStates {
		*l = Learned{Key: l.Key, Backend: l.Backend}
		return j.learnStateSpace(ctx, l)
	}
	return err
}

// learnDeclared fits monomials of the declared states. If another kind of model
// fits those states far better, the error is that mismatch.
func (j *job) learnDeclared(ctx context.Context, l *Learned) error {
	logs, err := j.readLogs(ctx)
	if err != nil {
		return err
	}
	defer j.time("train")()
	j.say("train", "learning from %d rows", logs.Rows)
	found, err := identify.Learn(ctx, j.spec, logs, func(degree int) fit.Trainer { return j.trainer(l, degree) })
	if err != nil {
		return err
	}
	if mismatch := found.Mismatch; mismatch != nil {
		if mismatch.SameStates {
			return mismatch
		}
		l.Mismatch = mismatch.Message
	}
	if found.Rival != nil {
		l.Rivals = append(l.Rivals, found.Rival)
	}
	l.Model, l.Linear, l.Data = found.Model, found.Linear, logs.Train
	l.Warnings, l.Notes = slices.Concat(logs.Warnings, found.Warnings), slices.Concat(logs.Notes, found.Notes)
	l.Logs = &learn.Logs{
		Rows: logs.Rows, Dropped: logs.Dropped, Splits: logs.Splits, Episodes: logs.Episodes, Delay: l.Model.Dynamics.Delay,
	}
	if len(found.Fits) > 0 {
		l.Quality = &learn.Quality{Equivalence: math.NaN(), Fits: found.Fits, Predictions: found.Predictions, Horizon: found.Horizon}
	}
	if l.Model.Lift.Flow == nil {
		l.Loss = nil
	}
	if j.spec.Model.Form == "paper" {
		if err := j.learnPaper(ctx, l, found.Problem); err != nil {
			return err
		}
	}
	// Without the baseline, its row in the comparison says that it is missing.
	l.Baseline, _ = fit.GEDMDc(found.Problem)
	return nil
}

// completeOnModel sets the plan that the source asks for on a model from logs.
func (r *Result) completeOnModel(ctx context.Context) error {
	model := r.Learned.Model
	spec := setup.OnStates(*r.Spec, model)
	if spec.Control.Dt == 0 {
		spec.Control.Dt = usualPeriod(model, r.Learned.Data.Dt)
	}
	task := sim.ModelTask(model, koopman.Objective{}, nil, 0)
	if err := r.complete(ctx, task, spec, model.States); err != nil {
		return err
	}
	r.Plan.X0 = setup.Resting(task, r.Plan.X0[:len(r.Spec.System.States)])
	return nil
}

// usualPeriod returns the step of the data, or as many steps as let the
// controller remember its outputs over the longest delay.
func usualPeriod(m *koopman.Model, step float64) float64 {
	var longest float64
	for _, v := range m.Inputs {
		longest = max(longest, m.Dynamics.Delay+v.Delay)
	}
	remembered := float64(max(1, design.MaxMemory/len(m.Inputs)))
	return step * max(1, math.Ceil(math.Round(longest/step)/remembered))
}
