package report

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report/internal/chart"
)

// lettering returns the pieces of text in an SVG image.
func lettering(t *testing.T, svg []byte) []string {
	t.Helper()
	var image struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(svg, &image); err != nil {
		t.Fatal(err)
	}
	return image.Texts
}

func TestEveryPlotRenders(t *testing.T) {
	for _, d := range []int{1, 2, 3} {
		r := madeUp(d, 1, 200)
		figures := []*Figure{
			Portrait(r.Model.Plant(), r.Model.States, r.Model.Lift.Centre, r.Model.Input),
			Coverage(r.Data, r.Model.States, r.Model.Inputs), LossCurve(nil), LossCurve(r.Loss[:1]),
		}
		for _, kind := range plotKinds {
			f, err := r.Plot(kind.name)
			if err != nil {
				t.Fatal(err)
			}
			figures = append(figures, f)
		}
		for _, f := range figures {
			texts := lettering(t, must(t)(f.SVG()))
			last := f.chart.Panels[len(f.chart.Panels)-1]
			if last.X.Label == "" || last.Y.Label == "" || !slices.Contains(texts, last.X.Label) || !slices.Contains(texts, last.Y.Label) {
				t.Errorf("%d states: the axes of %q are not labelled: %q", d, f.Title, texts)
			}
			if d != 2 {
				continue
			}
			encoded := must(t)(f.PNG())
			if size, err := png.DecodeConfig(bytes.NewReader(encoded)); err != nil || size.Width != 880 || len(encoded) > 80_000 {
				t.Errorf("%q is %d pixels wide in %d bytes: %v", f.Title, size.Width, len(encoded), err)
			}
		}
	}
}

func TestPlotNamesTheChoices(t *testing.T) {
	r := &Report{Loss: []Loss{{Step: 1, Train: 1, Heldout: 1}}}
	for name, want := range map[string]string{"los": `no plot named "los": choose from loss`, "phase": "needs a simulated run: choose from loss"} {
		if _, err := r.Plot(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Plot(%q): %v, want %q", name, err, want)
		}
	}
}

func TestARunawayDoesNotFlattenTheOthers(t *testing.T) {
	r := troubled()
	r.run(KFC).X.Scale(1e6, r.run(KFC).X)
	r.run(KFC).Cost = 1e12
	f := r.trackingFigure()
	if got := spanOf(f.chart.Panels[0]); got.Width() > 4 {
		t.Errorf("the axis spans %v", got)
	}
	if texts := lettering(t, must(t)(f.SVG())); !slices.Contains(texts, "taylor (diverged)") || !slices.Contains(texts, "kfc (off the scale)") {
		t.Errorf("the legend does not say what is cut off: %q", texts)
	}
}

func TestPlanesPairAStateWithItsRate(t *testing.T) {
	positionsFirst := mat.NewDense(4, 4, []float64{0, 0, 1, 0, 0, 0, 0, 1, -1, 2, -1, 0, 2, -1, 0, -1})
	for _, c := range []struct {
		states []koopman.Variable
		a      *mat.Dense
		want   []plane
	}{
		{named(nil, "x", 1), nil, nil},
		{named(nil, "x", 3), nil, []plane{{0, 1}, {1, 2}}},
		{named(nil, "x", 4), positionsFirst, []plane{{0, 2}, {1, 3}}},
		{[]koopman.Variable{{Name: "w", DerivativeOf: "th"}, {Name: "th"}}, nil, []plane{{1, 0}}},
	} {
		if got := planes(c.states, c.a); !slices.Equal(got, c.want) {
			t.Errorf("planes of %v are %v, want %v", c.states, got, c.want)
		}
	}
}

func TestModesAreEigenfunctions(t *testing.T) {
	a := mat.NewDense(3, 3, []float64{-1, 2, 0.5, -3, -0.2, 1, 0.1, 0, -4})
	y := mat.NewVecDense(3, []float64{0.3, -0.7, 1.1})
	var rate mat.VecDense
	rate.MulVec(a, y)
	all := modes(a)
	if len(all) != 2 || real(all[0].value) < real(all[1].value) {
		t.Fatalf("modes %v", all)
	}
	for _, m := range all {
		if miss := cmplx.Abs(m.at(rate.RawVector().Data) - m.value*m.at(y.RawVector().Data)); miss > 1e-12 {
			t.Errorf("%v: dφ/dt misses λφ by %g", m, miss)
		}
	}
}

