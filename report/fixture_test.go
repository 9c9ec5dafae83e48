package report

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// table returns the n×m matrix of f.
func table(n, m int, f func(i, j int) float64) *mat.Dense {
	a := mat.NewDense(n, m, nil)
	a.Apply(func(i, j int, _ float64) float64 { return f(i, j) }, a)
	return a
}

// wave is the reference of state j at time t.
func wave(t float64, j int) float64 { return 1.5 * math.Sin(t+float64(j)*math.Pi/2+float64(j/2)) }

// madeUpRun follows wave with a ripple of the given size, for 20 s.
func madeUpRun(n, d, m int, cost, ripple float64) *sim.Run {
	dt := 20 / float64(n)
	return &sim.Run{
		Dt: dt, Cost: cost, RMS: ripple, Peak: 41,
		R: table(n, d, func(k, j int) float64 { return wave(float64(k)*dt, j) }),
		X: table(n, d, func(k, j int) float64 {
			t := float64(k) * dt
			return wave(t, j)*(1-math.Exp(-5*t)) + ripple*math.Sin(3*t+float64(j))
		}),
		U: table(n, m, func(k, j int) float64 {
			t := float64(k) * dt
			return 40*math.Exp(-9*t) + math.Cos(t+float64(j)) + ripple*math.Sin(3*t)
		}),
	}
}

// diverge makes a run blow up, and cuts it off at a quarter of its length.
func diverge(run *sim.Run) {
	n := rows(run.X) / 4
	grow := func(m *mat.Dense) *mat.Dense {
		return table(n, columns(m), func(k, j int) float64 { return m.At(k, j) * math.Exp(200*math.Pow(float64(k)/float64(n), 9)) })
	}
	run.X, run.U, run.R = grow(run.X), grow(run.U), table(n, columns(run.R), run.R.At)
	run.Cost, run.RMS, run.Diverged = math.Inf(1), math.Inf(1), true
}

// oscillators is ∂ẋ/∂x of damped oscillators, with a lag if d is odd.
func oscillators(d int) *mat.Dense {
	return table(d, d, func(i, j int) float64 {
		switch {
		case i%2 == 0 && j == i+1:
			return 1
		case i%2 == 1 && j == i-1:
			return -float64(i)
		case i == j && (i%2 == 1 || i == d-1):
			return -0.5 - 0.1*float64(i)
		}
		return 0
	})
}

func madeUpModel(d, m int) *koopman.Model {
	ones := table(1, d, func(_, _ int) float64 { return 1 }).RawRowView(0)
	model := &koopman.Model{
		Name: "rig", States: named([]koopman.Variable{{Name: "θ"}, {Name: "ω"}}, "x", d), Inputs: named(nil, "u", m),
		Lift:  &koopman.Lift{Centre: make([]float64, d), Scale: ones, Box: ones, Squash: true, Degree: 3},
		Input: make([]float64, m), Latent: oscillators(d),
	}
	for i := range model.States {
		model.States[i].Range = koopman.Range{Low: -2, High: 2}
	}
	anchor := koopman.Anchor{A: oscillators(d), G: table(d, model.Lift.Features(), func(i, j int) float64 { return math.Sin(float64(i+j)) / 300 })}
	model.Anchors = []koopman.Anchor{anchor}
	model.Dynamics = koopman.Dynamics{Anchor: anchor, B: table(d, m, func(i, _ int) float64 { return float64(i % 2) })}
	return model
}

// ramp returns the excess of 21 runs, evenly from 0 to twice their median.
func ramp(median float64) []float64 {
	return table(1, 21, func(_, k int) float64 { return median * float64(k) / 10 }).RawRowView(0)
}

