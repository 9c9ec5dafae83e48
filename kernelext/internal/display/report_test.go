package display

import (
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/kernelext/internal/magic"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
)

func TestComparisonOpensWithTheVerdictAndTheUnseenRuns(t *testing.T) {
	r := &report.Report{
		Exported: report.KFC,
		Outcomes: []report.Outcome{{Name: report.KFC, Run: &sim.Run{Cost: 1}}},
		Unseen:   &report.Unseen{References: 3, Scores: []report.Score{{Name: report.KFC, Excess: []float64{0.2, 0.3, 0.4}}}},
	}
	var shown []map[string]string
	Screen(func(out magic.Output) { shown = append(shown, out.Data) }).Comparison(r)
	for i, want := range []string{"30.0% more than the best found", "<p>Do not trust it for:</p><ul><li>a low cost on new references", "<td>38.0%</td>"} {
		if got := shown[i][MIMEHTML]; !strings.Contains(got, want) || strings.Count(got, "<ul>") != strings.Count(got, "</ul>") {
			t.Errorf("output %d is %s, want it to hold %s", i, got, want)
		}
	}
	if shown[len(shown)-1][MIMEPNG] == "" {
		t.Error("the unseen runs are not plotted")
	}
}
