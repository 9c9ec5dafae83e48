package dsl

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func systemOf(tb testing.TB, body string) System {
	tb.Helper()
	return mustParse(tb, "system {\n"+body+"\n}", Partial()).System
}

func slopesAt(s System, params []Param, x, u []float64) []float64 {
	dx := make([]float64, len(x))
	s.Equations.Disturbed().Evaluator(params).Derive(dx, x, u)
	return dx
}

func near(tb rapid.TB, what string, got, want []float64, tolerance float64) {
	tb.Helper()
	if !floats.EqualApprox(got, want, tolerance) {
		tb.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}

// linearised returns A and B at the equilibrium.
func linearised(s System, params []Param) (a, b *mat.Dense) {
	a, b = mat.NewDense(len(s.X), len(s.X), nil), mat.NewDense(len(s.X), len(s.U), nil)
	s.Equations.Evaluator(params).Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, s.X, s.U)
	return a, b
}

func TestOnePlantInEveryForm(t *testing.T) {
	const head = "state p, v in [-1, 1]; input u in [-1, 1]; param m = 2, k = 3\n"
	for _, body := range []string{
		"p' = v; v' = (u - k*p - 5*v)/m",
		"A = [0, m; -k, -5]/m; B = [0; 1/m]",
		"A = [[0, 1], [-k/m, -5/m]], B = [\n0\n1/m\n]",
		"p' = v; equation m*v' + 5*p' + k*p = u",
		"equation v' + 2*p' = 2*v + (u - k*p - 5*v)/m\nequation -m*v' -\n 5*p' = k*p - u",
		"p' = v; transfer v = (u - k*p)/(m*s + 5)",
		"A = 0; B = 0; v' = (u - k*p - 5*v)/m; equation p' = v; state spare in [-1, 1]",
		"p' = interp(v, [-9, 0, 9], [-9, 0, 9]); v' = (u - k*p - 5*v)/m",
	} {
		s := systemOf(t, head+body)
		x := append([]float64{0.3, -0.7}, make([]float64, len(s.States)-2)...)
		got := slopesAt(s, []Param{{"m", 4}}, x, []float64{0.2})
		near(t, body, got[:2], []float64{-0.7, (0.2 - 0.9 + 3.5) / 4}, 1e-14)
		equal(t, body, s.Equations.Linear(), !strings.Contains(body, "interp"))
		for _, formula := range s.Equations.MathML() {
			wellFormed(t, formula)
		}
	}
}

func wellFormed(t *testing.T, formula string) {
	t.Helper()
	decoder := xml.NewDecoder(strings.NewReader(formula))
	for {
		_, err := decoder.Token()
		if errors.Is(err, io.EOF) && !strings.Contains(formula, "<mi></mi>") {
			return
		}
		if err != nil {
			t.Fatalf("%v in %s", err, formula)
		}
	}
}

func TestDiscreteForms(t *testing.T) {
	const head = "state a, b in [-1, 1]; input u in [-1, 1] delay 1.5; disturbance d in [-1, 1]; period = 0.5\n"
	for _, body := range []string{
		"next a = 1.05*a + 0.2*b, b = 0.7*b + 0.4*u - d",
		"A = [1.05, 0.2; 0, 0.7]; B = [0, 0; 0.4, -1]",
		"transfer a = 0.2/(z - 1.05)*b; transfer b = z^-1/(1 - 0.7*z^-1)*(0.4*u - d)",
	} {
		spec := mustParse(t, "system {"+head+body+"}", Partial())
		next := []float64{1, 2}
		floats.AddScaled(next, spec.System.Period, slopesAt(spec.System, nil, next, []float64{3, 0.1}))
		near(t, body, next, []float64{1.45, 2.5}, 1e-14)
		equal(t, "dt", spec.Control.Dt, 0.5)
	}
}

func TestMassMatrixIsSolved(t *testing.T) {
	// Each is regular on the box. The rotations have no pivot that is safe all over it.
	matrices := [][9]string{
		{"3 + cos(b)", "sin(a)", "0", "sin(a)", "2", "0.5*cos(c)", "0", "0.5*cos(c)", "1e-3 + 1"},
		{"0", "1e-6", "0", "0", "a", "2e5", "1", "0", "b"},
		{"cos(a)", "-sin(a)", "0", "sin(a)", "cos(a)", "0", "0", "0", "1"},
		{"cos(a)", "-sin(a)*cos(b)", "sin(a)*sin(b)", "1e4*sin(a)", "1e4*cos(a)*cos(b)", "-1e4*cos(a)*sin(b)", "0", "sin(b)", "cos(b)"},
		{"0.3 - 0.1*3", "1", "0", "1", "1", "0", "0", "0", "1"},
	}
	for _, m := range matrices {
		body := "state a, b, c in [-4, 4]; input u in [-1, 1]\n"
		var outputs []string
		for i, force := range []string{"u", "-b", "a - c"} {
			body += fmt.Sprintf("equation (%s)*a' + (%s)*b' + (%s)*c' = %s\n", m[3*i], m[3*i+1], m[3*i+2], force)
		}
		for i, entry := range m {
			outputs = append(outputs, fmt.Sprintf("m%d = exp(a - a)*(%s)", i, entry))
		}
		solved := systemOf(t, body)
		entries := systemOf(t, body+"output "+strings.ReplaceAll(strings.Join(outputs, ", "), "*(0)", " - 1")).Measure.Evaluator(nil)
		angles := rapid.OneOf(rapid.Float64Range(-4, 4), rapid.SampledFrom([]float64{0, math.Pi / 2, math.Pi}))
		testenv.Check(t, func(t *rapid.T) {
			x := rapid.SliceOfN(angles, 3, 3).Draw(t, "x")
			mass := mat.NewDense(3, 3, nil)
			entries.Derive(mass.RawMatrix().Data, x, nil)
			var forces mat.VecDense
			forces.MulVec(mass, mat.NewVecDense(3, slopesAt(solved, nil, x, []float64{0.5})))
			near(t, fmt.Sprint(m), forces.RawVector().Data, []float64{0.5, -x[1], x[0] - x[2]}, 1e-8)
		})
	}
}

