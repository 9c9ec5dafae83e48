package logs

import (
	"slices"
	"strings"
)

// The names under which a file without times may give its sample time or rate.
var (
	stepNames = wordSet("ts dt deltat tsample sampletime samplingtime sampleperiod samplingperiod sampleinterval samplinginterval timestep")
	rateNames = wordSet("fs samplerate samplingrate samplingfrequency samplefrequency")
)

// stepFrom returns the sample time that a constant such as Ts or fs gives, or 0.
func stepFrom(name string, value float64) float64 {
	base, unit := splitUnit(name)
	base, unit = squash(base), strings.ToLower(unit)
	switch {
	case !(value > 1e-12 && value < 1e12):
	case stepNames[base] && unit == "":
		return value
	case stepNames[base]:
		return value * timeUnits[unit]
	case rateNames[base] && (unit == "" || unit == "hz"):
		return 1 / value
	}
	return 0
}

// statedStep returns the sample time that a column holds as a constant, or 0.
func (c *catalogue) statedStep(s *settings, taken []int) float64 {
	for _, at := range c.untaken(taken) {
		if step := c.stepIn(at); step != 0 {
			return c.takeStep(s, c.line, c.names[at], step)
		}
	}
	return 0
}

func (c *catalogue) stepIn(at int) float64 {
	values := c.samples[at]
	if len(values) == 0 || slices.Min(values) != slices.Max(values) {
		return 0
	}
	return stepFrom(c.names[at], values[0])
}

// takeStep notes the sample time that a file states under a name, and returns it.
func (p *place) takeStep(s *settings, line int, name string, step float64) float64 {
	switch {
	case s.Dt == 0:
		p.note(line, "%s gives a sample time of %.6g s; if it does not, state dt = …", quote(name), step)
	case !agree(s.Dt, step):
		p.warn(line, "remove dt if the file is right", "%s gives a sample time of %.6g s, but dt = %.6g is used", quote(name), step, s.Dt)
	}
	return step
}
