package report

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
)

// gainsTable returns the gains in brief: of those on the features, only the largest.
func (r *Report) gainsTable() *Table {
	c := r.Controller
	if c == nil {
		return nil
	}
	t := &Table{
		Title: "Terms of the law: u = ue − K·z(x) − Kr·xr", Header: []string{"gain"},
		Note: fmt.Sprintf("z is the state less its equilibrium, then %s ψ. The law runs every %s s. "+
			"This K is not the net feedback, and these terms need not be the whole law: the exported code has the rest.",
			count(c.Lift.Features(), "feature"), brief(c.Objective.Dt)),
	}
	d, m := len(c.Lift.Centre), len(c.Input)
	for _, input := range r.inputs(m) {
		t.Header = append(t.Header, input.Name)
	}
	add := func(name string, gain func(input int) float64) {
		row := []string{name}
		for i := range m {
			row = append(row, number(gain(i), 4))
		}
		t.Rows = append(t.Rows, row)
	}
	k, kr, ki, ku := c.Gains()
	states := r.states(d)
	for j, state := range states {
		add("K: "+state.Name, along(k, j))
	}
	if columns(k) > d {
		add("K: ψ, largest in size", func(i int) float64 { return floats.Norm(k.RawRowView(i)[d:], math.Inf(1)) })
	}
	for j := range columns(kr) {
		add(fmt.Sprintf("Kr: xr%d", j+1), along(kr, j))
	}
	if ki != nil {
		t.Title += " − Ki·s"
	}
	for j, integral := range c.Objective.Integrals {
		add("Ki: integral of "+states[integral.State].Name+"'s error", along(ki, j))
	}
	if ku != nil {
		t.Title += " − Ku·p"
		add("Ku: past inputs, largest in size", func(i int) float64 { return floats.Norm(ku.RawRowView(i), math.Inf(1)) })
	}
	return t
}
