package report

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/sys/version"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// must returns a function that fails the test on an error.
func must(t rapid.TB) func([]byte, error) []byte {
	return func(b []byte, err error) []byte {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return b
	}
}

// troubled has a run that diverged and a design that failed.
func troubled() *Report {
	r := madeUp(2, 1, 400)
	diverge(r.run(Taylor))
	r.Outcomes[1] = Outcome{Name: GEDMDc, Failure: "not stabilisable"}
	return r
}

func TestComparisonTable(t *testing.T) {
	const want = `Controllers on the stated run
  controller            cost  excess  tracking RMS  RMS reduction  peak input
  taylor              diverged at t = 5 s
  gedmdc              failed: not stabilisable
  kfc                 10.500   5.00%       0.02000          50.0%       41.00
  refined (exported)  10.100   1.00%       0.01000              -       41.00
  optimum             10.000   0.00%      0.008000              -       41.00
`
	if got := troubled().Text(); !strings.Contains(got, want) {
		t.Errorf("got\n%s\nwant it to hold\n%s", got, want)
	}
}

func TestLogsAreMarked(t *testing.T) {
	r := madeUp(2, 1, 100)
	r.Logs = &Logs{Rows: 500, Dropped: 3, Splits: 1, Episodes: 2, Delay: 0.025}
	for _, text := range []string{r.Text(), string(must(t)(r.HTML()))} {
		holdout, control := strings.Index(text, "Free-run RMS"), strings.Index(text, "stated run, "+onModel)
		if holdout < 0 || control < holdout || !strings.Contains(text, "500 rows in 2 episodes") {
			t.Errorf("the held-out error is at %d and the marked comparison at %d in\n%.2000s", holdout, control, text)
		}
	}
	for _, name := range []string{"unseen", "tracking", "error", "input", "phase", "starts", "spectra"} {
		f, err := r.Plot(name)
		if err != nil {
			t.Fatal(err)
		}
		if !slices.ContainsFunc(lettering(t, must(t)(f.SVG())), func(s string) bool { return strings.Contains(s, onModel) }) {
			t.Errorf("the %s plot is not marked", name)
		}
	}
}

// field returns the value at a dotted path of decoded JSON.
func field(v any, path string) any {
	for key := range strings.SplitSeq(path, ".") {
		if i, err := strconv.Atoi(key); err == nil {
			v = v.([]any)[i]
		} else if inner, ok := v.(map[string]any)[key]; ok {
			v = inner
		} else {
			return "missing"
		}
	}
	return v
}

func decode(t *testing.T, r *Report) map[string]any {
	var v map[string]any
	if err := json.Unmarshal(must(t)(r.JSON()), &v); err != nil {
		t.Fatal(err)
	}
	return v
}

func TestJSON(t *testing.T) {
	v := decode(t, troubled())
	for path, want := range map[string]any{
		"backend": "xla:cpu", "simulated_on": "plant", "seconds.total": 3.0, "logs": nil,
		"controllers.0.name": Taylor, "controllers.0.cost": nil, "controllers.0.diverged": true,
		"controllers.1.failure": "not stabilisable", "controllers.1.diverged": false,
		"controllers.2.rms_reduction": 0.5, "controllers.2.exported": false,
		"controllers.3.cost": 10.1, "controllers.3.rms_error": 0.01, "controllers.3.exported": true, "controllers.4.excess": 0.0,
		"holdout_rmse.θ": 0.01, "holdout_rmse_linear.ω": 0.2, "quality.models.0.unforced_error": nil,
		"monte_carlo.controllers.0.converged_share": 0.75, "monte_carlo.controllers.0.cost_median": 2000.0,
		"monte_carlo.outside.starts": 100.0, "monte_carlo.outside.controllers.0.converged_share": 0.5,
		"unseen.references": 10.0, "unseen.starts": 11.0, "unseen.controllers.0.name": Taylor,
		"unseen.controllers.0.median": 1.0, "unseen.controllers.0.p90": 1.8, "unseen.controllers.0.diverged_share": 0.0,
		"unseen.controllers.0.references.median": 0.45, "unseen.controllers.0.starts.p90": 1.9,
		"margins.equilibrium.delay": nil, "margins.worst.delay": 1.5, "margins.worst.gain_db": 9.549,
		"margins.worst.phase_deg": 53.13, "margins.worst.disk": 1.0, "version": version.String(),
	} {
		if got := field(v, path); got != want {
			t.Errorf("%s = %v, want %v", path, got, want)
		}
	}
	empty := decode(t, &Report{})
	for _, key := range []string{"controllers", "warnings", "notes", "cached", "seconds", "holdout_rmse"} {
		if empty[key] == nil {
			t.Errorf("%s is null in an empty report", key)
		}
	}
}

