package export

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

// A plan is everything that the templates need to know about a controller.
type plan struct {
	*law.Source
	// About is the lines of the comment at the top of the code.
	About                         []string
	StateNames, InputNames        []string
	OutputNames, DisturbanceNames []string
	ReferenceOrder, Bridge        int
	Delay                         float64
}

func newPlan(f *koopman.File, syntax code.Syntax) (*plan, error) {
	if err := f.Check(); err != nil {
		return nil, fmt.Errorf("the model cannot be exported: %w", err)
	}
	if f.Controller == nil {
		return nil, errors.New("the model has no controller to export; design one with kflow run")
	}
	p := &plan{
		Source:         law.NewSource(twin.As[law.Controller](f.Controller), syntax),
		About:          describe(f, syntax),
		ReferenceOrder: law.ReferenceOrder,
		Delay:          longestDelay(f.Model),
	}
	var region []law.Range
	for _, v := range f.Model.States {
		p.StateNames = append(p.StateNames, v.Name)
		region = append(region, law.Range(v.Range))
	}
	for _, v := range f.Model.Inputs {
		p.InputNames = append(p.InputNames, v.Name)
	}
	p.addSignals()
	p.AddRegion(region)
	return p, cmp.Or(p.Err(), syntax.CheckRange("the delay", p.Delay))
}

// addSignals sets what the plan says about the outputs and the disturbances.
func (p *plan) addSignals() {
	p.OutputNames = p.StateNames
	if o := p.Controller.Observer; o != nil {
		p.Bridge = o.Bridge
		p.OutputNames = nil
		for _, output := range o.Outputs {
			p.OutputNames = append(p.OutputNames, output.Name)
		}
	}
	if r := p.Controller.Rejection; r != nil {
		for _, d := range r.Disturbances {
			p.DisturbanceNames = append(p.DisturbanceNames, d.Name)
		}
	}
}

func longestDelay(m *koopman.Model) float64 {
	var longest float64
	for _, v := range m.Inputs {
		longest = max(longest, v.Delay)
	}
	return m.Dynamics.Delay + longest
}
