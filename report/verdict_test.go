package report

import (
	"math"
	"strings"
	"testing"
)

func TestVerdict(t *testing.T) {
	logs := func(r *Report) { r.Logs = &Logs{} }
	for _, c := range []struct {
		name   string
		change func(*Report)
		want   string
		tone   tone
	}{
		{"near the optimum", func(*Report) {}, "costs 1.00% more than the optimum. It costs 49.5% less than Taylor LQR, and its tracking error is 95.0% lower.", good},
		{"Taylor wins", func(r *Report) { r.run(Taylor).Cost = 10.1 * 0.9 }, "Taylor LQR does better: it costs 10.0% less", bad},
		{"Taylor ties", func(r *Report) { r.run(Taylor).Cost = 10.15 }, "Taylor LQR does as well", mixed},
		{"Taylor tracks better", func(r *Report) { r.run(Taylor).RMS = 0.008 }, "but its tracking error is 25.0% higher", good},
		{"Taylor diverges", func(r *Report) { diverge(r.run(Taylor)) }, "Taylor LQR diverges", good},
		{"gEDMDc wins", func(r *Report) { r.run(GEDMDc).Cost = 10.1 / 2 }, "the gedmdc controller costs 50.0% less", mixed},
		{"far", func(r *Report) { r.run(Optimum).Cost = 10.1 / 2 }, "is far from the optimum: it costs 100% more", mixed},
		{"beats a local optimum", func(r *Report) { r.run(Optimum).Cost = 20.2 }, "50.0% less than the optimum, which is only a local one", good},
		{"no optimum", func(r *Report) { r.Outcomes[4].Run = nil }, "no optimum", mixed},
		{"diverges", func(r *Report) { diverge(r.run(Refined)) }, "diverged at t = 5 s and must not be used. Taylor LQR stays bounded", bad},
		{"nothing to export", func(r *Report) { r.Exported = "" }, "There is no controller to export.", bad},
		{"at rest", func(r *Report) { r.run(Refined).Cost, r.run(Optimum).Cost = 0, 0 }, "does not test", mixed},
		{"bad starts", func(r *Report) { r.Starts.Spreads[1].Cost[0] = math.Inf(1) }, "only 199 of 200 starts (Taylor LQR: 150)", mixed},
		{"logs", logs, "in θ is 0.0100 against 0.200. Simulated on the learned model, the exported controller (refined) costs 1.00% more than that model's optimum", good},
		{"logs, one poor state", func(r *Report) { logs(r); r.fit(Refined).RMSE[1] = 0.3 }, "does not beat a linear one in every state: its RMS error in ω is 0.300", mixed},
		{"logs, model diverges", func(r *Report) { logs(r); r.fit(Refined).RMSE[1] = math.Inf(1) }, "do not trust it", bad},
		{"logs, nothing held out", func(r *Report) { logs(r); r.Quality = nil }, "has not been compared", mixed},
		{"empty", func(r *Report) { *r = Report{} }, "No controller has been simulated.", mixed},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := madeUp(2, 1, 100)
			c.change(r)
			if got := r.judge(); !strings.Contains(got.text, c.want) || got.tone != c.tone {
				t.Errorf("got %q in tone %d, want %q in tone %d", got.text, got.tone, c.want, c.tone)
			}
		})
	}
}

func TestPercentNeverRoundsUpToAll(t *testing.T) {
	for share, want := range map[float64]string{0.99999: "99.99%", 0.9996: "99.96%", 1: "100%", -1e-9: "0.00%", 0.0007: "0.07%", 12.34: "1234%"} {
		if got := percent(share); got != want {
			t.Errorf("percent(%v) = %s, want %s", share, got, want)
		}
	}
}