func TestManualNamesEveryFieldAndPlot(t *testing.T) {
	manual := must(t)(os.ReadFile("../docs/report.md"))
	r := troubled()
	r.Logs = &Logs{}
	names := r.Plots()
	var collect func(any)
	collect = func(v any) {
		switch v := v.(type) {
		case []any:
			for _, inner := range v {
				collect(inner)
			}
		case map[string]any:
			for key, inner := range v {
				if names = append(names, key); key != "seconds" && !strings.HasPrefix(key, "holdout") {
					collect(inner)
				}
			}
		}
	}
	collect(decode(t, r))
	for _, name := range names {
		if !bytes.Contains(manual, []byte("`"+name+"`")) {
			t.Errorf("docs/report.md does not explain %s", name)
		}
	}
}

// readCSV returns a file's header, if it has one, and its numbers.
func readCSV(t *testing.T, text []byte, headed bool) (header []string, m *mat.Dense) {
	t.Helper()
	records, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil || len(records) == 0 {
		t.Fatalf("%d records, error %v", len(records), err)
	}
	if headed {
		header, records = records[0], records[1:]
	}
	return header, table(len(records), len(records[0]), func(i, j int) float64 {
		v, err := strconv.ParseFloat(records[i][j], 64)
		if err != nil {
			t.Fatal(err)
		}
		return v
	})
}

func TestFilesReadBackExactly(t *testing.T) {
	r := troubled()
	r.Model.States[1].Name = "θ_ref"
	files, err := r.Files()
	if err != nil {
		t.Fatal(err)
	}
	linear := r.Model.Linear()
	k, kr, _, _ := r.Controller.Gains()
	for name, want := range map[string]*mat.Dense{"A": linear.A, "B": linear.B, "C": linear.C, "K": k, "Kr": kr, "feedback": r.outcome(Refined).Feedback} {
		if _, got := readCSV(t, files["matrices/"+name+".csv"], false); !mat.Equal(got, want) {
			t.Errorf("%s does not read back", name)
		}
	}
	header, got := readCSV(t, files["runs/refined.csv"], true)
	if want := []string{"t", "θ", "θ_ref", "θ_ref_", "θ_ref_ref", "u1"}; !slices.Equal(header, want) {
		t.Errorf("header %v, want %v", header, want)
	}
	run := r.run(Refined)
	if !mat.Equal(got.Slice(0, 400, 1, 3), run.X) || !mat.Equal(got.Slice(0, 400, 3, 5), run.R) ||
		!mat.Equal(got.Slice(0, 400, 5, 6), run.U) || got.At(3, 0) != 0.15 {
		t.Error("the run does not read back")
	}
	if files["runs/gedmdc.csv"] != nil || files["matrices/Ki.csv"] != nil {
		t.Error("there is a file for something absent")
	}
}

func TestLongRunKeepsItsSpike(t *testing.T) {
	const n, at = 2_000_000, 1_234_567
	run := madeUpRun(n, 1, 1, 1, 0.1)
	run.U.Set(at, 0, 900)
	r := &Report{Exported: Refined, Outcomes: []Outcome{{Name: Refined, Run: run}}}
	files, err := r.Files()
	if err != nil {
		t.Fatal(err)
	}
	_, got := readCSV(t, files["runs/refined.csv"], true)
	if rows(got) > maxCSVRows || mat.Max(got) != 900 || math.Abs(got.At(rows(got)-1, 0)-(n-1)*run.Dt) > 1e-9 {
		t.Errorf("%d rows with a peak of %v", rows(got), mat.Max(got))
	}
	if peak := spanOf(r.inputFigure().chart.Panels[0]).High; peak != 900 {
		t.Errorf("the plot's peak is %v", peak)
	}
	if size := len(must(t)(r.HTML())); size > 200_000 {
		t.Errorf("the page is %d bytes", size)
	}
}

func TestUsersTextStaysText(t *testing.T) {
	const markup = `</pre></text><b id="x">&` + "\x1b[2J"
	r := troubled()
	r.Source, r.Backend, r.Model.Name, r.Warnings, r.Notes = markup, markup, markup, []string{markup}, []string{markup}
	r.Model.States[0].Name, r.Model.Inputs[0].Name, r.Outcomes[1].Failure, r.Logs = markup, markup, markup, &Logs{}
	page := string(must(t)(r.HTML()))
	if strings.Contains(page, "<b id") || !strings.Contains(page, "&lt;b id") {
		t.Error("the page does not escape its text")
	}
	if strings.Contains(r.Text(), "\x1b") {
		t.Error("the text holds a terminal command")
	}
}

func TestPageIsSmallAndSelfContained(t *testing.T) {
	page := string(must(t)(madeUp(12, 4, 5000).HTML()))
	if got := strings.Count(page, "<svg"); got != len(plotKinds) || len(page) > 1_500_000 {
		t.Errorf("%d plots in %d bytes", got, len(page))
	}
	links := strings.Count(page, `href="#`) + strings.Count(page, `href="data:`)
	if links != strings.Count(page, "href=") || strings.Contains(page, "src=") || strings.Contains(page, "<script") {
		t.Error("the page refers to something outside itself")
	}
}

