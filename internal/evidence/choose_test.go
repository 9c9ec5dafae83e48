package evidence

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// rung returns a contender whose step costs more the higher its degree.
func rung(name string, degree int, excess ...float64) *contender {
	lift := &law.Lift{Centre: []float64{0, 0}, Degree: degree, Scale: []float64{1, 1}, Box: []float64{1, 1}}
	c := &law.Controller{Lift: lift, Input: []float64{0}, Objective: law.Objective{Limits: make([]law.Range, 1)}}
	return &contender{Entrant: Entrant{Name: name, Controller: c}, path: &plan.Path{Cost: 1}, excess: excess}
}

func TestChoice(t *testing.T) {
	unsafe := rung(figures.Refined, 3, 0, 0, 0)
	unsafe.danger = errors.New("the loop is unstable")
	for _, tc := range []struct {
		name, insist, want, says string
		contenders               []*contender
	}{
		{"the best", "", figures.Refined, "", []*contender{rung(figures.KFC, 3, 0.1, 0.1, 0.1), rung(figures.Refined, 3, 0, 0, 0.01)}},
		{"a tie", "", figures.Taylor, "is simpler", []*contender{rung(figures.Taylor, 0, 0.0105, 0.02), rung(figures.Refined, 3, 0.01, 0.02)}},
		{"a cheaper step", "", figures.Refined, "", []*contender{rung(figures.KFC, 8, 0.01, 0.02), rung(figures.Refined, 3, 0.0105, 0.02)}},
		{"a baseline", "", figures.Taylor, "does better", []*contender{rung(figures.Taylor, 0, 0.1, 0.1), rung(figures.Refined, 3, 0.1, math.Inf(1))}},
		{"a danger", "", figures.KFC, "unstable", []*contender{rung(figures.KFC, 3, 0.1, 0.1, 0.1), unsafe}},
		{"no refinement", figures.KFC, figures.KFC, "refine = false", []*contender{rung(figures.Taylor, 0, 0, 0), rung(figures.KFC, 3, 1, 1)}},
		{"no refinement, and a rival that is not the best", figures.KFC, figures.KFC, "taylor does better", []*contender{
			rung(figures.Taylor, 0, 0.2, 0.2, 0.2), rung(figures.GEDMDc, 3, 0, 0, 0.5), rung(figures.KFC, 3, 0.3, 0.3, 0.3),
		}},
	} {
		f := &Findings{}
		got := choose(f, tc.contenders, tc.insist).Name
		said := strings.Join(slices.Concat(f.Warnings, f.Notes), "\n")
		if got != tc.want || !strings.Contains(said, tc.says) || (said == "") != (tc.says == "") {
			t.Errorf("%s: chose %s, and said %q", tc.name, got, said)
		}
	}
}

func TestNothingBeatsTheChoice(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		var all []*contender
		for range rapid.IntRange(1, 5).Draw(t, "count") {
			excess := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 0.0005, 0.002, 0.05, 1, math.Inf(1)}), 6, 6).Draw(t, "excess")
			all = append(all, rung("", rapid.IntRange(0, 4).Draw(t, "degree"), excess...))
		}
		chosen := bestOf(all)
		for _, c := range all {
			if c.beats(chosen) {
				t.Fatalf("%g beats the choice, %g", c.excess, chosen.excess)
			}
		}
	})
}
