package report

import (
	"math"
	"slices"
	"strings"
	"testing"
)

// score gives the i-th controller unseen runs with that median excess.
func score(r *Report, i int, median float64) { r.Unseen.Scores[i].Excess = ramp(median) }

func fromLogs(r *Report) { r.Logs = &Logs{} }

func TestHeadline(t *testing.T) {
	inf := math.Inf(1)
	for _, c := range []struct {
		name   string
		change func(*Report)
		want   string
		tone   tone
	}{
		{"near the best", func(*Report) {}, "The exported controller (refined) costs 1.00% more than the best found in the median of 21 unseen runs, " +
			"and 1.80% more at the 90th percentile. Taylor LQR does worse (median excess 100%, 90th percentile 180%).", good},
		{"good only on the stated run", func(r *Report) { r.Unseen.Scores = r.Unseen.Scores[3:]; score(r, 0, 4.76) }, "476% more than the best found", mixed},
		{"Taylor wins", func(r *Report) { score(r, 3, 0.04); score(r, 0, 0.01) }, "Taylor LQR does better on those runs (median excess 1.00%, 90th percentile 1.80%), and is simpler", bad},
		{"Taylor ties", func(r *Report) { score(r, 0, 0.012) }, "Taylor LQR does as well", mixed},
		{"Taylor has the better tail", func(r *Report) { r.Unseen.Scores[0].Excess = slices.Repeat([]float64{0.06}, 21); score(r, 3, 0.045) }, "does better in one of the two", mixed},
		{"a baseline wins", func(r *Report) { score(r, 3, 0.04); score(r, 1, 0.01) }, "The gedmdc controller does better", bad},
		{"a baseline is enough", func(r *Report) { r.Exported = Taylor; score(r, 0, 0.012) }, "It is exported because the refined controller, whose step costs more, gains too little (median excess 1.00%", mixed},
		{"refinement is a little worse", func(r *Report) { r.Exported = Taylor; score(r, 0, 0.008) }, "whose step costs more, does no better (median excess 1.00%", mixed},
		{"refinement loses", func(r *Report) { r.Exported = KFC; score(r, 3, 0.3) }, "because the refined controller, whose step costs more, does worse (median excess 30.0%, 90th percentile 54.0%). Taylor LQR does worse", good},
		{"a better one is passed over", func(r *Report) { r.Exported = KFC }, "The refined controller does better on those runs", mixed},
		{"one run diverges", func(r *Report) { r.Unseen.Scores[3].Excess[0] = inf }, "but it diverged in 1 of them", mixed},
		{"many runs diverge", func(r *Report) { copy(r.Unseen.Scores[3].Excess, []float64{inf, inf, inf}) }, "unseen runs, but it diverged in 3 of them", bad},
		{"most runs diverge", func(r *Report) { score(r, 3, inf) }, "diverged in 21 of 21 unseen runs, and must not be used", bad},
		{"below the best found", func(r *Report) { score(r, 3, -0.02) }, "2.00% less than the best found", good},
		{"unstable", func(r *Report) { r.Margins = &Margins{} }, "Its loop is unstable at the equilibrium", bad},
		{"nothing unseen", func(r *Report) { r.Unseen = nil }, "has not been scored on any unseen run", mixed},
		{"nothing unseen, Taylor wins", func(r *Report) { r.Unseen = nil; r.run(Taylor).Cost = 10.1 * 0.9 }, "Taylor LQR does better: it costs 10.0% less", bad},
		{"diverges", func(r *Report) { diverge(r.run(Refined)) }, "diverged at t = 5 s and must not be used. Taylor LQR stays bounded", bad},
		{"nothing to export", func(r *Report) { r.Exported = "" }, "There is no controller to export.", bad},
		{"warned", func(r *Report) { r.Warnings = []string{"a", "b"} }, "See the 2 warnings.", mixed},
		{"logs", fromLogs, "in θ is 0.0100 against 0.200. Simulated on the learned model, the exported controller (refined) costs 1.00% more", mixed},
		{"logs, one poor state", func(r *Report) { fromLogs(r); r.fit(Refined).RMSE[1] = 0.3 }, "does not beat a linear one in every state: its RMS error in ω is 0.300", mixed},
		{"logs, model diverges", func(r *Report) { fromLogs(r); r.fit(Refined).RMSE[1] = inf }, "do not trust it", bad},
		{"logs, nothing held out", func(r *Report) { fromLogs(r); r.Quality = nil }, "has not been compared", mixed},
		{"empty", func(r *Report) { *r = Report{} }, "No controller has been simulated.", mixed},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := madeUp(2, 1, 100)
			c.change(r)
			got := r.judge()
			if !strings.Contains(got.Headline, c.want) || got.tone != c.tone {
				t.Errorf("got %q in tone %d, want %q in tone %d", got.Headline, got.tone, c.want, c.tone)
			}
			if strings.Contains(got.Headline, "must not be used") && got.Lists != nil {
				t.Errorf("a controller that must not be used has the lists %q", got.Lists)
			}
		})
	}
}

