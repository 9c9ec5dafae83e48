package export

import (
	"errors"
	"fmt"
	"math"

	"github.com/koopmanflow/kflow/koopman"
)

// A plan is everything that the templates need to know about a controller.
type plan struct {
	syntax
	liftPlan
	// About is the lines of the comment at the top of the code.
	About                  []string
	StateNames, InputNames []string

	States, Inputs, Lifted, ReferenceStates, Memory int
	// Integrated lists the states with integral action.
	Integrated []int
	// The gains vary from step TailStart until step Horizon.
	TailStart, Horizon int
	Dt, Delay          float64
	// Limited is whether any input has a limit.
	Limited bool

	Public, Private []table
	// err is the first number that the code cannot hold.
	err error
}

// HasTail reports whether the gains vary with time.
func (p *plan) HasTail() bool { return p.TailStart < p.Horizon }

// Compensated reports whether the code carries sums in two float32 parts.
func (p *plan) Compensated() bool {
	return p.Float32 && p.ReferenceStates+len(p.Integrated) > 0
}

func newPlan(f *koopman.File, s syntax) (*plan, error) {
	if err := f.Check(); err != nil {
		return nil, fmt.Errorf("the model cannot be exported: %w", err)
	}
	if f.Controller == nil {
		return nil, errors.New("the model has no controller to export; design one with kflow run")
	}
	m, c, o := f.Model, f.Controller, &f.Controller.Objective
	p := &plan{
		syntax: s, About: describe(f, s),
		States: len(m.States), Inputs: len(m.Inputs), Lifted: m.Lift.Len(),
		ReferenceStates: len(o.Reference.X0), Memory: c.Memory,
		TailStart: o.Horizon - len(c.Tail), Horizon: o.Horizon, Dt: o.Dt, Delay: m.Dynamics.Delay,
	}
	for _, integral := range o.Integrals {
		p.Integrated = append(p.Integrated, integral.State)
	}
	p.fail(s.checkScale("the period", p.Dt))
	p.fail(s.checkRange("the delay", p.Delay))
	p.addVariables(m)
	p.addLimits(o.Limits)
	p.addGains(c)
	p.addReference(o.Reference)
	p.addLift(m.Lift)
	return p, p.err
}

func (p *plan) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *plan) add(name, doc string, values []float64, axes ...axis) {
	t := table{Name: name, Doc: doc, axes: axes, values: values}
	p.fail(p.checkRange("the table "+name, values...))
	if t.public() {
		p.Public = append(p.Public, t)
	} else {
		p.Private = append(p.Private, t)
	}
}

func (p *plan) stateAxis() axis     { return axis{"States", p.States} }
func (p *plan) inputAxis() axis     { return axis{"Inputs", p.Inputs} }
func (p *plan) referenceAxis() axis { return axis{"ReferenceStates", p.ReferenceStates} }

func (p *plan) addVariables(m *koopman.Model) {
	var low, high []float64
	for _, v := range m.States {
		p.StateNames = append(p.StateNames, v.Name)
		low, high = append(low, v.Range.Low), append(high, v.Range.High)
	}
	for _, v := range m.Inputs {
		p.InputNames = append(p.InputNames, v.Name)
	}
	p.add("Equilibrium", "is xe, the state that the controller was designed about.", m.Lift.Centre, p.stateAxis())
	p.add("EquilibriumInput", "is ue, the input that holds the plant at xe.", m.Input, p.inputAxis())
	p.add("RegionMin", "is the least value of each state that the model was trained on.", low, p.stateAxis())
	p.add("RegionMax", "is the greatest value of each state that the model was trained on.", high, p.stateAxis())
	if p.Float32 {
		p.add("equilibriumLow", "is the part of xe that single precision rounds off.", roundingErrors(m.Lift.Centre), p.stateAxis())
		p.add("inputLow", "is the part of ue that single precision rounds off.", roundingErrors(m.Input), p.inputAxis())
	}
}

func (p *plan) addLimits(limits []koopman.Range) {
	var low, high []float64
	for _, r := range limits {
		p.Limited = p.Limited || bounded(r)
		p.fail(p.checkRange("an input's limit", r.Low, r.High))
		if p.Float32 {
			r = roundInwards(r)
		}
		low, high = append(low, r.Low), append(high, r.High)
	}
	p.add("InputMin", "is each input's lower limit, or minus infinity.", low, p.inputAxis())
	p.add("InputMax", "is each input's upper limit, or infinity.", high, p.inputAxis())
}

func bounded(r koopman.Range) bool { return !math.IsInf(r.Low, 0) || !math.IsInf(r.High, 0) }

// roundInwards returns the widest range of float32 values within r, so that no
// output passes a limit. If r holds none, it returns the nearest.
func roundInwards(r koopman.Range) koopman.Range {
	low, high := float32(r.Low), float32(r.High)
	if float64(low) < r.Low {
		low = math.Nextafter32(low, math.MaxFloat32)
	}
	if float64(high) > r.High {
		high = math.Nextafter32(high, -math.MaxFloat32)
	}
	if low > high {
		return r
	}
	return koopman.Range{Low: float64(low), High: float64(high)}
}

func (p *plan) addGains(c *koopman.Controller) {
	inputs, lifted := p.inputAxis(), axis{"Lifted", p.Lifted}
	k, kr, ki, ku := c.Gains()
	p.add("K", "is the gain on the lifted state z.", rowMajor(k), inputs, lifted)
	p.add("Kr", "is the gain on the reference generator's state xr.", rowMajor(kr), inputs, p.referenceAxis())
	p.add("Ki", "is the gain on the integrals s of the tracking errors.", rowMajor(ki), inputs, axis{"Integrals", len(p.Integrated)})
	p.add("Ku", "is the gain on the past outputs p, newest first.", rowMajor(ku), inputs, axis{"Pending", p.Memory * p.Inputs})
	p.add("steadyGain", "gives the input that holds x at rest: ue + steadyGain*z(x).", rowMajor(c.Steady), inputs, lifted)
	if p.HasTail() {
		_, width := c.Gain.Dims()
		p.add("tailGain", "is what the horizon's last steps add to [K Kr Ki Ku].", rowMajor(c.Tail...),
			axis{n: len(c.Tail)}, inputs, axis{n: width})
	}
}

func (p *plan) addReference(r koopman.Reference) {
	n := p.referenceAxis()
	p.add("ReferenceStart", "is the reference generator's state xr at t = 0.", r.X0, n)
	if n.n == 0 {
		return
	}
	p.add("referenceOutput", "gives the reference: r = xe + referenceOutput*xr.", rowMajor(r.C), p.stateAxis(), n)
	step := rowMajor(r.Step(p.Dt))
	if !p.Float32 {
		p.add("referenceStep", "advances xr by one period.", step, n, n)
		return
	}
	for i := range n.n {
		step[i*n.n+i]--
	}
	p.add("referenceChange", "gives the change of xr over one period.", step, n, n)
	p.add("referenceChangeLow", "is the part of it that single precision rounds off.", roundingErrors(step), n, n)
	p.add("referenceStartLow", "is the part of xr(0) that single precision rounds off.", roundingErrors(r.X0), n)
}
