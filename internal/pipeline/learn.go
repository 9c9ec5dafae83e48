package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/learn/hidden"
	"github.com/koopmanflow/kflow/internal/learn/surrogate"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/cache"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// Data is the samples that a model is learned from.
type Data struct {
	Samples        *sim.Dataset
	States, Inputs []koopman.Variable
	// Warnings is reasons to doubt the data; Notes is other things worth knowing.
	Warnings, Notes []string
}

// Learned is all that the training stage gives. Its fields are exported for the cache.
type Learned struct {
	// Key identifies it in the cache. It is "" for a model from a file.
	Key, Backend string
	Model        *koopman.Model
	// Baseline is nil if gEDMDc could not be fitted. Linear stands in for the
	// Taylor model where there are no equations.
	Baseline        *fit.Baseline
	Linear          *koopman.Model
	Data            *sim.Dataset
	Logs            *learn.Logs
	Loss            []learn.Loss
	Quality         *learn.Quality
	Warnings, Notes []string
	// Rivals fit the logs about as well as Model, or better. Mismatch is "" unless
	// the declared states do not describe the plant, and then says so.
	Rivals   []*hidden.Model
	Mismatch string
}

func (j *job) gather(ctx context.Context) (*Data, error) {
	system := &j.spec.System
	if system.Equations == nil {
		return j.gatherLogs(ctx)
	}
	key, err := j.dataKey(ctx)
	if err != nil {
		return nil, err
	}
	samples, err := cached(j, "data", cache.Key("data", key), func() (*sim.Dataset, error) {
		defer j.time("data")()
		j.say("data", "simulating %s", system.Name)
		return gomlxmodel.Generate(ctx, j.opened, j.spec, gomlxmodel.GenerateOptions{})
	})
	if err != nil {
		return nil, err
	}
	return &Data{Samples: samples, States: setup.Variables(system.States), Inputs: setup.Variables(system.Inputs)}, nil
}

func (j *job) learn(ctx context.Context) (*Learned, error) {
	key, err := j.dataKey(ctx)
	if err != nil {
		return nil, err
	}
	key = modelKey(key, j.spec)
	return cached(j, "train", key, func() (*Learned, error) {
		l := &Learned{Key: key, Backend: j.opened.Name()}
		fill := j.learnEquations
		if j.spec.System.Equations == nil {
			fill = j.learnLogs
		}
		if err := fill(ctx, l); err != nil {
			return nil, err
		}
		l.Data = thin(l.Data)
		return l, cmp.Or(ctx.Err(), (&koopman.File{Model: l.Model}).Check())
	})
}

func (j *job) learnEquations(ctx context.Context, l *Learned) error {
	data, err := j.gather(ctx)
	if err != nil {
		return err
	}
	defer j.time("train")()
	system := &j.spec.System
	p := &fit.Problem{
		Name: system.Name, States: data.States, Inputs: data.Inputs, X: system.X, U: system.U,
		Data: data.Samples, Exact: true, Degree: cmp.Or(j.spec.Model.Degree, fit.DefaultDegree(len(system.X))),
	}
	j.say("train", "learning from %d samples, with features of degree %d", p.Data.Len(), p.Degree)
	var wg sync.WaitGroup
	// Without the baseline, its row in the comparison says that it is missing.
	wg.Go(func() { l.Baseline, _ = fit.GEDMDc(p) })
	var planning *surrogate.Model
	var planningErr error
	wg.Go(func() { planning, planningErr = surrogate.Fit(ctx, experiment(j.spec)) })
	l.Data = data.Samples
	if j.spec.Model.Form == "paper" {
		err = j.learnPaper(ctx, l, p)
	} else {
		l.Model, l.Warnings, err = fit.Model(ctx, p, j.trainer(l, p.Degree))
	}
	wg.Wait()
	if err = cmp.Or(err, planningErr); err != nil {
		return err
	}
	l.Model.Period = system.Period
	l.adopt(planning)
	truth := setup.Plant(system, system.Params)
	a, b := setup.Jacobians(truth)
	l.Quality = evidence.Quality(ctx, truth, a, b, l.Model, l.Baseline)
	return nil
}

// experiment returns the plant as something to take samples of.
func experiment(spec *dsl.Spec) surrogate.Experiment {
	system := &spec.System
	e := surrogate.Experiment{
		Sample: system.Equations.Evaluator(system.Params).Derive,
		States: len(system.X),
		Centre: slices.Concat(system.X, system.U),
		Seed:   uint64(spec.Model.Seed),
	}
	for i, v := range slices.Concat(system.States, system.Inputs) {
		e.Box = append(e.Box, setup.Around(law.Range(*v.Range), e.Centre[i]))
	}
	return e
}

// adopt makes a surrogate the model to plan on, and says if its error may matter.
func (l *Learned) adopt(m *surrogate.Model) {
	l.Model.Surrogate = m.Field
	if row, relative := m.Worst(); relative > surrogate.Poor {
		l.Warnings = append(l.Warnings, fmt.Sprintf("even at its largest, the model of %s' is %.1f%% off inside the ranges, which may limit the controller; "+
			"narrow the ranges, or smooth the equation's corners", l.Model.States[row].Name, 100*relative))
	}
}

// trainer returns the step that trains the flow and records its loss in l, or
// nil if the source asks for no flow.
func (j *job) trainer(l *Learned, degree int) fit.Trainer {
	if j.spec.Model.Lifting != "flow" {
		return nil
	}
	return func(ctx context.Context, data fit.FlowData) (*koopman.Flow, *mat.Dense, error) {
		training := j.training(l, data.X.RawMatrix().Rows, koopman.ISRU)
		problem := gomlxmodel.FlowProblem{X: data.X, Target: data.Target, Field: data.Field, Latent: data.Latent, Degree: degree}
		trained, err := gomlxmodel.TrainFlow(ctx, j.opened, problem, training)
		if err != nil {
			return nil, nil, err
		}
		l.record(trained.Loss)
		return trained.Flow, trained.Latent, nil
	}
}

// training returns the source's settings for training on the given number of samples.
func (j *job) training(l *Learned, samples int, usual koopman.Activation) gomlxmodel.Training {
	m := &j.spec.Model
	t := gomlxmodel.Training{
		Layers: m.Layers, Hidden: m.Hidden, Activation: cmp.Or(koopman.Activation(m.Activation), usual),
		Steps: cmp.Or(m.Steps, m.Epochs*((samples+m.Batch-1)/m.Batch)), Batch: m.Batch, Rate: m.Rate, Seed: m.Seed,
		PredictionWeight: weight(m.PredictionWeight), EquivalenceWeight: weight(m.EquivalenceWeight),
		Checkpoint: j.cache.Path(l.Key),
	}
	announced := false
	t.Progress = func(p gomlxmodel.Progress) {
		if p.Resumed && !announced {
			j.say("train", "resuming from a checkpoint at step %d", p.Step)
			announced = true
		}
		j.report(Progress{Stage: "train", Step: p.Step, Steps: p.Steps, Train: p.Train, Heldout: p.Heldout})
	}
	return t
}

// weight converts a loss weight for gomlxmodel, where 0 asks for the default.
func weight(w *float64) float64 {
	if w == nil {
		return 0
	}
	return max(*w, 1e-30)
}

func (l *Learned) record(history []gomlxmodel.Progress) {
	l.Loss = nil
	for _, p := range history {
		l.Loss = append(l.Loss, learn.Loss{Step: p.Step, Train: p.Train, Heldout: p.Heldout})
	}
}