func TestClaims(t *testing.T) {
	const yes, no, unknown = "Trust it for:", "Do not trust it for:", "Not tested:"
	same := func(*Report) {}
	for _, c := range []struct {
		change        func(*Report)
		heading, want string
	}{
		{same, yes, "the stated run: it costs 1.00% more"},
		{same, yes, "new references of like size and speed: median excess 0.45%, 90th percentile 0.81%"},
		{same, yes, "starts anywhere in the state box: it converges from all 200 tried; on unseen starts, median excess 1.50%"},
		{same, yes, "twice as wide: it converges from all 100"},
		{same, yes, "±9.54 dB of gain, ±53.1° of phase or 1.50 s of delay"},
		{func(r *Report) { r.run(Optimum).Cost = 10.1 / 2 }, no, "the stated run: it costs 100% more"},
		{func(r *Report) { r.Outcomes[4].Run = nil }, unknown, "no best run"},
		{func(r *Report) { r.run(Refined).Cost = 0 }, unknown, "tests nothing"},
		{func(r *Report) { score(r, 3, 0.2) }, no, "a low cost on new references"},
		{func(r *Report) { score(r, 3, 0.2) }, no, "a low cost from starts"},
		{func(r *Report) { score(r, 3, 0.2) }, yes, "convergence from starts"},
		{func(r *Report) { r.Unseen.Scores[3].Excess[0] = math.Inf(1) }, no, "diverged in 1 of 10"},
		{func(r *Report) { r.Unseen.Scores[3].Excess[20] = math.Inf(1) }, no, "starts anywhere in the state box: it converges from all"},
		{func(r *Report) { r.Unseen = nil }, unknown, "other references"},
		{func(r *Report) { r.Starts.Spreads[1].Cost[0] = math.Inf(1) }, no, "only 199 of 200 (Taylor LQR: 150)"},
		{func(r *Report) { r.Outside.Spreads[1].Converged[0] = false }, no, "twice as wide: it converges from only 99 of 100 (Taylor LQR: 50)"},
		{func(r *Report) { r.Outside = nil }, unknown, "twice as wide"},
		{func(r *Report) { r.Margins.Worst.Gain = 5.999 }, no, "±5.99 dB"},
		{func(r *Report) { r.Margins.Worst.Phase = 29 }, no, "±29.0°"},
		{func(r *Report) { r.Margins.Worst.Delay = 0.19 }, no, "0.190 s"},
		{func(r *Report) { r.Margins.Worst.Disk = 0 }, no, "unstable at some point along the reference"},
		{func(r *Report) { r.Margins = nil }, unknown, "gain or timing"},
		{func(r *Report) { r.run(Refined).X.Zero() }, no, "reaching the reference: in the last quarter of the stated run its error is still 1.50"},
		{fromLogs, no, "the real plant"},
	} {
		r := madeUp(2, 1, 100)
		c.change(r)
		found := slices.ContainsFunc(r.judge().Lists, func(l list) bool {
			return l.Heading == c.heading && strings.Contains(strings.Join(l.Items, "\n"), c.want)
		})
		if !found {
			t.Errorf("%q is not under %q in\n%s", c.want, c.heading, r.Verdict())
		}
	}
}

func TestPercentileCountsADivergedRunAsWorst(t *testing.T) {
	g := gradeOf([]float64{4, math.NaN(), 1, 2})
	if g.median != 3 || !math.IsInf(g.high, 1) || g.diverged != 1 {
		t.Errorf("%+v", g)
	}
}

func TestPercentNeverRoundsUpToAll(t *testing.T) {
	for share, want := range map[float64]string{0.99999: "99.99%", 0.9996: "99.96%", 1: "100%", -1e-9: "0.00%", 0.0007: "0.07%", 12.34: "1234%"} {
		if got := percent(share); got != want {
			t.Errorf("percent(%v) = %s, want %s", share, got, want)
		}
	}
}
