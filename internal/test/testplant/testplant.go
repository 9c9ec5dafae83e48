// Package testplant sets up a source's own equations, with nothing learned, for
// the tests of what plans and judges.
package testplant

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/koopman"
)

// A Plant is a source's plant and its stated run.
type Plant struct {
	Planner *plan.Planner
	Family  *family.Family
	States  []koopman.Variable
	Stated  plan.Course
}

// New returns the plant of a source.
func New(tb testing.TB, source string) *Plant {
	tb.Helper()
	spec, err := dsl.Parse("plant.kf", []byte(source))
	if err != nil {
		tb.Fatal(err)
	}
	task := setup.Plant(&spec.System, spec.System.Params)
	p := &Plant{States: setup.Variables(spec.System.States)}
	if _, err := setup.Complete(tb.Context(), task, spec, p.States); err != nil {
		tb.Fatal(err)
	}
	p.Planner = task.Planner()
	p.Stated = plan.Course{Start: task.X0, R: task.References()}
	s := family.Setting{Objective: p.Planner.Objective, Centre: task.Centre, Commands: setup.Commands(spec), Steps: task.Steps}
	for _, v := range spec.System.States {
		s.Box = append(s.Box, law.Range(*v.Range))
	}
	for _, v := range spec.System.Inputs {
		s.Inputs = append(s.Inputs, law.Range(*v.Range))
	}
	s.A, _ = design.Jacobians(p.Planner.System)
	if s.Regulator, err = design.Regulator(p.Planner); err != nil {
		tb.Fatal(err)
	}
	p.Family = family.New(s)
	return p
}

// Taylor returns the LQR on the plant's Jacobians, with its R multiplied by a factor.
func (p *Plant) Taylor(tb testing.TB, factor float64) *law.Controller {
	tb.Helper()
	system := p.Planner.System
	o := *p.Planner.Objective
	o.R = &mat.Dense{}
	o.R.Scale(factor, p.Planner.Objective.R)
	a, b := design.Jacobians(system)
	c, err := design.Linear(design.Plant{Input: system.Input, JetScale: p.Family.Scale()}, system.Centre, a, b, o)
	if err != nil {
		tb.Fatal(err)
	}
	return c
}
