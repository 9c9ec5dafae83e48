package equations

import (
	"fmt"
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/report"
)

// The gains of the files are python-control's dlqr, to four decimals.
const fourDecimals = 6e-5

func TestLinearPlantsGetTheLQRAtOnce(t *testing.T) {
	for name, want := range map[string][]float64{
		"matrices": {4.3607, 1.3997, 0.4985},
		"comfort":  {-2.7219, 2.857},
		"stiff":    {9.6575, 1.8178, 0},
		"delay":    {0.7033},
		"integral": nil,
	} {
		t.Run(name, func(t *testing.T) {
			// This backend cannot be opened without a GPU and its plugin.
			r, err := kflow.Run(t.Context(), file(t, name, "simulate.starts=16"), kflow.Options{Backend: "xla:cuda", NoCache: true})
			if err != nil {
				t.Fatal(err)
			}
			if want != nil {
				near(t, "K", gain(t, r, r.Exported), want, fourDecimals)
			}
			near(t, "the excess", []float64{excess(t, r, r.Exported)}, []float64{0}, 1e-4)
			converges(t, r)
			source, err := r.Export(export.Options{})
			if lines := strings.Count(string(source), "\n"); err != nil || lines > 350 || r.Model.Lift.Features() > 0 {
				t.Errorf("the export has %d lines (%v)", lines, err)
			}
			if r.Backend != "none" || r.Loss != nil || r.Warnings != nil {
				t.Errorf("backend %q, %d steps of training, warnings %q", r.Backend, len(r.Loss), r.Warnings)
			}
			if name == "delay" {
				near(t, "the spectral radius", []float64{eigen.Radius(row(t, r, r.Exported).Poles)}, []float64{0.301}, 5e-4)
			}
		})
	}
}

func TestNonlinearPlantsGetTaylorsGain(t *testing.T) {
	for name, want := range map[string][]float64{
		"discrete":      {1.9902, 1.4504},
		"mass":          {-6.5185, -7.9726, -54.1874, -11.746},
		"table":         {2.6924},
		"free-position": {0, -2.9686, -34.9847, -7.5942},
		"conserved":     {0, 1.9778, 2.2211},
		"unicycle":      {0.995, 0, 0, 0, 0.9914, 1.7221},
	} {
		t.Run(name, func(t *testing.T) {
			r := run(t, file(t, name, quick...))
			near(t, "K", gain(t, r, report.Taylor), want, fourDecimals)
			if e := excess(t, r, r.Exported); e > 0.05 {
				t.Errorf("%s costs %.1f%% too much", r.Exported, 100*e)
			}
			// From far ahead of its reference, only a refined law keeps the robot on its line.
			if name != "unicycle" {
				converges(t, r)
			}
			// The planning model rounds a table's corners, and may say so.
			if name != "unicycle" && name != "table" {
				trusted(t, r)
			}
			switch name {
			case "discrete":
				near(t, "the period", []float64{r.Controller.Objective.Dt}, []float64{0.5}, 0)
			case "table":
				near(t, "the equilibrium's input", r.Model.Input, []float64{0.5667}, fourDecimals)
			case "free-position":
				noted(t, r, "p is left free")
			case "conserved":
				noted(t, r, "no input changes a quantity")
			case "unicycle":
				x := row(t, r, report.Taylor).Run.X
				near(t, "the last state", x.RawRowView(999), []float64{9.99, 0, 0}, 1e-3)
			}
		})
	}
}

func TestCrossWeightEqualsThePenalty(t *testing.T) {
	// 0.5·(−9z − 0.6v + f)², multiplied out.
	r := run(t, text(t, `system { state z, v in [-1, 1]; input f in [-5, 5]; z' = v; v' = -9*z - 0.6*v + f }
		cost { Q = [60.5, 2.7; 2.7, 0.18]; R = 0.51; N = [-4.5; -0.3] } control { dt = 0.01 } simulate { starts = 0 }`))
	penalised := run(t, file(t, "comfort", "simulate.starts=0"))
	near(t, "K", gain(t, r, r.Exported), gain(t, penalised, penalised.Exported), 1e-9)
}

