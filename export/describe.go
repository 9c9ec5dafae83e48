package export

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/internal/sys/version"
	"github.com/koopmanflow/kflow/koopman"
)

// A description is the lines of a comment, in the markup of Go's doc comments.
type description []string

const commentWidth = 76

// paragraph adds text, wrapped.
func (d *description) paragraph(format string, args ...any) {
	*d = append(*d, "")
	line := ""
	for _, word := range strings.Fields(fmt.Sprintf(format, args...)) {
		if line != "" && len(line)+len(word) > commentWidth {
			*d, line = append(*d, line), ""
		}
		line += " " + word
	}
	*d = append(*d, line)
}

// display adds indented lines.
func (d *description) display(lines ...string) {
	*d = append(*d, "")
	for _, line := range lines {
		*d = append(*d, "\t"+line)
	}
}

// describe returns what someone who wires the controller to a plant must know.
// Each line is to follow "//". Names from the file appear only in displays,
// which nothing wraps or reformats.
func describe(f *koopman.File, s code.Syntax) []string {
	var d description
	origin := []string{"kflow: " + version.String()}
	if f.Model.Name != "" {
		origin = append(origin, "plant: "+code.InComment(f.Model.Name))
	}
	d.display(origin...)
	observer := f.Controller.Observer
	if observer != nil {
		d.paragraph("Take a step every %g s with the readings y, and hold its output u until the next. "+
			"An observer estimates the state x from them. All are in the plant's own units:", f.Controller.Objective.Dt)
		d.outputs(observer)
		d.variables(f)
	} else {
		d.paragraph("Take a step every %g s with the measured state x, and hold its output u until the next. "+
			"Both are in the plant's own units:", f.Controller.Objective.Dt)
		d.variables(f)
		d.derivedStates(f.Model)
	}
	d.disturbances(f.Controller.Rejection)
	d.law(twin.As[law.Controller](f.Controller))
	d.timing(f)
	d.faults(observer)
	if s.Float32 {
		d.paragraph("The arithmetic is in single precision.")
	}
	return d
}

func (d *description) outputs(o *law.Observer) {
	var lines []string
	for j, output := range o.Outputs {
		line := fmt.Sprintf("y[%d]  %s: equilibrium %.6g", j, code.InComment(output.Name), output.Centre)
		if output.Noise > 0 {
			line += fmt.Sprintf(", designed for noise of %.3g", output.Noise)
		}
		lines = append(lines, line)
	}
	d.display(lines...)
}

func (d *description) disturbances(r *law.Rejection) {
	if r == nil {
		return
	}
	var lines []string
	for j, s := range r.Disturbances {
		lines = append(lines, fmt.Sprintf("d[%d]  %s: equilibrium %.6g, trained on [%.6g, %.6g]", j, code.InComment(s.Name), s.Centre, s.Range.Low, s.Range.High))
	}
	d.paragraph("Set the measured disturbances d before a step. Until you do, they are taken to be at the equilibrium:")
	d.display(lines...)
}

func (d *description) faults(o *law.Observer) {
	const safe = "the step gives the safe output: ue, within the limits. The integrals then stand still, while time goes on."
	if o == nil {
		d.paragraph("If x is not finite or is absurdly far from the trained region, or if the law's result is not finite, " + safe)
		return
	}
	d.paragraph("The observer assumes that the plant gets each u as it is put out, so reset the controller whenever it takes over the plant.")
	d.paragraph("A reading that is not finite, or is absurdly far from its prediction, is a lost sample. "+
		"Prediction stands in for up to %d in a row of each output. After more, before the first whole reading, "+
		"or if the law's result is not finite, "+safe+" The next whole reading starts a new estimate.", o.Bridge)
}

func (d *description) variables(f *koopman.File) {
	o := twin.As[law.Objective](&f.Controller.Objective)
	var lines []string
	for i, v := range f.Model.States {
		line := fmt.Sprintf("x[%d]  %s: equilibrium %.6g, trained on [%.6g, %.6g]",
			i, code.InComment(v.Name), f.Model.Lift.Centre[i], v.Range.Low, v.Range.High)
		if j := slices.Index(o.Tracked, i); j >= 0 {
			line += fmt.Sprintf("; tracked state %d", j)
		}
		if slices.Contains(o.Wrapped, i) {
			line += "; an angle, which wraps"
		}
		if o.StateLimits != nil && law.Bounded(o.StateLimits[i]) {
			line += "; softly " + limitText(o.StateLimits[i])
		}
		lines = append(lines, line)
	}
	for i, v := range f.Model.Inputs {
		line := fmt.Sprintf("u[%d]  %s: equilibrium %.6g, %s", i, code.InComment(v.Name), f.Model.Input[i], limitText(o.Limits[i]))
		if o.RateLimits != nil && law.Bounded(o.RateLimits[i]) {
			line += "; its rate " + limitText(o.RateLimits[i])
		}
		if v.Delay > 0 {
			line += fmt.Sprintf("; acts after %g s", f.Model.Dynamics.Delay+v.Delay)
		}
		lines = append(lines, line)
	}
	d.display(lines...)
}

