package display

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/kernelext/internal/magic"
)

// record returns all that show displays, by MIME type.
func record(show func(Screen)) map[string]string {
	all := map[string]string{}
	show(func(out magic.Output) {
		for mime, content := range out.Data {
			all[mime] += content
		}
	})
	return all
}

func TestEquations(t *testing.T) {
	for _, c := range []struct{ source, latex, plain string }{
		{"2*3*x1", `2\cdot 3\,x_{1}`, "2⋅3⋅x1"},
		{"x1*2^x1", `x_{1}\cdot {2}^{x_{1}}`, "x1⋅2^x1"},
		{"x1/(2 + k_a_b)", `\frac{x_{1}}{2+k_{\mathrm{a\_b}}}`, "x1/(2 + ka_b)"},
		{"(x1 - u)^2", `{\left(x_{1}-u\right)}^{2}`, "(x1 − u)^2"},
		{"sin(omega*x1)", `\mathrm{sin}\left({\omega}\,x_{1}\right)`, "sin(omega⋅x1)"},
		{"sqrt(1 + abs(x1))", `\sqrt{1+\left|x_{1}\right|}`, "√(1 + |x1|)"},
		{"1e-3*x1", `\text{1e-3}\,x_{1}`, "1e-3⋅x1"},
	} {
		spec, err := dsl.Parse("", []byte("system s { state x1 in [-1, 1]; input u in [-1, 1]; param omega = 1; param k_a_b = 1\n"+
			"let y = "+c.source+"\nx1' = u - x1 + 0*y }"), dsl.Partial())
		if err != nil {
			t.Fatal(err)
		}
		got := record(func(s Screen) { s.Equations(spec.System.Equations.MathML()) })
		if !strings.Contains(got[MIMELaTeX], "y &= "+c.latex+` \\`) || !strings.HasPrefix(got[MIMEText], "y = "+c.plain+"\n") {
			t.Errorf("%s: got %q, want %s and %s", c.source, got, c.latex, c.plain)
		}
	}
}

func TestEigenvalues(t *testing.T) {
	for want, values := range map[string][]complex128{
		": -1 ± 2i, -3. It is stable.":  {-3, -1 + 2i, -1 - 2i},
		": 2, -2. It is unstable.":      {-2, 2},
		": 0 ± 1i. Its linearisation d": {1e-17 + 1i, 1e-17 - 1i},
	} {
		if got := describeEigenvalues(values); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestMatrix(t *testing.T) {
	for want, m := range map[string]mat.Matrix{
		"(1×2)":                   mat.NewDense(2, 1, nil).T(),
		"top left 24×12 is shown": mat.NewDense(30, 30, nil),
		"is empty":                (*mat.Dense)(nil),
		"empty.":                  nil,
	} {
		got := record(func(s Screen) { s.Matrix("<b>", m) })
		if !strings.Contains(got[MIMEText], want) || strings.Contains(got[MIMEHTML], "<b>") {
			t.Errorf("got %q, want %q and an escaped title", got, want)
		}
	}
}
