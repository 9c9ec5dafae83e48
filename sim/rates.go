package sim

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/koopman"
)

// A ratesPlant evaluates a model's Sensing.Rates, with the disturbances at rest.
type ratesPlant struct {
	model         *koopman.Model
	rates, slopes *expr.Machine
	// x and u are measured from the equilibrium. u ends with the disturbances.
	x, u []float64
}

// fromRates returns the source of such evaluators.
func fromRates(m *koopman.Model) func() Plant {
	slopes := sync.OnceValue(func() *expr.Program { return m.Sensing.Rates.Jacobian(len(m.States), len(m.Inputs)) })
	return func() Plant {
		return &ratesPlant{
			model:  m,
			rates:  expr.NewMachine(m.Sensing.Rates, nil),
			slopes: expr.NewMachine(slopes(), nil),
			x:      slices.Clone(m.Lift.Centre),
			u:      make([]float64, len(m.Inputs)+len(m.Sensing.Disturbances)),
		}
	}
}

func (p *ratesPlant) Dims() (states, inputs int) { return len(p.x), len(p.model.Input) }

func (p *ratesPlant) run(machine *expr.Machine, x, u []float64) {
	d, m := p.Dims()
	floats.SubTo(p.x, x[:d], p.model.Lift.Centre)
	floats.SubTo(p.u[:m], u[:m], p.model.Input)
	machine.Run(p.x, p.u)
}

func (p *ratesPlant) Derive(dx, x, u []float64) {
	p.run(p.rates, x, u)
	p.rates.Read(dx[:len(p.x)], 0)
}

func (p *ratesPlant) Jacobian(a, b, x, u []float64) {
	d, m := p.Dims()
	p.run(p.slopes, x, u)
	p.slopes.Read(a[:d*d], 0)
	p.slopes.Read(b[:d*m], d*d)
}
