package dsl

import (
	"encoding/xml"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func equationsOf(tb testing.TB, side string) *Equations {
	tb.Helper()
	src := "system { state x in [1, 2]; input u, v in [-1, 1]; param n = 3; equilibrium u = 0.5; x' = v + (" + side + ") }"
	return mustParse(tb, src, Partial()).System.Equations
}

func TestExpressions(t *testing.T) {
	const x, u = -2.0, 0.5
	for side, want := range map[string]float64{
		"-x^2": -4, "2^3^2": 512, "2^-x": 4, "x^-2": 0.25, "x^3": -8, "x^n": -8, "x^(n - 1)": 4, "(x/2)^101": -1,
		"1 - x - u": 2.5, "8/x/u": -8, "8/x*u": -2, "--x": -2, "+x*-u": 1, "1.e1 + .5": 10.5, "2*π": 2 * math.Pi,
		"min(x, u, -3)": -3, "max(x, u)": u, "sign(x) + abs(x)": 1, "atan2(u, x)": math.Atan2(u, x),
		"sin(x)": math.Sin(x), "cos(x)": math.Cos(x), "tan(u)": math.Tan(u), "asin(u)": math.Asin(u), "acos(u)": math.Acos(u),
		"atan(x)": math.Atan(x), "sinh(x)": math.Sinh(x), "cosh(x)": math.Cosh(x), "tanh(x)": math.Tanh(x),
		"exp(x)": math.Exp(x), "log(u + 2)": math.Log(2.5), "sqrt(u + 2)": math.Sqrt(2.5),
	} {
		got := []float64{0}
		if equationsOf(t, side).Evaluator(nil).Derive(got, []float64{x}, []float64{u, 0}); got[0] != want {
			t.Errorf("%s = %v, want %v", side, got[0], want)
		}
	}
}

func TestEvaluator(t *testing.T) {
	s := mustParse(t, everything)
	f := s.System.Equations.Evaluator([]Param{{"k", 6}})
	dx, a, b, x, u := make([]float64, 2), make([]float64, 4), make([]float64, 2), []float64{1, 2}, []float64{4}
	run := func() { f.Derive(dx, x, u); f.Jacobian(a, b, x, u) }
	run()
	if !floats.Equal(dx, []float64{2, -1}) || !floats.Equal(a, []float64{0, 1, -3, 0}) || !floats.Equal(b, []float64{0, 0.5}) {
		t.Errorf("f = %v, A = %v, B = %v", dx, a, b)
	}
	if n := testing.AllocsPerRun(10, run); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestFingerprint(t *testing.T) {
	of := func(src string, opts ...Option) string {
		return mustParse(t, src, opts...).System.Equations.Fingerprint()
	}
	base := of(everything)
	if of(strings.NewReplacer("force", "f", "\n", " # note\n").Replace(everything), Set("R=5")) != base {
		t.Error("a comment, a name or the cost changes the fingerprint")
	}
	if of(everything, Set("m=2.0000000001", "trajectories=1")) == base || of(strings.Replace(everything, "u - k", "u + k", 1)) == base {
		t.Error("a param or an operator leaves the fingerprint unchanged")
	}
}

func TestMathML(t *testing.T) {
	formulas := mustParse(t, everything).System.Equations.MathML()
	if len(formulas) != 3 || !strings.Contains(formulas[2], "<mfrac><mi>force</mi><mi>m</mi></mfrac>") {
		t.Errorf("got %q", formulas)
	}
	// The text of the elements shows which brackets are kept.
	for side, want := range map[string]string{
		"x - (u - 1)*(-x)^2": "x′=v+(x−(u−1)⋅(−x)2)",
		"abs(x)*-sin(pi*u)":  "x′=v+|x|⋅(−sin(π⋅u))",
		"(x + 1)/sqrt(n)":    "x′=v+x+1n",
	} {
		var text string
		decoder := xml.NewDecoder(strings.NewReader(equationsOf(t, side).MathML()[0]))
		for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
			if data, ok := token.(xml.CharData); ok {
				text += string(data)
			}
		}
		equal(t, side, text, want)
	}
}

func BenchmarkEvaluator(b *testing.B) {
	f := mustParse(b, `system { state x, v in [-1, 1]; input u in [-1, 1]
		x' = v; v' = -5*x - 0.3*v - 5*(v^3 + v*abs(v)) - 10*v*sin(5*x)*cos(2*x) + u }`, Partial()).System.Equations.Evaluator(nil)
	dx, a, x, u := make([]float64, 2), make([]float64, 4), []float64{0.3, -0.2}, []float64{0.1}
	b.Run("Derive", func(b *testing.B) {
		for b.Loop() {
			f.Derive(dx, x, u)
		}
	})
	b.Run("Jacobian", func(b *testing.B) {
		for b.Loop() {
			f.Jacobian(a, dx, x, u)
		}
	})
}
