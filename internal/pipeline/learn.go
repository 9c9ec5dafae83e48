package pipeline

import (
	"cmp"
	"context"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/gomlxmodel"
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
	// Exact says that the plant is linear, but for any roughness. Nothing is then
	// trained, and there is no Baseline or Data.
	Exact bool
	// Baseline is nil if gEDMDc could not be fitted. Linear stands in for the
	// Taylor model where there are no equations.
	Baseline        *fit.Baseline
	Linear          *koopman.Model
	Data            *sim.Dataset
	Logs            *learn.Logs
	Loss            []learn.Loss
	Quality         *learn.Quality
	Warnings, Notes []string
	// StateSpace, unless nil, is what Model was made from. It is much quicker to plan on.
	StateSpace *hidden.Model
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
	samples, err := cached(j, "data", cache.Key("data", j.plantKey()), func() (*sim.Dataset, error) {
		defer j.time("data")()
		j.say("data", "simulating %s", system.Name)
		return gomlxmodel.Generate(ctx, nil, j.spec, gomlxmodel.GenerateOptions{})
	})
	if err != nil {
		return nil, err
	}
	return &Data{Samples: samples, States: setup.Variables(system.States), Inputs: setup.Variables(system.Inputs)}, nil
}

func (j *job) learn(ctx context.Context) (*Learned, error) {
	l, err := j.learnPlant(ctx)
	if err != nil {
		return nil, err
	}
	return l, j.learnSensing(ctx, l)
}

func (j *job) learnPlant(ctx context.Context) (*Learned, error) {
	fill := j.learnLogs
	if j.spec.System.Equations != nil {
		s := newSubject(j.spec)
		if l, err := j.learnLinear(ctx, s); l != nil {
			return l, err
		}
		fill = func(ctx context.Context, l *Learned) error { return j.learnEquations(ctx, s, l) }
	}
	key, err := j.dataKey(ctx)
	if err != nil {
		return nil, err
	}
	key = modelKey(key, j.spec)
	return cached(j, "train", key, func() (*Learned, error) {
		l := &Learned{Key: key, Backend: j.opened.Name()}
		if err := fill(ctx, l); err != nil {
			return nil, err
		}
		l.Data = thin(l.Data)
		l.Notes = append(l.Notes, idleSettings(&j.spec.Model, len(l.Model.States))...)
		return l, l.check(ctx)
	})
}

func (l *Learned) check(ctx context.Context) error {
	return cmp.Or(ctx.Err(), (&koopman.File{Model: l.Model}).Check())
}

func (j *job) learnEquations(ctx context.Context, s *subject, l *Learned) error {
	data, err := j.gather(ctx)
	if err != nil {
		return err
	}
	defer j.time("train")()
	system := &j.spec.System
	p := &fit.Problem{
		Name: system.Name, States: data.States, Inputs: data.Inputs, X: system.X, U: system.U,
		Data: s.tamed(data.Samples), Exact: true, Degree: cmp.Or(j.spec.Model.Degree, fit.DefaultDegree(len(system.X))),
	}
	j.say("train", "learning from %d samples, with features of degree %d", p.Data.Len(), p.Degree)
	var wg sync.WaitGroup
	// Without the baseline, its row in the comparison says that it is missing.
	wg.Go(func() { l.Baseline, _ = fit.GEDMDc(p) })
	var planning *surrogate.Model
	var planningErr error
	wg.Go(func() { planning, planningErr = surrogate.Fit(ctx, s.experiment()) })
	l.Data = data.Samples
	if j.spec.Model.Form == "paper" {
		err = j.learnPaper(ctx, l, p)
	} else {
		l.Model, err = fit.Model(ctx, p, j.trainer(l, p.Degree))
	}
	wg.Wait()
	if err = cmp.Or(err, planningErr); err != nil {
		return err
	}
	s.complete(l, planning)
	l.Quality = s.quality(ctx, l)
	return nil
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