// spoilers take a part from a report, or put an awkward value v into it.
var spoilers = []func(r *Report, v float64){
	func(r *Report, _ float64) { diverge(r.run(Taylor)) },
	func(r *Report, _ float64) {
		for _, o := range r.Outcomes {
			diverge(o.Run)
		}
	},
	func(r *Report, v float64) { r.run(Refined).Cost, r.run(Optimum).Cost, r.run(Taylor).RMS = v, v, v },
	func(r *Report, v float64) { r.run(Optimum).X.Set(0, 0, v); r.run(Refined).U.Set(0, 0, v) },
	func(r *Report, v float64) {
		for _, o := range r.Outcomes {
			o.Run.X.Scale(v, o.Run.X)
			o.Run.R.Scale(v, o.Run.R)
			o.Run.U.Scale(v, o.Run.U)
		}
	},
	func(r *Report, _ float64) { r.run(KFC).X, r.run(KFC).R, r.run(KFC).U = nil, nil, nil },
	func(r *Report, v float64) { r.Outcomes[0].Poles[0] = complex(v, 0) },
	func(r *Report, v float64) { r.Data.X.Scale(v, r.Data.X) },
	func(r *Report, v float64) { r.Loss[3].Train, r.Seconds["train"], r.Starts.Spreads[1].Cost[0] = v, v, v },
	func(r *Report, v float64) {
		r.fit(Refined).RMSE[0], r.fit(Taylor).RMSE[0], r.Quality.Equivalence = v, v, v
	},
	func(r *Report, v float64) { p := r.Quality.Predictions[0]; p.Forecasts[KFC].Scale(v, p.Truth) },
	func(r *Report, v float64) { r.Model.States[0].Range.High, r.Model.Lift.Box[0] = v, v },
	func(r *Report, v float64) { r.Model.Latent.Scale(v, r.Model.Latent) },
	func(r *Report, v float64) { r.Unseen.Scores[3].Excess, r.Unseen.Scores[0].Excess[2] = ramp(v), v },
	func(r *Report, _ float64) { r.Unseen.References, r.Unseen.Scores[1].Excess = 99, nil },
	func(r *Report, v float64) {
		r.Margins.Worst.Gain, r.Margins.Worst.Delay, r.Margins.Equilibrium.Disk = v, v, v
	},
	func(r *Report, v float64) {
		r.Outcomes[3].Poles[0] = complex(v, 0)
		r.Outcomes[3].Feedback.Set(0, 0, v)
	},
	func(r *Report, _ float64) { r.Exported = Taylor },
	func(r *Report, _ float64) { r.Logs = &Logs{} },
	func(r *Report, _ float64) { r.Data.Xdot, r.Data.U, r.Data.Starts = nil, nil, nil },
	func(r *Report, _ float64) {
		r.Starts.Spreads = []Spread{{Name: Taylor}, {Name: KFC, Cost: []float64{math.Inf(1)}}}
	},
	func(r *Report, _ float64) { r.Outcomes[4].Run = nil },
	func(r *Report, _ float64) { r.Outcomes = nil },
	func(r *Report, _ float64) { r.Model = nil },
	func(r *Report, _ float64) { r.Controller = nil },
	func(r *Report, _ float64) { r.Data, r.Quality, r.Starts, r.Loss = nil, nil, nil, nil },
	func(r *Report, _ float64) { r.Unseen, r.Outside, r.Margins = nil, nil, nil },
}

func TestAnyReportCanBeShown(t *testing.T) {
	awkward := rapid.SampledFrom([]float64{0, -1, 1e-320, 1e-30, 1e30, 1e307, math.NaN(), math.Inf(1), math.Inf(-1)})
	testenv.Check(t, func(t *rapid.T) {
		r := madeUp(rapid.IntRange(1, 4).Draw(t, "states"), rapid.IntRange(1, 3).Draw(t, "inputs"), rapid.IntRange(16, 60).Draw(t, "steps"))
		for _, i := range slices.Sorted(slices.Values(rapid.SliceOfNDistinct(rapid.IntRange(0, len(spoilers)-1), 1, 5, rapid.ID).Draw(t, "spoilers"))) {
			spoilers[i](r, awkward.Draw(t, "value"))
		}
		if _, err := r.Files(); err != nil || !json.Valid(must(t)(r.JSON())) {
			t.Fatalf("no files or no valid JSON: %v", err)
		}
		if text := r.Text(); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
			t.Fatalf("raw numbers in\n%s", text)
		}
		page := must(t)(r.HTML())
		if got := bytes.Count(page, []byte("<svg")); got != len(r.Plots()) {
			t.Fatalf("the page has %d plots of %v", got, r.Plots())
		}
		if bytes.Contains(page, []byte("92233720368547")) {
			t.Fatal("a coordinate is not finite")
		}
	})
}

func BenchmarkHTML(b *testing.B) {
	for _, d := range []int{2, 4, 12} {
		b.Run(count(d, "state"), func(b *testing.B) {
			r := madeUp(d, 1+d/4, 5000)
			for b.Loop() {
				b.ReportMetric(float64(len(must(b)(r.HTML()))), "bytes")
			}
		})
	}
}
