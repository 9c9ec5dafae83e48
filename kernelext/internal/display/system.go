package display

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/report"
)

// System shows a plant's equations, its equilibrium, the eigenvalues there and
// its phase portrait. Of a plant known from logs it shows the variables.
func (s Screen) System(system *dsl.System) {
	t := &report.Table{Title: "System " + system.Name, Header: []string{"name", "kind", "range", "equilibrium"}}
	for i, v := range system.States {
		t.Rows = append(t.Rows, variableRow(v, "state", system.X[i]))
	}
	for i, v := range system.Inputs {
		t.Rows = append(t.Rows, variableRow(v, "input", system.U[i]))
	}
	for _, p := range system.Params {
		t.Rows = append(t.Rows, []string{p.Name, "param", "", number(p.Value)})
	}
	if system.Equations == nil {
		t.Note = "There are no equations: the plant is learned from the logs that a data block names."
		s.Table(t)
		return
	}
	s.Table(t)
	s.Equations(system.Equations.MathML())
	task := setup.Plant(system, system.Params)
	a, _ := setup.Jacobians(task)
	s.Text(describeEigenvalues(eigen.Values(a)))
	s.Figure(report.Portrait(task.Plant(), setup.Variables(system.States), system.X, system.U))
}

func variableRow(v dsl.Variable, kind string, rest float64) []string {
	const unknown = "from the logs"
	row := []string{v.Name, kind, unknown, unknown}
	if v.DerivativeOf != "" {
		row[1] = fmt.Sprintf("state, der(%s)", v.DerivativeOf)
	}
	if v.Range != nil {
		row[2] = fmt.Sprintf("[%s, %s]", number(v.Range.Low), number(v.Range.High))
	}
	if !math.IsNaN(rest) {
		row[3] = number(rest)
	}
	return row
}

// describeEigenvalues lists them from the right, each conjugate pair as one.
func describeEigenvalues(values []complex128) string {
	radius := eigen.Radius(values)
	if math.IsInf(radius, 0) || math.IsNaN(radius) {
		return "The equations have no finite derivative at the equilibrium, so there are no eigenvalues."
	}
	clean := func(v float64) float64 {
		if math.Abs(v) <= 1e-9*radius {
			return 0
		}
		return v
	}
	var words []string
	for _, v := range slices.SortedFunc(slices.Values(values), func(a, b complex128) int { return cmp.Compare(real(b), real(a)) }) {
		switch re, im := clean(real(v)), clean(imag(v)); {
		case im == 0:
			words = append(words, number(re))
		case im > 0:
			words = append(words, number(re)+" ± "+number(im)+"i")
		}
	}
	verdict := "Its linearisation does not decide whether it is stable."
	if abscissa := clean(eigen.Abscissa(values)); abscissa < 0 {
		verdict = "It is stable."
	} else if abscissa > 0 {
		verdict = "It is unstable."
	}
	return fmt.Sprintf("Eigenvalues at the equilibrium: %s. %s", strings.Join(words, ", "), verdict)
}
