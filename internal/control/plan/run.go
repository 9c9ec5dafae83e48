package plan

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
)

// A run that stayed finite has still diverged if it ends strayed times as far from
// the equilibrium as its scale, its start and its reference, and is still leaving.
const strayed = 10

// A Run is a path's signals and figures. Package sim documents its fields.
type Run struct {
	Dt           float64
	X, R, U      *mat.Dense
	Cost         float64
	RMS          float64
	Peak         float64
	Diverged     bool
	IntegralCost float64
	Overshoot    float64
}

// Diverged reports whether a path was given up, or is leaving for good at its end.
func (p *Planner) Diverged(path *Path) bool {
	if !path.Complete() {
		return true
	}
	reach := max(1, p.Distance(path.Start))
	// The last quarter is compared with all that came before it.
	var farthest [2]float64
	for k := range path.Taken {
		reach = max(reach, p.Distance(path.R.RawRowView(k)))
		part := 4 * k / (3 * path.Taken)
		farthest[part] = max(farthest[part], p.Distance(path.State(k)))
	}
	return farthest[1] > max(strayed*reach, 1.1*farthest[0])
}

// Summarise returns the run of a path.
func (p *Planner) Summarise(path *Path) *Run {
	d, steps := p.Layout.States, path.Taken
	run := &Run{
		Dt:       p.System.Dt,
		X:        mat.NewDense(steps, d, nil),
		R:        path.Part(nil, 0, steps).R,
		U:        mat.NewDense(steps, p.Layout.Inputs, nil),
		Diverged: p.Diverged(path),
	}
	measured := p.Measured()
	var squares float64
	for k := range steps {
		state, u := path.State(k), path.Input(k)
		run.X.SetRow(k, state[:d])
		run.U.SetRow(k, u)
		run.Cost += p.weigher.Stage(state, run.R.RawRowView(k), u) * run.Dt
		run.IntegralCost += p.weigher.Integrals(p.Layout.Integrals.In(state)) * run.Dt
		for _, i := range measured {
			squares += p.weigher.E[i] * p.weigher.E[i]
		}
		run.Peak = max(run.Peak, floats.Norm(u, math.Inf(1)))
	}
	run.RMS = math.Sqrt(squares / float64(steps))
	run.Overshoot = p.Overshoot(path)
	if run.Diverged {
		run.Cost = math.Inf(1)
		run.RMS = math.Inf(1)
	}
	return run
}

// Measured lists the states whose error is the tracking error: those that have
// a reference or, if none has, those that the cost weighs.
func (p *Planner) Measured() []int {
	o := p.Objective
	if len(o.Tracked) > 0 {
		return o.Tracked
	}
	q, _, _ := law.Quadratic(o, p.System.Centre, p.System.Input)
	var moving, weighed []int
	for i := range p.Layout.States {
		if o.Reference.C != nil && floats.Norm(o.Reference.C.RawRowView(i), 1) > 0 {
			moving = append(moving, i)
		}
		if q.At(i, i) > 0 {
			weighed = append(weighed, i)
		}
	}
	if moving != nil {
		return moving
	}
	return weighed
}

// Overshoot returns the greatest share of its size by which the path passes a
// limit on a state. A start beyond a limit counts only once the run has come within it.
func (p *Planner) Overshoot(path *Path) float64 {
	var worst float64
	for i, limit := range p.Objective.StateLimits {
		if !law.Bounded(limit) {
			continue
		}
		size := LimitSize(limit, p.System.Centre[i], p.System.Scale[i])
		within := false
		for k := range path.Taken {
			v := path.State(k)[i]
			within = within || limit.Clamp(v) == v
			if within {
				worst = max(worst, math.Abs(v-limit.Clamp(v))/size)
			}
		}
	}
	return worst
}

// Replay returns the policy that puts out the rows of u.
func Replay(u *mat.Dense) Policy {
	return func(k int, dst, _ []float64) { copy(dst, u.RawRowView(k)) }
}
