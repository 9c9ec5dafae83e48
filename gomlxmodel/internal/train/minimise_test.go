package train

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// line is the problem of fitting w to y = 3x + noise. spoil may change the loss.
func line(spoil func(w, loss *graph.Node) *graph.Node) Problem {
	rng := random(1, 0)
	table := randomMatrix(rng, 400, 2)
	for i := range 400 {
		table.Set(i, 1, 3*table.At(i, 0)+0.1*table.At(i, 1))
	}
	layout := &Layout{}
	w := layout.Add(1, 1, []float64{0})
	return Problem{Layout: layout, Data: NewData(32, 1, table), Loss: func(p Params, batch *graph.Node) *graph.Node {
		loss := SquaredNorms(graph.Sub(Rows(batch, 1, 2), MatMul(p.At(w), Rows(batch, 0, 1))))
		if spoil != nil {
			return spoil(graph.Reshape(p.At(w)), loss)
		}
		return loss
	}}
}

func minimise(t *testing.T, p Problem, o Options) ([]float32, []Progress) {
	t.Helper()
	params, history, err := Minimise(t.Context(), goBackend(t), p, o)
	if err != nil {
		t.Fatal(err)
	}
	return params, history
}

func TestMinimiseStopsWhenTheHeldoutLossStalls(t *testing.T) {
	params, history := minimise(t, line(nil), Options{Steps: 2000, Rate: 0.1, StopEarly: true})
	last := history[len(history)-1]
	if math.Abs(float64(params[0])-3) > 0.05 || last.Step >= 1000 || last.Step != last.Steps {
		t.Errorf("w = %v after %+v; want 3, early", params, last)
	}
}

func TestMinimiseSurvivesNaN(t *testing.T) {
	beyondTwo := func(w, loss *graph.Node) *graph.Node {
		return graph.Add(loss, graph.MulScalar(graph.Sqrt(graph.Sub(constant(w, 2), w)), 1e-6))
	}
	params, history := minimise(t, line(beyondTwo), Options{Steps: 400, Rate: 0.1})
	if !(params[0] > 1 && params[0] <= 2) {
		t.Errorf("w = %v; want it to approach 2 from below", params)
	}
	if slices.ContainsFunc(history, func(p Progress) bool { return !finite(p.Train + p.Heldout) }) {
		t.Errorf("the history is not finite: %v", history)
	}
}

func TestAPanicInTheGraphIsAnError(t *testing.T) {
	mismatch := func(_, loss *graph.Node) *graph.Node { return graph.Reshape(loss, 5) }
	_, _, err := Minimise(t.Context(), goBackend(t), line(mismatch), Options{Steps: 10, Rate: 0.1})
	if err == nil || !strings.Contains(err.Error(), "compiling") {
		t.Errorf("got %v", err)
	}
}

func TestCancellingDoesNotWaitForTheCompiler(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	release := make(chan struct{})
	defer close(release)
	stuck := func(_, loss *graph.Node) *graph.Node { cancel(); <-release; return loss }
	if _, err := Compile(ctx, goBackend(t), line(stuck)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestCheckpoints(t *testing.T) {
	options := Options{Steps: 200, Rate: 0.1}
	want, wantHistory := minimise(t, line(nil), options)
	for name, c := range map[string]struct {
		rate    float64 // of the interrupted run
		damage  func([]byte) []byte
		resumes bool
	}{
		"sound":     {0.1, slices.Clone[[]byte], true},
		"foreign":   {0.2, slices.Clone[[]byte], false},
		"truncated": {0.1, func(b []byte) []byte { return b[:10] }, false},
		"flipped":   {0.1, func(b []byte) []byte { b[len(b)-5] ^= 1; return b }, false},
	} {
		t.Run(name, func(t *testing.T) {
			o := options
			o.Checkpoint = filepath.Join(t.TempDir(), "new", "state")
			interrupt(t, o, c.rate)
			content, err := os.ReadFile(o.Checkpoint)
			if err = errors.Join(err, os.WriteFile(o.Checkpoint, c.damage(content), 0o600)); err != nil {
				t.Fatal(err)
			}
			var seen []Progress
			o.Progress = func(p Progress) { seen = append(seen, p) }
			got, history := minimise(t, line(nil), o)
			if seen[0].Resumed != c.resumes || (seen[0].Step > 0) != c.resumes {
				t.Errorf("began with %+v", seen[0])
			}
			if !slices.Equal(got, want) || !reflect.DeepEqual(history, wantHistory) {
				t.Errorf("got %v %v\nwant %v %v", got, history, want, wantHistory)
			}
			if left, _ := os.ReadDir(filepath.Dir(o.Checkpoint)); len(left) > 0 {
				t.Errorf("left %v behind", left)
			}
		})
	}
}

// interrupt cancels a run part of the way through.
func interrupt(t *testing.T, o Options, rate float64) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o.Rate, o.Progress = rate, func(p Progress) {
		if p.Step >= 50 {
			cancel()
		}
	}
	if _, _, err := Minimise(ctx, goBackend(t), line(nil), o); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
}

func TestBatchesNeverHoldAHeldoutExample(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.IntRange(3, 60), 0, 300).Draw(t, "values")
		table := mat.NewDense(len(values)+2, 1, nil)
		for i, v := range append(values, 1, 2) {
			table.Set(i, 0, float64(v))
		}
		d := NewData(rapid.IntRange(2, 400).Draw(t, "batch"), rapid.Int64().Draw(t, "seed"), table)
		held := map[float32]bool{}
		for _, move := range d.heldoutPlan() {
			if len(move.Rows) != d.Batch || move.Scored < 1 {
				t.Fatalf("held-out batch %+v, want %d rows", move, d.Batch)
			}
			for _, r := range move.Rows[1:][:move.Scored] {
				held[d.row(r)[0]] = true
			}
		}
		rows := d.TrainingMove(rapid.IntRange(0, 1e6).Draw(t, "step"), 1).Rows
		if len(rows) != d.Batch || rows[0] != 0 || slices.ContainsFunc(rows, func(r int32) bool { return held[d.row(r)[0]] }) {
			t.Fatalf("batch %v with %v held out", rows, held)
		}
	})
}

func TestProjectionGivesAHurwitzMatrix(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		d, layout := rapid.IntRange(2, 7).Draw(t, "d"), &Layout{}
		values := rapid.SliceOfN(rapid.Float64Range(-5, 5), d*d, d*d).Draw(t, "values")
		latent := NewLatent(layout, mat.NewDense(d, d, values))
		var eigen mat.Eigen
		if !eigen.Factorize(latent.Matrix(layout.Initial), mat.EigenNone) {
			t.Skip("no eigenvalues")
		}
		if slices.ContainsFunc(eigen.Values(nil), func(v complex128) bool { return real(v) >= 0 }) {
			t.Fatalf("eigenvalues %v", eigen.Values(nil))
		}
	})
}

func TestProjectionLeavesDecayingModes(t *testing.T) {
	layout := &Layout{}
	got := NewLatent(layout, mat.NewDense(2, 2, []float64{-3, 1, 0, 2})).Matrix(layout.Initial)
	if want := mat.NewDense(2, 2, []float64{-3, 1, 0, -maxMargin}); !mat.EqualApprox(got, want, 1e-6) {
		t.Errorf("got %v", mat.Formatted(got))
	}
}
