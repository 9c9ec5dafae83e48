package dsl

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// checkResponse compares (s·I − A)⁻¹·B with the transfers' own expressions, which
// it evaluates as references with t for s. The param k is not at its declared value.
func checkResponse(tb rapid.TB, transfers ...string) System {
	src := "system { input u, v in [-1, 1]; param k = 2\n"
	for i, transfer := range transfers {
		src += fmt.Sprintf("output y%d\ntransfer y%[1]d = %s\n", i, transfer)
	}
	spec, err := Parse("plant.kf", []byte(src+"}"), Partial())
	if err != nil {
		tb.Fatal(err)
	}
	a, b := linearised(spec.System, []Param{{"k", 2.7}})
	for i, transfer := range transfers {
		for j, inputs := range []string{"u = 1, v = 0", "u = 0, v = 1"} {
			direct, err := Parse("direct.kf", fmt.Appendf(nil, `system { state x; input w; param k = 2.7, %s }
				reference { track x = %s }`, inputs, strings.ReplaceAll(transfer, "s", "(t + 0.37)")), Partial())
			if err != nil {
				tb.Fatal(err)
			}
			for _, t := range []float64{0, 1.1, 9} {
				var shifted, response mat.Dense
				shifted.Apply(func(r, c int, v float64) float64 {
					if r == c {
						return t + 0.37 - v
					}
					return -v
				}, a)
				if err := response.Solve(&shifted, b); err != nil {
					tb.Fatal(err)
				}
				near(tb, transfer, []float64{response.At(i, j)}, direct.Reference.Tracks[0].Program().Evaluate([]float64{t}, nil), 1e-8)
			}
		}
	}
	return spec.System
}

func TestTransfersAreMinimal(t *testing.T) {
	for list, states := range map[string]int{
		"2*(1 - s)/((5*s + 1)*(2*s + 1))*u":            2,
		"u/(k*s + 1) + 3*v/(k*s + 1)":                  1,
		"u/(s + 1)^2 + v/(2*s + 2)":                    2,
		"(s + 1)/(s^2 + 3*s + 2)*u":                    1,
		"(s + 2)/(s + k)/(s + 5)*u":                    2,
		"(s + 1.001)/(s + 1)/(s + 5)*u":                2,
		"u/(s^2 + 3*s + 2) + v/(s^2 + 4*s + 3)":        3,
		"u/s^3":                                        3,
		"1/(1 + 1/(s*(s + k)))/(s^2 + k*s)*u":          2,
		"u/((1e-4*s + 1)*(1e-2*s + 1)*(100*s + 1)*s)":  4,
		"u/(s*(k*s + 1)); u/(k*s + 1)":                 2,
		"u/(s*(k*s + 1)); 2*u/(s*(s + 1))":             3,
		"(k*s + 1)/(s^2 - 9)*u; -s/(s^2 - 9)*u":        2,
		"u/(s + 1) + v/(s + 2); u/(s + 3) + v/(s + 4)": 4,
	} {
		equal(t, list, len(checkResponse(t, strings.Split(list, ";")...).States), states)
	}
}

func TestRandomTransfers(t *testing.T) {
	poles := rapid.SampledFrom([]string{"s", "(s + 1)", "(k*s + 1)", "(2*s + 2)", "(s - 3)", "(s^2 + 0.1*s + 4)", "(s^2 + 3*s + 2)", "(0.01*s + 1)"})
	zeros := rapid.SampledFrom([]string{"1", "-k", "(s + 1)", "(1 - k*s)", "s"})
	terms := rapid.Custom(func(t *rapid.T) string {
		below := strings.Join(rapid.SliceOfN(poles, 2, 3).Draw(t, "poles"), "*")
		return fmt.Sprintf("%s/(%s)*%s", zeros.Draw(t, "zeros"), below, rapid.SampledFrom([]string{"u", "v", "(u - 2*v)"}).Draw(t, "input"))
	})
	sums := rapid.Map(rapid.SliceOfNDistinct(terms, 1, 2, rapid.ID), func(terms []string) string { return strings.Join(terms, " + 3*") })
	testenv.Check(t, func(t *rapid.T) { checkResponse(t, rapid.SliceOfN(sums, 1, 2).Draw(t, "transfers")...) })
}

func TestTransferSpeaksOfItsOutput(t *testing.T) {
	s := mustParse(t, `system {
		output y noise 0.1
		input u in [0, 4]
		let G = 10/((5*s + 1)*(2*s + 1))
		transfer y = G*u + 20
	}
	reference { track y = 45 }
	cost { Q = 3; R = 1; N = 0.1 }
	control { limit y in [0, 60]; integrate y; horizon = 9; terminal = 2 }
	simulate { x0 = 20 }`)
	system := s.System
	equal(t, "names", []any{system.States[1].Name, system.States[1].Internal, system.Hidden}, []any{"y_2", true, false})
	equal(t, "outputs", system.Outputs, []Output{{"y", 0.1, 0, system.States[0].Range}})
	near(t, "equilibrium", []float64{system.X[0], system.U[0]}, []float64{40, 2}, 1e-12)
	// The input's range holds y from 20 to 60.
	near(t, "range", []float64{system.States[0].Range.Low, system.States[0].Range.High}, []float64{20, 60}, 0.15)
	equal(t, "weights", []*mat.Dense{s.Cost.Q, s.Control.Terminal, s.Cost.N},
		[]*mat.Dense{diagonal([]float64{3, 0}), diagonal([]float64{2, 0}), mat.NewDense(2, 1, []float64{0.1, 0})})
	equal(t, "limits", s.Control.StateLimits, []Range{{0, 60}, unlimited})
	near(t, "x0 is at rest without input", slopesAt(system, nil, s.Simulate.X0, []float64{0}), []float64{0, 0}, 1e-12)

	system = systemOf(t, "state y in [-1, 1]; input u in [-1, 1]; equilibrium y = 0.5; transfer y = 1/(s + 1)^2*(u*abs(u))")
	near(t, "a nonlinear signal", []float64{system.U[0] * system.U[0]}, []float64{0.5}, 1e-10)
	equal(t, "only y is measured", len(system.Outputs), 1)
}

func TestAutomaticRangeHoldsTheRun(t *testing.T) {
	const plant = "system { output y; input u in [-1, 1]; transfer y = u/(s + 1)^2 }"
	for run, half := range map[string]float64{
		"simulate { x0 = -3 }":                                            3,
		"reference { track y in [-1, 5] }":                                5,
		"reference { track y = 7*step(t - 1) } simulate { duration = 2 }": 7,
	} {
		r := mustParse(t, plant+run, Partial()).System.Outputs[0].Range
		near(t, run, []float64{r.Low, r.High}, []float64{-half, half}, 1e-12)
	}
}

func TestDiscreteTransferIsItsDifferenceEquation(t *testing.T) {
	s := systemOf(t, "output y; input u in [-1, 1]; period = 0.01; transfer y = (0.5*z + 0.3)/(z^2 - 1.9*z + 0.9)*u*z^-2")
	x, u, y := make([]float64, 4), make([]float64, 40), make([]float64, 40)
	for k := 4; k < len(y); k++ {
		y[k] = 1.9*y[k-1] - 0.9*y[k-2] + 0.5*u[k-3] + 0.3*u[k-4]
		near(t, fmt.Sprint("step ", k), x[:1], y[k:k+1], 1e-10)
		u[k] = math.Sin(float64(k))
		floats.AddScaled(x, s.Period, slopesAt(s, nil, x, u[k:k+1]))
	}
}
