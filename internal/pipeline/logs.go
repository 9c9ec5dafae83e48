package pipeline

import (
	"context"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/learn/identify"
)

func (j *job) readLogs(ctx context.Context) (*identify.Data, error) {
	defer j.time("data")()
	j.say("data", "reading the logs of %s", j.spec.System.Name)
	return identify.Load(ctx, j.spec)
}

func (j *job) gatherLogs(ctx context.Context) (*Data, error) {
	logs, err := j.readLogs(ctx)
	if err != nil {
		return nil, err
	}
	return &Data{Samples: logs.Train, States: logs.States, Inputs: logs.Inputs, Warnings: logs.Warnings, Notes: logs.Notes}, nil
}

func (j *job) learnLogs(ctx context.Context, l *Learned) error {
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
	l.Model, l.Linear, l.Data = found.Model, found.Linear, logs.Train
	l.Warnings, l.Notes = slices.Concat(logs.Warnings, found.Warnings), slices.Concat(logs.Notes, found.Notes)
	l.Logs = &learn.Logs{
		Rows: logs.Rows, Dropped: logs.Dropped, Splits: logs.Splits, Episodes: logs.Episodes, Delay: l.Model.Dynamics.Delay,
	}
	if len(found.Fits) > 0 {
		l.Quality = &learn.Quality{Equivalence: math.NaN(), Fits: found.Fits, Predictions: found.Predictions}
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