func TestRedesignKeepsThePenalty(t *testing.T) {
	r, err := run(t, file(t, "comfort", "simulate.starts=0")).Redesign(t.Context(), nil, mat.NewDense(1, 1, []float64{0.2}))
	if err != nil {
		t.Fatal(err)
	}
	want := run(t, file(t, "comfort", "simulate.starts=0", "cost.R=0.2"))
	near(t, "K", gain(t, r, r.Exported), gain(t, want, want.Exported), 1e-9)
}

// A penalty is on the expression itself, however the reference moves.
func TestPenaltyDoesNotFollowTheReference(t *testing.T) {
	for _, penalty := range []struct {
		text   string
		value  func(p, v, u float64) float64
		excess float64
	}{
		{"v' + p/2", func(p, _, u float64) float64 { return u - p/2 }, 1e-3},
		{"sin(p) + u*v", func(p, v, u float64) float64 { return math.Sin(p) + u*v }, 0.2},
	} {
		r := run(t, text(t, `system { state p, v in [-1, 1]; input u in [-4, 4]; p' = v; v' = u - p }
			reference { track p = 0.7*sin(t)*exp(-t/2) } control { dt = 0.05; refine = false } simulate { duration = 15; starts = 0 }
			cost { Q = diag(20, 0); R = 0.1; penalize `+penalty.text+` weight 0.5 }`))
		own := row(t, r, r.Exported).Run
		var want float64
		for k := range own.X.RawMatrix().Rows {
			p, v, u := own.X.At(k, 0), own.X.At(k, 1), own.U.At(k, 0)
			e, g := p-own.R.At(k, 0), penalty.value(p, v, u)
			want += (20*e*e + 0.1*u*u + 0.5*g*g) * 0.05
		}
		near(t, "the cost with "+penalty.text, []float64{own.Cost}, []float64{want}, 1e-9)
		if e := excess(t, r, r.Exported); e < -1e-9 || e > penalty.excess {
			t.Errorf("with %s the excess is %g", penalty.text, e)
		}
	}
}

func TestPenaltiesAloneMakeACost(t *testing.T) {
	r := run(t, text(t, `system { state a, b in [-1, 1]; input u in [-1, 1]; A = [0, 1; 0, -0.5]; B = [0; 1] }
		cost { Q = 0; R = 0; penalize sin(a) weight 10; penalize tanh(u) + u }
		control { dt = 0.1; limit b in [-0.3, 0.3]; refine = false } simulate { x0 = [1, 0]; starts = 0 }`))
	own, best := row(t, r, report.Taylor).Run, row(t, r, report.Optimum).Run
	if own.RMS == 0 || own.Overshoot < 0.5 || best.Overshoot > own.Overshoot/2 {
		t.Errorf("LQR has an RMS of %g and passes the limit by %g, and the optimum by %g", own.RMS, own.Overshoot, best.Overshoot)
	}
}

