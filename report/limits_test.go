package report

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report/internal/chart"
)

var unlimited = koopman.Range{Low: math.Inf(-1), High: math.Inf(1)}

// limitsIn returns the heights of a panel's limit lines.
func limitsIn(p chart.Panel) []float64 {
	var heights []float64
	for _, s := range p.Series {
		if s.Name == limitLine.Name {
			heights = append(heights, s.Points[0].Y)
		}
	}
	return heights
}

func TestStateLimitsAreReported(t *testing.T) {
	r := madeUp(2, 1, 100)
	r.Controller.Objective.StateLimits = []koopman.Range{{Low: -50, High: 1.25}, unlimited}
	r.run(Refined).Overshoot = 0.2
	wantRows(t, r.ComparisonTable(), []string{"refined (exported)", "10.100", "1.00%", "0.01000", "-", "41.00", "20.0%"})
	if got := field(decode(t, r), "controllers.3.limit_overshoot"); got != 0.2 {
		t.Errorf("limit_overshoot is %v", got)
	}
	if got := r.judgeStateLimits(); got.standing != doubted || !strings.Contains(r.Verdict(), "passes one by 20.0%") {
		t.Errorf("%+v in\n%s", got, r.Verdict())
	}
	if got := limitsIn(r.trackingFigure().chart.Panels[0]); !slices.Equal(got, []float64{1.25}) {
		t.Errorf("the limits drawn are %v, want only the near one", got)
	}
}

func TestInputLimitsAreChecked(t *testing.T) {
	r := madeUp(2, 1, 100)
	for _, o := range r.Outcomes {
		o.Run.U = table(100, 1, func(k, _ int) float64 { return min(0.6*float64(k), 6) })
	}
	for _, c := range []struct {
		size, rate float64
		want       standing
	}{{6, 3, trusted}, {5.99, 3, doubted}, {6, 2.99, doubted}} {
		r.Controller.Objective.Limits = []koopman.Range{{Low: -c.size, High: c.size}}
		r.Controller.Objective.RateLimits = []koopman.Range{{Low: -c.rate, High: c.rate}}
		if got := r.judgeInputLimits(); got.standing != c.want || got.topic == "" {
			t.Errorf("%+v: %+v", c, got)
		}
		panels := r.inputFigure().chart.Panels
		if got := limitsIn(panels[len(panels)-1]); !slices.Equal(got, []float64{c.rate}) {
			t.Errorf("the rate limits drawn are %v, want %v", got, c.rate)
		}
	}
}

func TestExcessCountsTheIntegrals(t *testing.T) {
	r := madeUp(2, 1, 100)
	r.run(Refined).IntegralCost, r.run(Optimum).IntegralCost = 19.9, 10
	wantRows(t, r.ComparisonTable(), []string{"refined (exported)", "10.100", "19.900", "50.0%", "0.01000", "-", "41.00"})
	v := decode(t, r)
	if field(v, "controllers.3.integral_cost") != 19.9 || field(v, "controllers.3.cost") != 10.1 || field(v, "controllers.3.excess") != 0.5 {
		t.Errorf("the row is %v", field(v, "controllers.3"))
	}
}

func TestErrorIsInTrackedStatesAndTheShortWayRound(t *testing.T) {
	r := madeUp(2, 1, 16)
	run := r.run(Refined)
	run.R.SetRow(0, []float64{0, 0})
	run.X.SetRow(0, []float64{2*math.Pi - 0.5, 7})
	r.Controller.Objective.Tracked = []int{0}
	r.Controller.Objective.Wrapped = []int{0}
	if got := r.distance(run)(0); math.Abs(got-0.5) > 1e-12 {
		t.Errorf("the error is %v, want 0.5", got)
	}
}

func TestPassingALimitEarnsNoCredit(t *testing.T) {
	r := madeUp(2, 1, 100)
	r.Controller.Objective.StateLimits = []koopman.Range{{Low: -1, High: 1}, {Low: -1, High: 1}}
	run := r.run(r.Exported)
	run.Cost = r.run(Optimum).Cost / 2
	run.Overshoot = 1.28
	if text := r.Text(); strings.Contains(text, "-50.0%") || !strings.Contains(text, "it saves cost by passing a limit") {
		t.Errorf("the report is\n%s", text)
	}
}
