package evidence

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

const (
	freshSamples = 1500
	// There are openLoopRuns forced runs and as many unforced ones. Each lasts
	// openLoopSteps, of which it takes about stepsToCross to cross the region.
	openLoopRuns, openLoopSteps, stepsToCross = 6, 200, 12
)

// A predictor is a model under test.
type predictor interface {
	// drift sets dst to ẋ at x under the equilibrium's input.
	drift(dst, x []float64)
	// forecast returns the states from x0 under u, until they diverge.
	forecast(x0 []float64, u *mat.Dense) *mat.Dense
}

// nonlinear predicts by integrating a task's plant.
type nonlinear struct {
	task  sim.Task
	plant sim.Plant
}

func newNonlinear(t *sim.Task, dt float64) *nonlinear {
	p := &nonlinear{*t, t.Plant()}
	p.task.Objective.Dt = dt
	return p
}

func (p *nonlinear) drift(dst, x []float64) { p.plant.Derive(dst, x, p.task.Input) }

func (p *nonlinear) forecast(x0 []float64, u *mat.Dense) *mat.Dense {
	p.task.X0 = x0
	return p.task.OpenLoop(u)
}

// linear predicts by lifting once, at the start.
type linear struct {
	task       *sim.Task
	lift       *koopman.Evaluator
	c          *mat.Dense
	ca, ad, bd *mat.Dense
}

// newLinear takes a model of z = [x − xe; ψ].
func newLinear(t *sim.Task, lift *koopman.Lift, model koopman.Linear, dt float64) *linear {
	p := &linear{task: t, lift: lift.Evaluator(), c: model.C, ca: &mat.Dense{}}
	p.ca.Mul(model.C, model.A)
	if t.Period > 0 {
		p.ad, p.bd = iterated(model, t.Period, dt)
		return p
	}
	// A model whose exponential overflows keeps a nil ad, and diverges at once.
	p.ad, p.bd, _ = lqr.ZeroOrderHold(model.A, model.B, dt)
	return p
}

// iterated returns the step over dt of a model in discrete time.
func iterated(model koopman.Linear, period, dt float64) (ad, bd *mat.Dense) {
	n, m := model.B.Dims()
	joint := mat.NewDense(n+m, n+m, nil)
	joint.Slice(0, n, 0, n).(*mat.Dense).Scale(period, model.A)
	joint.Slice(0, n, n, n+m).(*mat.Dense).Scale(period, model.B)
	for i := range n + m {
		joint.Set(i, i, joint.At(i, i)+1)
	}
	var step mat.Dense
	step.Pow(joint, int(math.Round(dt/period)))
	return mat.DenseCopyOf(step.Slice(0, n, 0, n)), mat.DenseCopyOf(step.Slice(0, n, n, n+m))
}

func (p *linear) drift(dst, x []float64) {
	z := p.lift.At(x)
	for i := range dst {
		dst[i] = floats.Dot(p.ca.RawRowView(i), z)
	}
}

func (p *linear) forecast(x0 []float64, u *mat.Dense) *mat.Dense {
	steps, m := u.Dims()
	x, z := mat.NewDense(steps, len(x0), nil), append([]float64(nil), p.lift.At(x0)...)
	next, v := make([]float64, len(z)), make([]float64, m)
	for k := range steps {
		for i, centre := range p.task.Centre {
			deviation := floats.Dot(p.c.RawRowView(i), z)
			if k > 0 && (p.ad == nil || !(math.Abs(deviation) < 1e4*p.task.Scale[i])) {
				return mat.DenseCopyOf(x.Slice(0, k, 0, len(x0)))
			}
			x.Set(k, i, centre+deviation)
		}
		floats.SubTo(v, u.RawRowView(k), p.task.Input)
		for i := 0; i < len(z) && p.ad != nil; i++ {
			next[i] = floats.Dot(p.ad.RawRowView(i), z) + floats.Dot(p.bd.RawRowView(i), v)
		}
		z, next = next, z
	}
	return x
}

// An exam is fresh data from the true plant.
type exam struct {
	truth *sim.Task
	model *koopman.Model
	// samples is spread over the region, and drifts is their ẋ without input.
	samples *sim.Dataset
	drifts  *mat.Dense
	dt      float64
	runs    []learn.Prediction
	inputs  []*mat.Dense
}

