package gomlxmodel

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
)

func mustTrain(t *testing.T, backend string, p FlowProblem, settings Training) *Trained {
	t.Helper()
	trained, err := TrainFlow(t.Context(), trainingBackend(t, backend), p, settings)
	if err != nil {
		t.Fatal(err)
	}
	var eigen mat.Eigen
	eigen.Factorize(trained.Latent, mat.EigenNone)
	for _, v := range eigen.Values(nil) {
		if real(v) >= 0 {
			t.Errorf("the latent matrix has the eigenvalue %v", v)
		}
	}
	return trained
}

func TestTrainFlowBeatsPlainMonomialsAtALowDegree(t *testing.T) {
	trained := mustTrain(t, "xla:cpu", sampleProblem(dampedDrift, 4000, 2, 4, 1), Training{})
	fresh := sampleProblem(dampedDrift, 4000, 2, 4, 2)
	if got, plain := driftError(t, fresh, trained.Flow), driftError(t, fresh, nil); got > plain/3 {
		t.Errorf("drift error %.3f with the flow and %.3f without", got, plain)
	}
}

func TestTrainFlowLinearisesAConjugateOfALinearSystem(t *testing.T) {
	// With y = (x0, x1 − x0²), this is ẏ = diag(−1, −3)·y.
	drift := func(x []float64) []float64 { return []float64{-x[0], -3*x[1] + x[0]*x[0]} }
	settings := Training{Layers: 4, Hidden: []int{12}, Batch: 128, Steps: 600, Rate: 0.02, PredictionWeight: 1e-6, EquivalenceWeight: 1}
	trained := mustTrain(t, "xla:cpu", sampleProblem(drift, 2000, 2, 2, 1), settings)
	if first, last := trained.Loss[0], trained.Loss[len(trained.Loss)-1]; last.Heldout > first.Heldout/100 {
		t.Errorf("the loss went from %g to %g", first.Heldout, last.Heldout)
	}
}

func TestTrainFlowResumesToTheSameFlow(t *testing.T) {
	for _, backend := range []string{"go", "xla:cpu"} {
		t.Run(backend, func(t *testing.T) {
			p := sampleProblem(chainDrift, 600, 3, 3, 1)
			settings := Training{Layers: 2, Hidden: []int{8}, Activation: koopman.ISRU, Batch: 128, Steps: 80, Seed: 7}
			want := mustTrain(t, backend, p, settings)
			if got, plain := driftError(t, p, want.Flow), driftError(t, p, nil); got >= plain {
				t.Errorf("drift error %.3f with the flow and %.3f without", got, plain)
			}

			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			resumed := false
			settings.Checkpoint = filepath.Join(t.TempDir(), "checkpoint")
			settings.Progress = func(p Progress) {
				if resumed = p.Resumed; p.Step >= 30 {
					cancel()
				}
			}
			if _, err := TrainFlow(ctx, trainingBackend(t, backend), p, settings); !errors.Is(err, context.Canceled) {
				t.Fatalf("cancelling gave %v", err)
			}
			if got := mustTrain(t, backend, p, settings); !resumed || !reflect.DeepEqual(got, want) {
				t.Errorf("resumed %t; losses %v, want %v", resumed, got.Loss, want.Loss)
			}
		})
	}
}

func TestTrainFlowTakesAwkwardProblems(t *testing.T) {
	linear := sampleProblem(chainDrift, 200, 2, 3, 1)
	linear.Target.Zero()
	still := sampleProblem(chainDrift, 200, 3, 3, 1)
	still.X.SetCol(1, make([]float64, 200))
	for name, p := range map[string]FlowProblem{
		"fewer rows than features": sampleProblem(dampedDrift, 30, 2, 10, 1),
		"thirteen states":          sampleProblem(chainDrift, 400, 13, 2, 1),
		"nothing to explain":       linear,
		"a state that never moves": still,
	} {
		t.Run(name, func(t *testing.T) {
			trained := mustTrain(t, "go", p, Training{Layers: 3, Hidden: []int{6}, Activation: koopman.ELU, Steps: 16})
			x := p.X.RawRowView(0)
			if back := trained.Flow.Inverse(trained.Flow.Forward(x)); !floats.EqualApprox(back, x, 1e-9) {
				t.Errorf("%v came back as %v", x, back)
			}
		})
	}
}

func TestTrainFlowKeepsTheIdentityWhenTrainingFails(t *testing.T) {
	p := sampleProblem(dampedDrift, 300, 2, 3, 1)
	trained := mustTrain(t, "go", p, Training{Layers: 2, Hidden: []int{6}, Steps: 16, Rate: 1e30})
	if x := p.X.RawRowView(0); !floats.Equal(trained.Flow.Forward(x), x) {
		t.Errorf("%v maps to %v", x, trained.Flow.Forward(x))
	}
}

func TestTrainFlowNamesWhatIsWrong(t *testing.T) {
	for want, spoil := range map[string]func(*FlowProblem, *Training){
		"needs all of":           func(p *FlowProblem, _ *Training) { p.Field = nil },
		"at least 2 states":      func(p *FlowProblem, _ *Training) { p.X = mat.NewDense(50, 1, nil) },
		"Latent is 3×3":          func(p *FlowProblem, _ *Training) { p.Latent = mat.NewDense(3, 3, nil) },
		"Target[4, 1] is NaN":    func(p *FlowProblem, _ *Training) { p.Target.Set(4, 1, math.NaN()) },
		"degree is 0":            func(p *FlowProblem, _ *Training) { p.Degree = 0 },
		"not finite before":      func(p *FlowProblem, _ *Training) { p.Field.Scale(1e30, p.Field) },
		"learning rate is -1":    func(_ *FlowProblem, s *Training) { s.Rate = -1 },
		"hidden widths are [0]":  func(_ *FlowProblem, s *Training) { s.Hidden = []int{0} },
		`"relu" is unknown; use`: func(_ *FlowProblem, s *Training) { s.Activation = "relu" },
	} {
		p, settings := sampleProblem(dampedDrift, 50, 2, 2, 1), Training{Layers: 1}
		spoil(&p, &settings)
		if _, err := TrainFlow(t.Context(), trainingBackend(t, "go"), p, settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
