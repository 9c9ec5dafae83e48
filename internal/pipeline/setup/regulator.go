package setup

import (
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/num/rough"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

// System returns a task's plant about its equilibrium. It has no controller's period yet.
func System(t *sim.Task) ode.System {
	return ode.System{
		Plant:      func() ode.Plant { return t.Plant() },
		Centre:     t.Centre,
		Input:      t.Input,
		Scale:      t.Scale,
		InputScale: t.InputScale,
		Period:     t.Period,
	}
}

// A regulator is the LQR problem of a plant's linearisation, with no sampling but
// the plant's own. Its A and B give rates, in discrete time too.
type regulator struct {
	modes.Problem
	period float64
}

func newRegulator(t *sim.Task) regulator {
	r := regulator{period: t.Period}
	r.Scale = t.Scale
	r.A, r.B = Jacobians(t)
	r.Q, r.R, r.N = law.Quadratic(twin.As[law.Objective](&t.Objective), t.Centre, t.Input)
	return r
}

// problem returns the problem in the plant's own kind of time.
func (r regulator) problem() modes.Problem {
	p := r.Problem
	if r.period == 0 {
		p.Time = lqr.ContinuousTime
		return p
	}
	p.Time = lqr.DiscreteTime
	p.A, p.B = &mat.Dense{}, &mat.Dense{}
	p.A.Scale(r.period, r.A)
	p.B.Scale(r.period, r.B)
	for i := range p.A.RawMatrix().Rows {
		p.A.Set(i, i, p.A.At(i, i)+1)
	}
	return p
}

// continuous returns a design with its poles as rates.
func (r regulator) continuous(d *modes.Design, err error) (*modes.Design, error) {
	// A pole at 0 has no rate. It counts as one that leaves this much after a period.
	const gone = 1e-9
	for i := 0; err == nil && r.period > 0 && i < len(d.Poles); i++ {
		size, angle := cmplx.Polar(d.Poles[i])
		d.Poles[i] = complex(math.Log(max(size, gone))/r.period, angle/r.period)
	}
	return d, err
}

func (r regulator) solve() (*modes.Design, error) { return r.continuous(modes.Solve(r.problem())) }

// examine is solve, with the task's nonlinear plant as the judge of any mode that stands still.
func (r regulator) examine(t *sim.Task) (*modes.Design, error) {
	system := System(t)
	found := rough.Find(system)
	system.Plant = func() ode.Plant { return found.Smooth(t.Plant()) }
	return r.continuous(modes.Examine(r.problem(), system))
}

// withIntegrals returns the problem with the integrals as further states.
func (r regulator) withIntegrals(integrals []koopman.Integral) regulator {
	d, m := r.B.Dims()
	n := d + len(integrals)
	r.A = Padded(r.A, n, n)
	r.B = Padded(r.B, n, m)
	r.Q = Padded(r.Q, n, n)
	r.N = Padded(r.N, n, m)
	for j, integral := range integrals {
		r.A.Set(d+j, integral.State, 1)
		r.Q.Set(d+j, d+j, integral.Weight)
	}
	return r
}

// modeNotes says what a design leaves alone.
func modeNotes(d *modes.Design, states []koopman.Variable) []string {
	all := names(states)
	var notes []string
	for _, mode := range d.Free {
		what := modes.List(mode.States, all, "state")
		if len(mode.States) > 1 {
			what = "a common motion of " + what
		}
		notes = append(notes, fmt.Sprintf("%s is left free, since the cost does not see it: nothing brings it back, and convergence does not ask for it", what))
	}
	for _, mode := range d.Conserved {
		notes = append(notes, fmt.Sprintf("no input changes a quantity that near the equilibrium depends on %s; "+
			"the design is on what is left, and every start has the stated one's value of it", modes.List(mode.States, all, "state")))
	}
	return notes
}