// Quality measures the models on fresh data from the true plant, whose Taylor
// model is (a, b). Of the gEDMDc models it shows the one that predicts best.
func Quality(ctx context.Context, truth *sim.Task, a, b *mat.Dense, m *koopman.Model, baseline *fit.Baseline) *learn.Quality {
	e := &exam{truth: truth, model: m}
	rng := rand.New(rand.NewPCG(7, 7))
	if !e.drawSamples(rng) {
		return nil
	}
	e.drawRuns(rng)

	taylor := &koopman.Model{
		States: m.States, Inputs: m.Inputs, Lift: &koopman.Lift{Centre: truth.Centre},
		Anchors: []koopman.Anchor{{A: a}}, Dynamics: koopman.Dynamics{B: b},
	}
	q := &learn.Quality{Equivalence: fit.Equivalence(&fit.Problem{
		States: m.States, Inputs: m.Inputs, X: truth.Centre, U: truth.Input, Data: e.samples, Degree: m.Lift.Degree,
	}, m)}
	sit := func(name string, candidates ...predictor) {
		var best learn.Fit
		var forecasts []*mat.Dense
		for i := 0; i < len(candidates) && ctx.Err() == nil; i++ {
			if f, x := e.mark(candidates[i]); i == 0 || f.Forced < best.Forced {
				best, forecasts = f, x
			}
		}
		for i, x := range forecasts {
			e.runs[i].Forecasts[name] = x
		}
		best.Name = name
		q.Fits = append(q.Fits, best)
	}
	sit(learn.Taylor, newLinear(truth, taylor.Lift, taylor.Linear(), e.dt))
	if baseline != nil {
		var candidates []predictor
		for _, model := range baseline.Models {
			candidates = append(candidates, newLinear(truth, baseline.Lift, model.OnLift(), e.dt))
		}
		sit(learn.GEDMDc, candidates...)
	}
	sit(learn.KFC, newLinear(truth, m.Lift, m.Linear(), e.dt))
	sit(learn.Refined, newNonlinear(sim.ModelTask(m, koopman.Objective{}, nil, 0), e.dt))
	q.Predictions = e.longest()
	return q
}

// drawSamples reports false if the equations are nowhere finite.
func (e *exam) drawSamples(rng *rand.Rand) bool {
	d, m, plant := len(e.truth.Centre), len(e.truth.Input), e.truth.Plant()
	var xs, us, rates, drifts []float64
	var squares float64
	points := sim.RandomStarts(rng, Region(append(e.model.States[:d:d], e.model.Inputs...)), freshSamples)
	for k := range freshSamples {
		x, u := points.RawRowView(k)[:d], points.RawRowView(k)[d:]
		rate, drift := make([]float64, d), make([]float64, d)
		plant.Derive(rate, x, u)
		plant.Derive(drift, x, e.truth.Input)
		if sum := floats.Sum(rate) + floats.Sum(drift); math.IsNaN(sum) || math.IsInf(sum, 0) {
			continue
		}
		xs, us, rates, drifts = append(xs, x...), append(us, u...), append(rates, rate...), append(drifts, drift...)
		squares += e.square(rate, make([]float64, d))
	}
	n := len(xs) / d
	if n == 0 || squares == 0 {
		return false
	}
	e.samples = &sim.Dataset{X: mat.NewDense(n, d, xs), U: mat.NewDense(n, m, us), Xdot: mat.NewDense(n, d, rates), Starts: []int{0}}
	e.drifts, e.dt = mat.NewDense(n, d, drifts), 1/(stepsToCross*math.Sqrt(squares/float64(n)))
	if period := e.truth.Period; period > 0 {
		e.dt = period * max(1, math.Round(e.dt/period))
	}
	return true
}

