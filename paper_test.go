package kflow_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/report"
)

// conjugatePlant is ẏ = [0 1; −2 −1]·y + [0; 1]·u in the coordinates y = (p, q + p²/2).
const conjugatePlant = `
system bent {
  state p, q in [-1, 1]
  input u in [-1, 1]
  let y2 = q + p^2/2
  p' = y2
  q' = -2*p - y2 - p*y2 + u
}
cost { Q = 1; R = 1 }
model { form = paper; degree = 3; layers = 4; hidden = [12, 12]; batch = 256; steps = 1500; equivalence_weight = 1 }`

func TestPaperFormRecoversAConjugacy(t *testing.T) {
	for _, input := range []string{"joint", "paired"} {
		t.Run(input, func(t *testing.T) {
			spec := must(dsl.Parse("bent.kf", []byte(conjugatePlant), dsl.Set("input_matrix="+input)))(t)
			m := must(kflow.Learn(t.Context(), spec, kflow.Options{}))(t).Model
			var eigen mat.Eigen
			eigen.Factorize(m.Latent, mat.EigenNone)
			if got, want := eigen.Values(nil)[0], complex(-0.5, math.Sqrt(7)/2); cmplx.Abs(got-want) > 0.02 {
				t.Errorf("A̲ has the eigenvalue %.4f, want %.4f", got, want)
			}
			var cb mat.Dense
			if cb.Mul(m.Paper.C, m.Paper.B); !mat.EqualApprox(&cb, mat.NewDense(2, 1, []float64{0, 1}), 0.01) {
				t.Errorf("CB is %v", cb.RawMatrix().Data)
			}

			const points = 200
			x, y, z := mat.NewDense(points, 2, nil), mat.NewDense(points, 2, nil), mat.NewDense(points, m.Lift.Len()-2, nil)
			rng, eval := rand.New(rand.NewPCG(1, 2)), m.Lift.Evaluator()
			for r := range points {
				p, q := 1.4*rng.Float64()-0.7, 1.4*rng.Float64()-0.7
				x.SetRow(r, []float64{p, q})
				y.SetRow(r, []float64{p, q + p*p/2})
				z.SetRow(r, eval.At(x.RawRowView(r))[2:])
			}
			// A conjugacy is unique only up to a linear map.
			if got, plain := unexplained(t, z.Slice(0, points, 0, 2), y), unexplained(t, x, y); got > plain/5 {
				t.Errorf("a linear map of the coordinates misses the true ones by %.4f; one of the state, by %.4f", got, plain)
			}

			var exact, learned, want, got mat.Dense
			exact.Exp(mat.NewDense(2, 2, []float64{0, 1, -2, -1}))
			want.Mul(y, exact.T())
			for r := range points {
				want.Set(r, 1, want.At(r, 1)-math.Pow(want.At(r, 0), 2)/2)
			}
			learned.Exp(m.Paper.A)
			got.Product(z, learned.T(), m.Paper.C.T())
			if got.Sub(&got, &want); got.Norm(2) > 0.02*want.Norm(2) {
				t.Errorf("after a second, the linear model is %.4f from the closed form", got.Norm(2)/want.Norm(2))
			}
		})
	}
}

// unexplained returns the relative residual of the best linear map from a to b.
func unexplained(t *testing.T, a, b mat.Matrix) float64 {
	t.Helper()
	var solution, residual mat.Dense
	must(0, solution.Solve(a, b))(t)
	residual.Mul(a, &solution)
	residual.Sub(&residual, b)
	return residual.Norm(2) / mat.Norm(b, 2)
}

func TestPaperFormIsLQROnALinearPlant(t *testing.T) {
	for name, plant := range map[string]string{
		"stable":         "state x, v in [-1, 1]; x' = v; v' = -2*x - v + u",
		"unstable":       "state x, v in [-1, 1]; x' = v; v' = 2*x - v + u",
		"one state":      "state x in [-1, 1]; x' = -x + u",
		"away from zero": "state x in [1000, 3000]; state v in [-5, 5]; x' = 400*v; v' = (2000 - x)/200 - v + 3*u",
	} {
		t.Run(name, func(t *testing.T) {
			r := must(kflow.RunText(t.Context(), fmt.Sprintf(`
				system linear { input u in [-1, 1]; %s }
				model { form = paper; lifting = monomials; degree = 3 }
				cost { Q = 1; R = 10 }
				control { refine = false }
				simulate { starts = 0 }`, plant), kflow.Options{}))(t)
			within(t, "the cost", costOf(r, report.KFC), costOf(r, report.Taylor), 0.001)
		})
	}
}

func TestPaperFormTracksAndExports(t *testing.T) {
	r := runSpec(t, must(dsl.ParseFile("examples/paper/underwater-short.kf", dsl.Set("steps=500", "starts=0")))(t))
	if e := excess(r, report.KFC); e > 0.2 || r.Exported != report.KFC || len(r.Controller.Tail) == 0 {
		t.Errorf("%s is exported, with an excess of %.3f", r.Exported, e)
	}
	within(t, "the exported code's cost", exportedCost(t, "underwater", r, export.Options{}), costOf(r, report.KFC), 0.001)
	dir := t.TempDir()
	must(0, r.Write(dir))(t)
	if loaded := must(kflow.Load(dir))(t); !mat.Equal(loaded.Model.Paper.B, r.Model.Paper.B) {
		t.Error("the model file changed B")
	}
}

func TestPaperFormResumes(t *testing.T) {
	spec := quickSpec(t, "form=paper", "lifting=flow", "layers=2", "hidden=[8]", "degree=3", "batch=128", "steps=200")
	want := must(kflow.Learn(t.Context(), spec, kflow.Options{NoCache: true}))(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	resumed := false
	opts := kflow.Options{Cache: t.TempDir(), Progress: func(p kflow.Progress) {
		if resumed = resumed || strings.Contains(p.Message, "resuming"); p.Step >= 50 {
			cancel()
		}
	}}
	if _, err := kflow.Learn(ctx, spec, opts); !errors.Is(err, context.Canceled) {
		t.Fatalf("cancelling gave %v", err)
	}
	if got := must(kflow.Learn(t.Context(), spec, opts))(t); !resumed || !mat.Equal(got.Model.Paper.B, want.Model.Paper.B) {
		t.Errorf("the interrupted run gave another model; resumed: %t", resumed)
	}
}

func TestPaperFormNeedsItsPredictionLoss(t *testing.T) {
	_, err := kflow.Run(t.Context(), quickSpec(t, "form=paper", "prediction_weight=0"), kflow.Options{})
	if err == nil || !strings.Contains(err.Error(), "learns nothing about B") {
		t.Errorf("got %v", err)
	}
}

func TestPaperFormFromLogs(t *testing.T) {
	r := runSpec(t, must(dsl.ParseFile("examples/logs/arm.kf", dsl.Set("form=paper", "lifting=monomials", "starts=0")))(t))
	if r.Model.Paper == nil || costOf(r, report.Refined) > costOf(r, report.Taylor) {
		t.Errorf("the cost is %g, and the linear design's %g", costOf(r, report.Refined), costOf(r, report.Taylor))
	}
}

func TestExamplesAreSound(t *testing.T) {
	paths := append(must(filepath.Glob("examples/*.kf"))(t), must(filepath.Glob("examples/*/*.kf"))(t)...)
	for _, path := range paths {
		if _, err := dsl.ParseFile(path); err != nil {
			t.Error(err)
		}
	}
	if len(paths) == 0 {
		t.Error("no example was found")
	}
}