// madeUp returns a report with every part, for d states, m inputs and runs of n steps.
func madeUp(d, m, n int) *Report {
	random := rand.New(rand.NewPCG(1, 2))
	uniform := func(_, _ int) float64 { return 4*random.Float64() - 2 }
	model := madeUpModel(d, m)
	r := &Report{
		Source: "system rig {}", Backend: "xla:cpu", Seconds: map[string]float64{"train": 2, "total": 3}, Cached: []string{"train"},
		Model: model, Exported: Refined,
		Controller: &koopman.Controller{
			Lift: model.Lift, Input: model.Input, Gain: table(m, model.Lift.Len()+2, uniform),
			Objective: koopman.Objective{
				Dt: 20 / float64(n), Q: table(d, d, func(_, _ int) float64 { return 1 }), R: table(m, m, uniform),
				Reference: koopman.Reference{A: oscillators(2), C: table(d, 2, uniform), X0: []float64{0, 1}},
			},
		},
		Quality: &Quality{Equivalence: 0.1},
		Starts:  &Starts{X0: table(200, d, uniform), Duration: 10},
		Outside: &Starts{X0: table(100, d, func(i, j int) float64 { return 2 * uniform(i, j) }), Duration: 10},
		Unseen:  &Unseen{References: 10, Starts: 11},
		Footprints: map[string]Footprint{
			Taylor: {100, 2000, 300}, GEDMDc: {400, 3500, 600}, KFC: {450, 21000, 900}, Refined: {500, 4000, 700},
		},
		Margins: &Margins{
			Equilibrium: Margin{Disk: 1.2, Gain: 12.04, Phase: 61.93, Delay: math.Inf(1)},
			Worst:       Margin{Disk: 1, Gain: 9.549, Phase: 53.13, Delay: 1.5},
		},
		Data: &sim.Dataset{Dt: 0.025, U: table(4000, m, uniform), Xdot: table(4000, d, uniform), X: table(4000, d, func(k, j int) float64 {
			t := float64(k%200) * 0.025
			return wave(t+float64(k/200*(1+j/2)), j) * 1.4 * math.Exp(-t/3)
		})},
	}
	for i := range 20 {
		r.Data.Starts = append(r.Data.Starts, 200*i)
		r.Loss = append(r.Loss, Loss{Step: 30 * i, Train: 1 / float64(1+i*i), Heldout: 1.2 / float64(1+i*i)})
	}
	prediction := Prediction{Forced: true, Dt: 0.05, Truth: madeUpRun(400, d, m, 0, 0).X, Forecasts: map[string]*mat.Dense{}}
	for i, name := range []string{Taylor, GEDMDc, KFC, Refined, Optimum} {
		cost, ripple := []float64{20, 11, 10.5, 10.1, 10}[i], []float64{0.2, 0.04, 0.02, 0.01, 0.008}[i]
		r.Outcomes = append(r.Outcomes, Outcome{Name: name, Run: madeUpRun(n, d, m, cost, ripple)})
		if name != Optimum {
			r.Outcomes[i].Poles = []complex128{complex(0.9, ripple), complex(0.9, -ripple), 0}
			r.Outcomes[i].Feedback = table(m, d, func(j, k int) float64 { return float64(10*i+k) - float64(j)/4 })
			r.Unseen.Scores = append(r.Unseen.Scores, Score{Name: name, Excess: ramp(cost/10 - 1)})
			r.Quality.Fits = append(r.Quality.Fits, Fit{Name: name, Drift: ripple, Forced: 2 * ripple, Unforced: math.NaN(), RMSE: table(1, d, func(_, _ int) float64 { return ripple }).RawRowView(0)})
			prediction.Forecasts[name] = madeUpRun(400, d, m, 0, ripple).X
		}
		if name == Taylor || name == Refined {
			s := Spread{Name: name}
			for k := range 200 {
				s.Cost, s.Converged = append(s.Cost, cost*float64(k+1)), append(s.Converged, name == Refined || k%4 > 0)
			}
			r.Starts.Spreads = append(r.Starts.Spreads, s)
			s = Spread{Name: name}
			for k := range 100 {
				s.Cost = append(s.Cost, 4*cost*float64(k+1))
				s.Converged = append(s.Converged, name == Refined || k%2 > 0)
			}
			r.Outside.Spreads = append(r.Outside.Spreads, s)
		}
	}
	r.Quality.Predictions = []Prediction{prediction}
	return r
}