// drawRuns simulates the true plant. A run ends where it leaves the region,
// since no model is asked to be good there.
func (e *exam) drawRuns(rng *rand.Rand) {
	truth := newNonlinear(e.truth, e.dt)
	for i := range 2 * min(openLoopRuns, e.samples.Len()) {
		forced, x0 := i%2 == 0, make([]float64, len(e.truth.Centre))
		for j, centre := range e.truth.Centre {
			x0[j] = centre + 0.7*(e.samples.X.At(i/2, j)-centre)
		}
		u := mat.NewDense(openLoopSteps, len(e.truth.Input), nil)
		for j, input := range e.model.Inputs {
			if !forced {
				input.Range = koopman.Range{Low: e.truth.Input[j], High: e.truth.Input[j]}
			}
			u.SetCol(j, sim.APRBS(rng, openLoopSteps, 1, input.Range, koopman.Range{Low: 2, High: stepsToCross}))
		}
		x, steps := truth.forecast(x0, u), 1
		for steps < x.RawMatrix().Rows && outside(e.model.States, x.RawRowView(steps), 0.05) < 0 {
			steps++
		}
		e.inputs = append(e.inputs, mat.DenseCopyOf(u.Slice(0, steps, 0, len(e.truth.Input))))
		e.runs = append(e.runs, learn.Prediction{
			Forced: forced, Dt: e.dt, Truth: mat.DenseCopyOf(x.Slice(0, steps, 0, len(x0))), Forecasts: map[string]*mat.Dense{},
		})
	}
}

// square returns the squared distance from a to b, in the states' scales.
func (e *exam) square(a, b []float64) float64 {
	var sum float64
	for i, scale := range e.truth.Scale {
		sum += (a[i] - b[i]) * (a[i] - b[i]) / (scale * scale)
	}
	return sum
}

// mark returns a model's errors, and its forecast of each run.
func (e *exam) mark(p predictor) (learn.Fit, []*mat.Dense) {
	d := len(e.truth.Centre)
	drift, zero := make([]float64, d), make([]float64, d)
	var wrong, size [3]float64 // forced, unforced, drift
	for k := range e.samples.Len() {
		p.drift(drift, e.samples.X.RawRowView(k))
		wrong[2] += e.square(drift, e.drifts.RawRowView(k))
		size[2] += e.square(zero, e.drifts.RawRowView(k))
	}
	var forecasts []*mat.Dense
	rmse, forcedSteps := make([]float64, d), 0
	for i, run := range e.runs {
		x := p.forecast(run.Truth.RawRowView(0), e.inputs[i])
		forecasts = append(forecasts, x)
		for k := range run.Truth.RawMatrix().Rows {
			truth, got := run.Truth.RawRowView(k), drift
			if k < x.RawMatrix().Rows {
				got = x.RawRowView(k)
			} else {
				floats.AddConst(math.Inf(1), floats.ScaleTo(got, 0, zero))
			}
			wrong[i%2] += e.square(got, truth)
			size[i%2] += e.square(e.truth.Centre, truth)
			if run.Forced {
				forcedSteps++
				for j := range rmse {
					rmse[j] += (got[j] - truth[j]) * (got[j] - truth[j])
				}
			}
		}
	}
	for j := range rmse {
		rmse[j] = math.Sqrt(rmse[j] / float64(forcedSteps))
	}
	relative := func(i int) float64 { return math.Sqrt(wrong[i] / size[i]) }
	return learn.Fit{Forced: relative(0), Unforced: relative(1), Drift: relative(2), RMSE: rmse}, forecasts
}

// longest returns the first of the longest pairs of a forced and an unforced run.
func (e *exam) longest() []learn.Prediction {
	length := func(i int) int { return e.runs[i].Truth.RawMatrix().Rows + e.runs[i+1].Truth.RawMatrix().Rows }
	best := 0
	for i := 2; i < len(e.runs); i += 2 {
		if length(i) > length(best) {
			best = i
		}
	}
	return e.runs[best : best+2]
}

// Region returns the variables' ranges.
func Region(vars []koopman.Variable) []koopman.Range {
	box := make([]koopman.Range, len(vars))
	for i, v := range vars {
		box[i] = v.Range
	}
	return box
}

// outside returns the first state that is beyond its range by more than the
// given share of the range's width, or −1.
func outside(states []koopman.Variable, x []float64, margin float64) int {
	for i, v := range states {
		if !(math.Abs(x[i]-v.Range.Clamp(x[i])) <= margin*(v.Range.High-v.Range.Low)) {
			return i
		}
	}
	return -1
}