func TestTable(t *testing.T) {
	s := systemOf(t, `state h in [0.3, 2]; input z in [0, 1]; equilibrium h = 1
		h' = interp(z, [0, 0.2, 0.5, 0.8, 1], [0, 0.05, 0.3, 0.75, 0.9]) - 0.4*sqrt(h)`)
	near(t, "equilibrium", s.U, []float64{0.5 + 0.1/1.5}, 1e-10)
	for z, want := range map[float64][]float64{-3: {0, 0}, 0.1: {0.025, 0.25}, 0.8: {0.75, 1.125}, 0.9: {0.825, 0.75}, 7: {0.9, 0}} {
		slope := []float64{0}
		s.Equations.Evaluator(nil).Jacobian([]float64{0}, slope, []float64{1}, []float64{z})
		near(t, fmt.Sprint("at ", z), append(slopesAt(s, nil, []float64{0}, []float64{z}), slope...), want, 1e-14)
	}
}

func TestSteadyMotion(t *testing.T) {
	const unicycle = `system {
		state x in [-1, 11], y in [-1, 1], th in [-2, 2]
		input v in [0, 2], w in [-2, 2]
		equilibrium v = 1, w = 0 %s
		x' = v*cos(th); y' = v*sin(th); th' = w
	}
	cost { Q = %s; R = 1 }
	reference { %s }`
	for _, test := range []struct {
		stated, q, tracks string
		drift             []float64
	}{
		{"", "1", "track x = t", []float64{1, 0, 0}},
		{"", "1", "track y = t", []float64{0, 1, 0}},
		{", th = 0", "diag(0, 1, 1)", "", []float64{1, 0, 0}},
		{", th = 0.5", "1", "track x = 0.88*t, y = 0.48*t", []float64{math.Cos(0.5), math.Sin(0.5), 0}},
	} {
		s := mustParse(t, fmt.Sprintf(unicycle, test.stated, test.q, test.tracks)).System
		near(t, fmt.Sprint(test), s.Drift, test.drift, 1e-9)
		near(t, fmt.Sprint(test), slopesAt(s, nil, s.X, s.U), s.Drift, 1e-9)
	}
	if got := errorsOf(t, fmt.Sprintf(unicycle, ", th = 0", "1", "")).Error(); !strings.Contains(got, "add reference { track x = 1*t }") {
		t.Errorf("got %s", got)
	}
}

func TestSetReachesTheNewSettingsAndYieldsToParams(t *testing.T) {
	s := mustParse(t, `system { state x in [-1, 1]; input u in [-1, 1]; period = 1; A = 0.5; B = 1
		equilibrium x = 0; output y = 2*x noise 0.1 } cost { Q = 1; R = 1; penalize x*u, u weight 2 }`,
		Set("period=0.25", "B=2", "system.A=0", "N=0.1", "budget=9"))
	equal(t, "slopes", slopesAt(s.System, nil, []float64{1}, []float64{1}), []float64{4})
	equal(t, "settings", []any{s.Cost.N.At(0, 0), s.Control.Budget}, []any{0.1, 9})
	equal(t, "Source", meaning(mustParse(t, s.Source())), meaning(s))

	s = mustParse(t, "system { state x in [-1, 1]; input u in [-1, 1]; param N = 1, B = 1, period = 1, budget = 1, A = 1; x' = u }",
		Partial(), Set("N=2", "B=3", "period=4", "budget=5", "system.A=6", "control.budget=7"))
	equal(t, "params", s.System.Params, []Param{{"N", 2}, {"B", 3}, {"period", 4}, {"budget", 5}, {"A", 6}})
	equal(t, "budget", s.Control.Budget, 7)
}

func TestSoftKeywordsStayNames(t *testing.T) {
	const src = `system { state y, X in [-1, 1] input u in [-1, 1] X' = y +
			X y' = (u +
			X - 1) }
		control { integrate y, X weight 3 limit u in [-1, 1] }`
	const logs = `system { state y, X input u } data { file = "a.csv" column X = X }`
	for _, name := range strings.Fields("output disturbance wrap next transfer equation penalize noise delay rate A period s z file interp step") {
		s := mustParse(t, strings.ReplaceAll(src, "X", name), Partial())
		equal(t, name, slopesAt(s.System, nil, []float64{1, 2}, []float64{4}), []float64{5, 3})
		equal(t, name, s.Control.Integrals, []Integral{{0, 3}, {1, 3}})
		equal(t, name, mustParse(t, strings.ReplaceAll(logs, "X", name), Partial()).System.States[1].Name, name)
	}
}
