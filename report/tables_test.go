package report

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
)

func wantRows(t *testing.T, table *Table, want ...[]string) {
	t.Helper()
	for _, row := range want {
		if !slices.ContainsFunc(table.Rows, func(got []string) bool { return slices.Equal(got, row) }) {
			t.Errorf("no row %q in\n%s", row, table)
		}
	}
}

func TestUnseenTable(t *testing.T) {
	r := troubled()
	r.Unseen.Scores[0].Excess[20] = math.Inf(1)
	wantRows(t, r.UnseenTable(),
		[]string{"taylor", "100%", "180%", "1", "diverged", "45.0% / 81.0%", "150% / 190%"},
		[]string{"refined (exported)", "1.00%", "1.80%", "0", "1.00%", "0.45% / 0.81%", "1.50% / 1.90%"})
	if r.Tables()[0].Title != "Excess on 21 unseen runs" {
		t.Errorf("the first table is %q", r.Tables()[0].Title)
	}
}

func TestMarginsTable(t *testing.T) {
	r := madeUp(2, 1, 16)
	r.Margins.Worst.Disk = 0
	wantRows(t, r.MarginsTable(),
		[]string{"at the equilibrium", "1.20", "±12.0 dB", "±61.9°", "any"},
		[]string{"worst along the reference", "none: the linearised loop is unstable"})
}

func TestGainsAreThoseOfTheExportedRow(t *testing.T) {
	r := madeUp(2, 2, 200)
	r.Exported = KFC
	pair := cmplx.Exp(complex(-3, 4) * 0.1)
	r.Outcomes[2].Poles = []complex128{0, cmplx.Conj(pair), -0.5, pair, complex(math.Exp(-0.1), 0)}
	wantRows(t, r.FeedbackTable(), []string{"θ", "20.000", "19.750"}, []string{"ω", "21.000", "20.750"})
	want := [][]string{{"-1.000", "1.00", "0.904837"}, {"-3.000 ± 4.000i", "0.600", "0.740818"}, {"-6.931 + 31.42i", "0.215", "0.5"}}
	poles := r.PolesTable()
	if !slices.EqualFunc(poles.Rows, want, slices.Equal) || !strings.Contains(poles.Note, "1 faster pole.") {
		t.Errorf("got\n%s\nwant the rows %q", poles, want)
	}
	for _, text := range []string{r.Text(), string(must(t)(r.HTML()))} {
		if !strings.Contains(text, "19.750") || !strings.Contains(text, "-3.000 ± 4.000i") {
			t.Errorf("no gain or no pole in\n%.2000s", text)
		}
	}
}

func TestShortForecastsAreNotCalledFreeRuns(t *testing.T) {
	r := madeUp(2, 1, 16)
	r.Logs = &Logs{}
	r.Quality.Horizon = 0.5
	text := r.Text() + r.predictionFigure().Caption
	for _, claim := range []string{"a free run", "Free-run", "runs free"} {
		if strings.Contains(text, claim) {
			t.Errorf("%q is in\n%s", claim, text)
		}
	}
	if !strings.Contains(r.Verdict(), "forecasts of only 0.5 s") || field(decode(t, r), "quality.horizon") != 0.5 {
		t.Errorf("the horizon is missing from the JSON or from\n%s", r.Verdict())
	}
}
