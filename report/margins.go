package report

import "math"

// The least margins that the verdict trusts. The delay margin must be one period.
const (
	leastGain  = 6.0  // decibels
	leastPhase = 30.0 // degrees
)

// MarginsTable returns the exported loop's margins, or nil if they are not known.
func (r *Report) MarginsTable() *Table {
	m := r.Margins
	if m == nil {
		return nil
	}
	t := &Table{
		Title:  r.closedLoop("Margins of the exported loop"),
		Header: []string{"where", "disk", "gain", "phase", "delay"},
		Rows:   [][]string{marginRow("at the equilibrium", m.Equilibrium)},
		Note: "The linearised loop stays stable if each input's gain or phase changes by so much, " +
			"or if the inputs come so much later.",
	}
	if dt := r.period(); dt > 0 {
		t.Note += " One period is " + brief(dt) + " s."
	}
	if m.Worst != m.Equilibrium {
		t.Rows = append(t.Rows, marginRow("worst along the reference", m.Worst))
	}
	return t
}

func marginRow(where string, m Margin) []string {
	if m.Disk == 0 {
		return []string{where, "none: the linearised loop is unstable"}
	}
	return []string{where, tolerance(m.Disk, "", ""), tolerance(m.Gain, "±", " dB"), tolerance(m.Phase, "±", "°"), tolerance(m.Delay, "", " s")}
}

// tolerance formats a margin, which may be without bound. It never rounds up.
func tolerance(v float64, sign, unit string) string {
	const digits = 3
	switch {
	case math.IsInf(v, 1):
		return "any"
	case !finite(v):
		return absent
	case v > negligible:
		// The nudge keeps a round figure from losing its last digit to rounding error.
		const nudge = 1e-9
		last := math.Pow(10, math.Floor(math.Log10(v))-digits+1)
		v = math.Floor(v/last+nudge) * last
	}
	return sign + number(v, digits) + unit
}

// judgeMargins says whether the loop would survive a plant a little unlike the model.
func (r *Report) judgeMargins() claim {
	const topic = "errors in gain or timing"
	if r.Margins == nil || math.IsNaN(r.Margins.Worst.Disk) {
		return claim{topic: topic, standing: untested}
	}
	m := r.Margins.Worst
	switch {
	case r.Margins.Equilibrium.Disk == 0:
		return claim{topic, "the loop is unstable at the equilibrium", doubted}
	case m.Disk == 0:
		return claim{topic, "the linearised loop is unstable at some point along the reference", doubted}
	}
	figures := tolerance(m.Gain, "±", " dB") + " of gain, " + tolerance(m.Phase, "±", "°") + " of phase or " +
		tolerance(m.Delay, "", " s") + " of delay"
	if m.Gain >= leastGain && m.Phase >= leastPhase && m.Delay >= r.period() {
		return claim{"small " + topic, "the loop tolerates " + figures, trusted}
	}
	wanted := brief(leastGain) + " dB, " + brief(leastPhase) + "° and one period"
	return claim{topic, "the loop is only sure to tolerate " + figures + ", where " + wanted + " are wanted", doubted}
}
