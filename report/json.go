package report

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/koopmanflow/kflow/internal/sys/version"
)

// A nullable is a number that JSON shows as null unless it is finite.
type nullable float64

// MarshalJSON implements json.Marshaler.
func (n nullable) MarshalJSON() ([]byte, error) {
	if !finite(float64(n)) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// A summary is report.json. Fields may be added, but none renamed or removed.
type summary struct {
	System       string                `json:"system"`
	Version      string                `json:"version"`
	Verdict      string                `json:"verdict"`
	Backend      string                `json:"backend"`
	SimulatedOn  string                `json:"simulated_on"`
	Unseen       *unseenSummary        `json:"unseen"`
	Margins      *marginsSummary       `json:"margins"`
	Uncertain    map[string][2]float64 `json:"uncertain"`
	Observer     *observerSummary      `json:"observer"`
	Disturbances []disturbanceSummary  `json:"disturbances"`
	Budget       int                   `json:"budget"`
	Controllers  []controllerSummary   `json:"controllers"`
	Holdout      map[string]nullable   `json:"holdout_rmse"`
	Linear       map[string]nullable   `json:"holdout_rmse_linear"`
	Quality      *qualitySummary       `json:"quality"`
	MonteCarlo   *monteCarloSummary    `json:"monte_carlo"`
	Logs         *logsSummary          `json:"logs"`
	Seconds      map[string]nullable   `json:"seconds"`
	Cached       []string              `json:"cached"`
	Warnings     []string              `json:"warnings"`
	Notes        []string              `json:"notes"`
}

type controllerSummary struct {
	Name      string   `json:"name"`
	Cost      nullable `json:"cost"`
	Integrals nullable `json:"integral_cost"`
	RMS       nullable `json:"rms_error"`
	Excess    nullable `json:"excess"`
	Reduction nullable `json:"rms_reduction"`
	Peak      nullable `json:"peak_input"`
	Overshoot nullable `json:"limit_overshoot"`
	Exported  bool     `json:"exported"`
	Diverged  bool     `json:"diverged"`
	Failure   string   `json:"failure,omitempty"`

	Footprint *footprintSummary `json:"footprint"`
}

type qualitySummary struct {
	Equivalence nullable     `json:"equivalence_error"`
	Horizon     nullable     `json:"horizon"`
	Models      []fitSummary `json:"models"`
}

type fitSummary struct {
	Name     string   `json:"name"`
	Drift    nullable `json:"drift_error"`
	Forced   nullable `json:"forced_error"`
	Unforced nullable `json:"unforced_error"`
	Diverged bool     `json:"diverged"`
}

type logsSummary struct {
	Rows     int      `json:"rows"`
	Dropped  int      `json:"dropped_rows"`
	Splits   int      `json:"splits"`
	Episodes int      `json:"episodes"`
	Delay    nullable `json:"input_delay"`
}

// JSON returns the content of report.json, whose fields docs/report.md defines.
// A number that is not finite is null.
func (r *Report) JSON() ([]byte, error) {
	s := summary{
		Version: version.String(), Unseen: r.unseenSummary(), Margins: r.marginsSummary(),
		Observer: r.observerSummary(), Disturbances: r.disturbanceSummaries(),
		Verdict: r.Verdict(), Backend: r.Backend, SimulatedOn: "plant", Budget: r.Budget, Uncertain: r.uncertainSummary(),
		Controllers: r.controllerSummaries(), Holdout: r.holdout(Refined), Linear: r.holdout(Taylor),
		Quality: r.qualitySummary(), MonteCarlo: r.monteCarloSummary(), Seconds: map[string]nullable{},
		Cached: append([]string{}, r.Cached...), Warnings: append([]string{}, r.Warnings...), Notes: append([]string{}, r.Notes...),
	}
	if r.Model != nil {
		s.System = r.Model.Name
	}
	if l := r.Logs; l != nil {
		s.SimulatedOn = "learned model"
		s.Logs = &logsSummary{l.Rows, l.Dropped, l.Splits, l.Episodes, nullable(l.Delay)}
	}
	for stage, seconds := range r.Seconds {
		s.Seconds[stage] = nullable(seconds)
	}
	text, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return nil, fmt.Errorf("encoding the report: %w", err)
	}
	return append(text, '\n'), nil
}

func (r *Report) controllerSummaries() []controllerSummary {
	all := []controllerSummary{}
	for _, o := range r.Outcomes {
		null := nullable(math.NaN())
		c := controllerSummary{
			Name: o.Name, Cost: null, RMS: null, Peak: null, Integrals: null, Overshoot: null,
			Excess: nullable(r.excess(o.Run)), Reduction: nullable(r.reduction(o)),
			Exported: o.Name == r.Exported, Diverged: o.Run != nil && !bounded(o.Run), Failure: o.Failure,
			Footprint: r.footprintSummary(o.Name),
		}
		if bounded(o.Run) {
			c.Cost, c.RMS, c.Peak = nullable(o.Run.Cost), nullable(o.Run.RMS), nullable(o.Run.Peak)
			c.Integrals, c.Overshoot = nullable(o.Run.IntegralCost), nullable(o.Run.Overshoot)
		}
		all = append(all, c)
	}
	return all
}

// holdout returns the named model's free-run error by state name.
func (r *Report) holdout(model string) map[string]nullable {
	byState := map[string]nullable{}
	if f := r.fit(model); f != nil {
		for i, state := range r.states(len(f.RMSE)) {
			byState[state.Name] = nullable(f.RMSE[i])
		}
	}
	return byState
}

func (r *Report) qualitySummary() *qualitySummary {
	if r.Quality == nil {
		return nil
	}
	q := &qualitySummary{Equivalence: nullable(r.Quality.Equivalence), Horizon: nullable(r.Quality.Horizon), Models: []fitSummary{}}
	for _, f := range r.Quality.Fits {
		diverged := math.IsInf(f.Forced, 0) || math.IsInf(f.Unforced, 0)
		q.Models = append(q.Models, fitSummary{f.Name, nullable(f.Drift), nullable(f.Forced), nullable(f.Unforced), diverged})
	}
	return q
}
