package pipeline

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/data/episodes"
	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/learn/hidden"
	"github.com/koopmanflow/kflow/internal/sys/cache"
	"github.com/koopmanflow/kflow/sim"
)

// fitsStateSpace reports whether a source's logs go straight to package hidden:
// they have outputs alone, or what only it can model.
func fitsStateSpace(spec *dsl.Spec) bool {
	system := &spec.System
	unequalDelays := slices.ContainsFunc(system.Inputs, func(v dsl.Variable) bool { return v.Delay != system.Inputs[0].Delay })
	return system.Equations == nil && (system.Hidden || len(system.Disturbances) > 0 || unequalDelays)
}

func derived(v dsl.Variable) bool { return v.DerivativeOf != "" }

// A stateSpaceFit is a fit, and what was said of its logs. Its fields are exported for the cache.
type stateSpaceFit struct {
	Found *hidden.Result
	Set   *episodes.Set
}

// fitStateSpace reads the logs, and fits a state-space model to them. The data
// and the training stages both need it, so it has a place of its own in the cache.
func (j *job) fitStateSpace(ctx context.Context) (*hidden.Result, *episodes.Set, error) {
	if slices.ContainsFunc(j.spec.System.States, derived) {
		return nil, nil, episodes.Errorf("der states cannot be combined with a disturbance, or with a delay for each input; " +
			"declare what is measured as outputs in place of the states, and the rest is found")
	}
	key, err := j.dataKey(ctx)
	if err != nil {
		return nil, nil, err
	}
	key = cache.Key("state space", key)
	if kept := new(stateSpaceFit); j.cache.Get(key, kept) {
		return kept.Found, kept.Set, nil
	}
	stop := j.time("data")
	j.say("data", "reading the logs of %s", j.spec.System.Name)
	logs, set, err := hidden.Load(ctx, j.spec)
	stop()
	if err != nil {
		return nil, nil, err
	}
	defer j.time("train")()
	j.say("train", "fitting a state-space model to %d rows", set.Rows)
	logs.Measured = !j.spec.System.Hidden
	if !fitsStateSpace(j.spec) {
		logs.ControlPeriod = 0
	}
	found, err := hidden.Learn(ctx, logs)
	if err != nil {
		return nil, nil, err
	}
	set.Train, set.Test = nil, nil
	// If this fails, so does the training's, which says so.
	_ = j.cache.Put(key, &stateSpaceFit{found, set})
	return found, set, nil
}

// gatherStateSpace returns the fitted states, since the logs do not have them.
func (j *job) gatherStateSpace(ctx context.Context) (*Data, error) {
	found, set, err := j.fitStateSpace(ctx)
	if err != nil {
		return nil, err
	}
	return &Data{
		Samples:  found.Trajectories,
		States:   found.Model.States,
		Inputs:   found.Model.Inputs,
		Warnings: slices.Concat(set.Warnings, found.Warnings),
		Notes:    slices.Concat(set.Notes, found.Notes),
	}, nil
}

func (j *job) learnStateSpace(ctx context.Context, l *Learned) error {
	found, set, err := j.fitStateSpace(ctx)
	if err != nil {
		return err
	}
	defer j.time("train")()
	m := found.Model
	l.Warnings = slices.Concat(set.Warnings, found.Warnings)
	l.Notes = slices.Concat(set.Notes, found.Notes)
	switch dt := j.spec.Control.Dt; {
	case !fitsStateSpace(j.spec):
		// It stands in for a model of monomials, which serves any period.
		m = m.InContinuousTime()
	case dt > 0 && m.At(dt) != m:
		m = m.At(dt)
		l.Notes = append(l.Notes, "control's dt is not a whole number of the logs' samples, so the model is taken to be smooth between them")
	}
	problem := m.Problem(j.spec.System.Name, found.Trajectories, j.spec.Model.Degree)
	if j.spec.Model.Form == "paper" {
		err = j.learnPaper(ctx, l, problem)
	} else {
		l.Model, err = m.Lifted(ctx, problem)
	}
	if err != nil {
		return err
	}
	m.Equip(l.Model, j.spec.System.Hidden)
	// Without the baseline, its row in the comparison says that it is missing.
	l.Baseline, _ = fit.GEDMDc(problem)
	l.Data = withoutDisturbances(found.Trajectories, len(l.Model.Inputs))
	l.StateSpace = m
	l.Rivals = found.Rivals
	l.Logs = &learn.Logs{Rows: set.Rows, Dropped: set.Dropped, Splits: set.Splits, Episodes: set.Episodes}
	for _, v := range l.Model.Inputs {
		l.Logs.Delay = max(l.Logs.Delay, v.Delay)
	}
	if len(found.Fits) > 0 {
		l.Quality = &learn.Quality{Equivalence: math.NaN(), Fits: found.Fits, Predictions: found.Predictions, Horizon: float64(found.Horizon) * m.Period}
	}
	return nil
}

func withoutDisturbances(data *sim.Dataset, inputs int) *sim.Dataset {
	out := *data
	out.U = mat.DenseCopyOf(data.U.Slice(0, data.Len(), 0, inputs))
	return &out
}

// Leading returns the number of states that the source speaks of: the outputs if
// the others were found from logs, and otherwise all.
func (l *Learned) Leading() int {
	// Only logs of outputs alone give the process noise.
	if sensing := l.Model.Sensing; sensing.ProcessNoise != nil {
		return len(sensing.Outputs)
	}
	return len(l.Model.States)
}
