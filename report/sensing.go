package report

import (
	"math"
	"strings"
)

// Sensing is the evidence on an observer, and on feeding disturbances forward.
type Sensing struct {
	// FullState has each controller's figures if it could read every state, without
	// noise. It is nil if there is no observer.
	FullState []FullState
	// EstimateError is the RMS error of the exported controller's estimate of each
	// state, over the second half of the stated run.
	EstimateError []float64
	Disturbances  []Disturbance
}

// FullState is one controller without its observer.
type FullState struct {
	Name string
	// Cost is the stated run's, with that of the integrals. It is +Inf if the run diverged.
	Cost float64
	// Excess is as in Score.
	Excess []float64
}

// A Disturbance is the exported loop's answer to a step of one disturbance, from
// the equilibrium to the far end of its range.
type Disturbance struct {
	Name string
	// The step goes to Value, and the run lasts Duration seconds.
	Value, Duration float64
	// Told is the cost if the controller is given the disturbance, and Untold if it
	// is not. Each is +Inf if the run diverged.
	Told, Untold float64
}

func (r *Report) observed() bool { return r.Sensing != nil && len(r.Sensing.FullState) > 0 }

// ObserverTable returns each controller's figures with its observer, beside those
// with the true state. It is nil if there is no observer.
func (r *Report) ObserverTable() *Table {
	if !r.observed() {
		return nil
	}
	t := &Table{
		Title:  r.closedLoop("With the observer, and with the full state"),
		Header: []string{"controller", "cost", "full-state cost", "unseen excess", "full-state excess"},
		Note: "Every other table has the observer and the sensors' noise in the loop. The full-state figures, like the best run, " +
			"have the true state. Cost is the stated run's, and excess is the median / 90th percentile." + r.aboutObserver(),
	}
	for _, full := range r.Sensing.FullState {
		t.Rows = append(t.Rows, []string{
			r.label(full.Name), number(r.observedCost(full.Name), 5), number(full.Cost, 5),
			r.scorecard(full.Name).all.brief(), gradeOf(full.Excess).brief(),
		})
	}
	return t
}

func (r *Report) observedCost(name string) float64 {
	if run := r.run(name); bounded(run) {
		return total(run)
	}
	return math.Inf(1)
}

// aboutObserver returns sentences on the exported observer, each after a space.
func (r *Report) aboutObserver() string {
	if r.Controller == nil || r.Controller.Observer == nil {
		return ""
	}
	o := r.Controller.Observer
	kind := "a Kalman filter with fixed gains"
	if o.Extended != nil {
		kind = "an extended Kalman filter"
	}
	about := " The observer is " + kind + ", and bridges " + count(o.Bridge, "lost sample") + " in a row."
	var errs []string
	for i, state := range r.states(len(r.Sensing.EstimateError)) {
		errs = append(errs, number(r.Sensing.EstimateError[i], 2)+" in "+state.Name)
	}
	if errs == nil {
		return about
	}
	return about + " Late in the stated run its RMS error is " + strings.Join(errs, ", ") + "."
}

// DisturbanceTable returns what feeding each disturbance forward saves, or nil if there is none.
func (r *Report) DisturbanceTable() *Table {
	if r.Sensing == nil || len(r.Sensing.Disturbances) == 0 {
		return nil
	}
	t := &Table{
		Title:  r.closedLoop("Cost of a step in each disturbance"),
		Header: []string{"disturbance", "step to", "for", "fed forward", "not fed forward"},
		Note:   "The exported controller holds the equilibrium, with and without SetDisturbance. All other runs have no disturbance.",
	}
	for _, d := range r.Sensing.Disturbances {
		t.Rows = append(t.Rows, []string{d.Name, number(d.Value, 4), brief(d.Duration) + " s", number(d.Told, 4), number(d.Untold, 4)})
	}
	return t
}

type observerSummary struct {
	Kind          string              `json:"kind"`
	Outputs       []string            `json:"outputs"`
	Bridge        int                 `json:"bridge"`
	EstimateError map[string]nullable `json:"estimate_rmse"`
	FullState     []fullStateSummary  `json:"full_state"`
}

type fullStateSummary struct {
	Name string   `json:"name"`
	Cost nullable `json:"cost"`
	gradeSummary
}

type disturbanceSummary struct {
	Name     string   `json:"name"`
	Value    nullable `json:"step_to"`
	Duration nullable `json:"duration"`
	Told     nullable `json:"cost"`
	Untold   nullable `json:"cost_not_fed_forward"`
}

func (r *Report) observerSummary() *observerSummary {
	if !r.observed() {
		return nil
	}
	s := &observerSummary{Outputs: []string{}, EstimateError: map[string]nullable{}}
	if r.Controller != nil && r.Controller.Observer != nil {
		o := r.Controller.Observer
		s.Kind = "fixed"
		if o.Extended != nil {
			s.Kind = "extended"
		}
		s.Bridge = o.Bridge
		for _, output := range o.Outputs {
			s.Outputs = append(s.Outputs, output.Name)
		}
	}
	for i, state := range r.states(len(r.Sensing.EstimateError)) {
		s.EstimateError[state.Name] = nullable(r.Sensing.EstimateError[i])
	}
	for _, full := range r.Sensing.FullState {
		s.FullState = append(s.FullState, fullStateSummary{full.Name, nullable(full.Cost), gradeOf(full.Excess).summary()})
	}
	return s
}

func (r *Report) disturbanceSummaries() []disturbanceSummary {
	all := []disturbanceSummary{}
	if r.Sensing == nil {
		return all
	}
	for _, d := range r.Sensing.Disturbances {
		all = append(all, disturbanceSummary{d.Name, nullable(d.Value), nullable(d.Duration), nullable(d.Told), nullable(d.Untold)})
	}
	return all
}
