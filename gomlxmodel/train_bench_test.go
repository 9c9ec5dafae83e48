package gomlxmodel

import (
	"testing"
	"time"

	"github.com/koopmanflow/kflow/gomlxmodel/internal/train"
)

// BenchmarkTrainStep times one step of training on two states at degree 10:
// drawing a batch, the loss with its ridge fit, the gradient and Adam. Compiling
// is timed apart. bench/peers/train_jax.py is the same step in JAX.
func BenchmarkTrainStep(b *testing.B) {
	for _, size := range []struct {
		name     string
		training Training
		chunk    int // steps in one call to the device
	}{
		{"default", Training{}, train.MaxMoves},
		{"paper", Training{Layers: 7, Hidden: []int{120, 120, 120}, Batch: 2000}, 5},
	} {
		b.Run(size.name, func(b *testing.B) {
			b.Run("xla", func(b *testing.B) { benchmarkStep(b, "xla:cpu", size.training, size.chunk) })
			b.Run("go", func(b *testing.B) { benchmarkStep(b, "go", size.training, size.chunk) })
		})
	}
}

func benchmarkStep(b *testing.B, backend string, t Training, chunk int) {
	b.Helper()
	problem := sampleProblem(dampedDrift, 8000, 2, 10, 1).anchored(t.withDefaults(anchoredRate))
	began := time.Now()
	stepper, err := train.Compile(b.Context(), trainingBackend(b, backend).backend, problem.Problem)
	if err != nil {
		b.Fatal(err)
	}
	compile := time.Since(began)
	defer stepper.Close()
	state, taken := train.NewAdam(problem.Layout.Initial), 0
	advance := func(steps int) {
		moves := make([]train.Move, steps)
		for i := range moves {
			moves[i] = problem.Data.TrainingMove(taken+i, 1e-3)
		}
		if state, _, err = stepper.Run(state, moves); err != nil {
			b.Fatal(err)
		}
		taken += steps
	}
	advance(1)
	// b.Loop would leave the last, partial chunk untimed.
	b.ResetTimer()
	for left := b.N; left > 0; left -= chunk {
		advance(min(left, chunk))
	}
	b.StopTimer()
	b.ReportMetric(compile.Seconds(), "compile-s")
}
