package report

import (
	"strings"
	"testing"
)

func TestABetterControllerOverTheBudgetIsNoFault(t *testing.T) {
	r := madeUp(2, 1, 100)
	r.Exported = GEDMDc
	r.Budget = 400
	const table = `  controller         multiply-adds    flash     RAM  within 400
  taylor                       100   2.0 kB  0.3 kB         yes
  gedmdc (exported)            400   3.5 kB  0.6 kB         yes
  kfc                          450  21.0 kB  0.9 kB          no
  refined                      500   4.0 kB  0.7 kB          no
`
	if got := r.FootprintTable().String(); !strings.Contains(got, table) {
		t.Errorf("the table is\n%s", got)
	}
	if v := r.judge(); !strings.Contains(v.Headline, "but is over the budget") || v.tone != mixed {
		t.Errorf("the verdict is %q, in tone %d", v.Headline, v.tone)
	}
	r.Footprints[KFC] = Footprint{Step: 300}
	if v := r.judge(); !strings.Contains(v.Headline, "and is simpler") || v.tone != bad {
		t.Errorf("with a cheaper and better law, the verdict is %q, in tone %d", v.Headline, v.tone)
	}
}

func TestCostPlotMarksEachControllerAtItsCost(t *testing.T) {
	r := madeUp(2, 1, 100)
	for _, s := range r.costFigure().chart.Panels[0].Series {
		if p := s.Points[0]; s.Name == Taylor && (p.X != 100 || p.Y != 100) {
			t.Errorf("Taylor LQR, with 100 multiply-adds and a median of 100%%, is at %v", p)
		}
	}
	if n := len(r.costFigure().chart.Panels[1].Series); n != 4 {
		t.Errorf("the plot has %d marks for 4 controllers", n)
	}
}