func TestEveryFormGivesTheSameGain(t *testing.T) {
	// The lag y' = −2y + 3u over a period of 0.1, and the mass p' = v, v' = 2u over the same.
	pole, effect := math.Exp(-0.2), 1.5*(1-math.Exp(-0.2))
	for states, forms := range map[string][]string{
		"y": {
			"y' = -2*y + 3*u",
			"A = -2; B = 3",
			"equation 2*y' + 4*y = 6*u",
			"transfer y = 3/(s + 2)*u",
			"y' = interp(y, [-9, 0, 9], [18, 0, -18]) + interp(u, [-9, 9], [-27, 27])",
			fmt.Sprintf("period = 0.1; next y = %.17g*y + %.17g*u", pole, effect),
			fmt.Sprintf("period = 0.1; A = %.17g; B = %.17g", pole, effect),
			fmt.Sprintf("period = 0.1; transfer y = %.17g/(z - %.17g)*u", effect, pole),
			fmt.Sprintf("period = 0.05; next y = %.17g*y + %.17g*u", math.Exp(-0.1), 1.5*(1-math.Exp(-0.1))),
		},
		"p, v": {
			"p' = v; v' = 2*u",
			"A = [0, 1; 0, 0]; B = [0; 2]",
			"equation p' + v' = v + 2*u; equation p' - 3*v' = v - 6*u",
			"p' = v; transfer v = 2/s*u",
			"period = 0.1; A = [1, 0.1; 0, 1]; B = [0.01; 0.2]",
		},
	} {
		for _, delay := range []string{"", "delay 0.2"} {
			var want []float64
			for _, form := range forms {
				r := run(t, text(t, fmt.Sprintf(`system { state %s in [-1, 1]; input u in [-1, 1] %s; %s }
					cost { Q = 3; R = 0.2 } control { dt = 0.1 } simulate { starts = 0 }`, states, delay, form)))
				if want == nil {
					want = gain(t, r, r.Exported)
				}
				near(t, "K of "+form+" "+delay, gain(t, r, r.Exported), want, 1e-6)
			}
		}
	}
}

// A transfer function has states of its own, so only the loop's poles can be compared.
func TestTransferGivesThePolesOfItsEquations(t *testing.T) {
	const rest = "control { dt = 0.1 } simulate { starts = 0 }"
	own := run(t, text(t, `system { state y, v in [-1, 1]; input u in [-1, 1]; y' = v; v' = -2*y - 3*v + u } cost { Q = diag(5, 0); R = 0.1 }`+rest))
	realised := run(t, text(t, `system { output y; input u in [-1, 1]; transfer y = u/(s^2 + 3*s + 2) } cost { Q = 5; R = 0.1 }`+rest))
	for _, want := range row(t, own, own.Exported).Poles {
		nearest := math.Inf(1)
		for _, pole := range row(t, realised, realised.Exported).Poles {
			nearest = min(nearest, cmplx.Abs(pole-want))
		}
		near(t, fmt.Sprint("the distance to the pole at ", want), []float64{nearest}, []float64{0}, 1e-6)
	}
}

func TestFormsMixInNotebookCells(t *testing.T) {
	spec, err := dsl.ParseCells([]dsl.Source{
		{Name: "plant", Text: []byte(`system rig {
			state a, b in [-2, 2]; output y; input u in [-2, 2] delay 0.2
			period = 0.1; A = [0.9, 0.1; 0, 0.8]; B = [0; 0.2]
			output a; transfer y = 0.3/(z - 0.7)*a }`)},
		{Name: "task", Text: []byte(`reference { track y = 0.5*step(t - 1) } cost { Q = diag(0, 0, 10); R = 0.05 }`)},
		{Name: "loop", Text: []byte(`control { integrate y; limit u in [-2, 2]; refine = false } simulate { duration = 12; starts = 0 }`)},
	})
	if err != nil {
		t.Fatal(err)
	}
	r := run(t, spec)
	near(t, "the last y", []float64{row(t, r, r.Exported).Run.X.At(119, 2)}, []float64{0.5}, 1e-3)
}

func TestSettingsWithoutEffectAreTold(t *testing.T) {
	learn := func(settings ...string) *kflow.Result {
		r, err := kflow.Learn(t.Context(), file(t, "discrete", append(settings, quick...)...), options)
		if err != nil {
			t.Fatal(err)
		}
		return r
	}
	if notes := learn().Notes; notes != nil {
		t.Errorf("with the defaults, the notes are %q", notes)
	}
	r := learn("model.layers=2", "model.steps=9", "model.reconstruction_weight=2")
	noted(t, r, "layers, steps had no effect, because lifting = monomials")
	noted(t, r, "reconstruction_weight had no effect, because only form = paper")
}