func limitText(r law.Range) string {
	switch {
	case !law.Bounded(r):
		return "not limited"
	case math.IsInf(r.Low, 0):
		return fmt.Sprintf("at most %g", r.High)
	case math.IsInf(r.High, 0):
		return fmt.Sprintf("at least %g", r.Low)
	}
	return fmt.Sprintf("limited to [%g, %g]", r.Low, r.High)
}

func (d *description) derivedStates(m *koopman.Model) {
	var lines []string
	for i, v := range m.States {
		if v.DerivativeOf == "" {
			continue
		}
		base := code.InComment(v.DerivativeOf)
		if j := slices.IndexFunc(m.States, func(s koopman.Variable) bool { return s.Name == v.DerivativeOf }); j >= 0 {
			base += fmt.Sprintf(" (x[%d])", j)
		}
		lines = append(lines, fmt.Sprintf("x[%d]  %s is the time derivative of %s", i, code.InComment(v.Name), base))
	}
	if lines == nil {
		return
	}
	d.paragraph("The controller does not estimate derived states. You must supply them:")
	d.display(lines...)
	d.paragraph("Give each at the same instant as its base, in the base's units per second. " +
		"Take it from a rate sensor, or from a difference with little lag, such as " +
		"(3*b[k] - 4*b[k-1] + b[k-2]) / (2*dt) for samples b of the base. " +
		"A filter's lag is a delay that the design has not allowed for.")
}

func (d *description) law(c *law.Controller) {
	formula := "ue - K*z"
	terms := []string{"xe, ue  the equilibrium and its input", "z       x - xe"}
	if n := c.Lift.Features(); n > 0 {
		terms[1] += fmt.Sprintf(", then %d features: monomials up to degree %d", n, c.Lift.Degree)
	}
	if len(c.Objective.Reference.X0) > 0 {
		formula += " - Kr*xr"
		terms = append(terms, "xr      the state of the generator of the reference r")
	}
	if len(c.Objective.Integrals) > 0 {
		formula += " - Ki*s"
		var states []string
		for _, integral := range c.Objective.Integrals {
			states = append(states, fmt.Sprintf("x[%d]", integral.State))
		}
		terms = append(terms, "s       the integral of x - r, with anti-windup, for "+strings.Join(states, ", "))
	}
	if c.Memory > 0 {
		formula += " - Ku*p"
		terms = append(terms, fmt.Sprintf("p       u - ue of the last %d step(s), newest first", c.Memory))
	}
	if c.Feedforward != nil {
		formula += " - Kf*f"
		terms = append(terms, "f       monomials of the reference and its derivatives")
	}
	if c.Correction != nil {
		formula += " + net"
		terms = append(terms, "net     a small net of the state, the reference and the other terms")
	}
	if c.Rejection != nil {
		formula += " + reject(d)"
		terms = append(terms, "reject  what offsets the measured disturbances")
	}
	if c.Offset != nil {
		formula += " + offset"
		terms = append(terms, "offset  a constant, since ue keeps up a steady motion")
	}
	if c.Relays != nil {
		formula += " + push"
		terms = append(terms, "push    what overcomes dry friction or a dead zone, until the error is small enough to rest")
	}
	if law.Bounded(c.Objective.Limits...) || law.Bounded(c.Objective.RateLimits...) {
		formula = "limit(" + formula + ")"
	}
	d.paragraph("The control law is")
	d.display("u = " + formula)
	d.display(terms...)
	if c.Follow != nil {
		d.paragraph("A reference that xr does not give acts through a gain on its value and derivatives.")
	}
	if c.Fade != nil {
		d.paragraph("Beyond the states and references that it was trained on, all but the law's linear part fades out.")
	}
}

func (d *description) timing(f *koopman.File) {
	delay := longestDelay(f.Model)
	switch {
	case delay > 0 && f.Controller.Memory > 0:
		d.paragraph("The model's input acts after a delay of %g s. The law allows for that, so apply u at once. "+
			"It assumes that the input was ue before t = 0.", delay)
	case delay > 0:
		d.paragraph("The model's input acts after a delay of %g s. The law keeps no past outputs for it.", delay)
	default:
		d.paragraph("The design assumes that u acts without delay.")
	}
	if horizon := f.Controller.Objective.Horizon; horizon > 0 {
		d.paragraph("The horizon is %d steps, and the gains vary over the last %d of them. "+
			"After it the constant gains act alone.", horizon, len(f.Controller.Tail))
	}
}
