package pipeline

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/control/ladder"
)

// The pure-Go backend's steps take some fifty times as long as XLA's, so it makes one in briefness.
const briefness = 6

func (d *designer) newTrainer(ctx context.Context, inputs, m int, hidden []int) (ladder.Trainer, error) {
	backend, err := d.backend(ctx)
	if err != nil {
		return nil, err
	}
	trainer, err := gomlxmodel.NewImitation(ctx, backend, inputs, m, hidden, int64(d.task.Seed))
	if err != nil || backend.Name() != "go" {
		return trainer, err
	}
	return briefTrainer{trainer}, nil
}

// A briefTrainer makes fewer steps than it is asked for.
type briefTrainer struct{ ladder.Trainer }

func (t briefTrainer) Train(ctx context.Context, examples *mat.Dense, steps int, rate float64, progress func(int, float64)) error {
	made := max(1, steps/briefness)
	return t.Trainer.Train(ctx, examples, made, rate, func(step int, loss float64) { progress(step*steps/made, loss) })
}