func TestSumsAreTheLiftedSpectrum(t *testing.T) {
	a := oscillators(3)
	got, want := sums(eigenvalues(a), 3), eigenvalues(koopman.LiftedDynamics(a, 3))
	if len(got) != len(want) {
		t.Fatalf("%d eigenvalues, want %d", len(got), len(want))
	}
	for _, v := range want {
		if !slices.ContainsFunc(got, func(w complex128) bool { return cmplx.Abs(v-w) < 1e-8 }) {
			t.Errorf("%v is missing", v)
		}
	}
}

func TestStreamlinesFollowTheField(t *testing.T) {
	points := streamlines(20, func(q chart.Point) chart.Point { return chart.Point{X: 0.5 - q.Y, Y: q.X - 0.5} })
	if len(points) < 500 {
		t.Fatalf("only %d points", len(points))
	}
	for i := 1; i < len(points); i++ {
		from, to := complex(points[i-1].X-0.5, points[i-1].Y-0.5), complex(points[i].X-0.5, points[i].Y-0.5)
		if math.Abs(cmplx.Abs(to)-cmplx.Abs(from)) > 1e-4 || cmplx.Phase(to/from) <= 0 {
			t.Fatalf("the step from %v to %v is not anticlockwise on a circle", from, to)
		}
	}
}

func TestALongRecordingShowsItsError(t *testing.T) {
	truth := madeUpRun(5000, 1, 1, 0, 0).X
	r := &Report{Quality: &Quality{Predictions: []Prediction{{Forced: true, Dt: 0.1, Truth: truth, Forecasts: map[string]*mat.Dense{
		Refined: table(5000, 1, func(k, _ int) float64 { return truth.At(k, 0) + 0.25 }),
		Taylor:  table(150, 1, func(k, _ int) float64 { return math.Exp(float64(k)) }),
	}}}}}
	if got := spanOf(r.predictionFigure().chart.Panels[2]); math.Abs(got.Low-0.25) > 1e-12 || got.Width() > 1e-12 {
		t.Errorf("the errors span %v, want only 0.25", got)
	}
}

func TestLogsShowTheResidual(t *testing.T) {
	r := madeUp(2, 1, 100)
	r.Logs = &Logs{}
	p := &r.Quality.Predictions[0]
	p.Forecasts = map[string]*mat.Dense{Refined: table(400, 2, func(k, j int) float64 { return p.Truth.At(k, j) - 0.25*float64(j) })}
	if got := spanOf(r.predictionFigure().chart.Panels[3]); math.Abs(got.Low-0.25) > 1e-12 || got.Width() > 1e-12 {
		t.Errorf("the second state's residual spans %v, want only 0.25", got)
	}
}

func TestUnseenCurveStopsAtTheRunsThatDiverged(t *testing.T) {
	r := &Report{Unseen: &Unseen{Starts: 4, Scores: []Score{{Name: KFC, Excess: []float64{0.5, math.Inf(1), -0.01, 0.02}}}}}
	panels := r.unseenFigure().chart.Panels
	points := panels[0].Series[0].Points
	if len(panels) != 1 || points[0] != (chart.Point{X: leastExcess}) || points[len(points)-1] != (chart.Point{X: 50, Y: 75}) {
		t.Errorf("%d panels, the first with %v", len(panels), points)
	}
}

func TestStartsPlotHasARowForEachBoxAndPlane(t *testing.T) {
	c := madeUp(4, 1, 16).startsFigure().chart
	var titles []string
	for i := 0; i < len(c.Panels); i += c.Columns {
		titles = append(titles, c.Panels[i].Title)
	}
	inside, outside := "taylor, state box: 150 of 200", "taylor, doubled box: 50 of 100"
	if want := []string{inside, inside, outside, outside}; !slices.Equal(titles, want) {
		t.Errorf("the rows begin with %q, want %q", titles, want)
	}
}
