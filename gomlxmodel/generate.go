package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/num/invariant"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// GenerateOptions varies what [Generate] makes of a data block.
type GenerateOptions struct {
	// Unforced holds the input at its equilibrium value. The starts and the
	// time step are those of the forced runs, in the same order.
	Unforced bool
	// Long makes the automatic values those of an experiment on a real plant:
	// some dozens of runs of hundreds of samples.
	Long bool
	// Disturbed varies the plant's disturbances over their ranges, and returns
	// them as further columns of U. Otherwise they stay at the equilibrium.
	Disturbed bool
}

// Generate simulates the runs that spec.Data asks of a plant with equations,
// and returns their samples with the exact ẋ. The result depends on
// spec.Model.Seed. A sample's input is the one that acts, so delays play no
// part. In discrete time, ẋ is the change in one of the plant's periods, divided
// by that period.
//
// Where the data block is silent, there are many short runs that cover the
// state box evenly. A run is cut where it stops being finite, or leaves the box
// by more than a quarter of its width, so episodes may differ in length. Any
// quantity that no input changes has its value at spec.Simulate.X0 in every run.
//
// The backend is not used, and may be nil: the runs take less time on the host
// than XLA takes to compile them.
func Generate(ctx context.Context, _ *Backend, spec *dsl.Spec, opts GenerateOptions) (*sim.Dataset, error) {
	var data *sim.Dataset
	err := catch(func() error {
		g, err := newGenerator(spec, opts)
		if err == nil {
			data, err = g.generate(ctx)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("generating data: %w", err)
	}
	return data, nil
}

// A generator gathers the samples of one data set.
type generator struct {
	schedule
	spec *dsl.Spec
	opts GenerateOptions
	// box is the states' ranges. The inputs, and any disturbances after them,
	// have the given levels and the equilibrium rest.
	box, levels []koopman.Range
	rest        []float64
	pace        pace
	stepper     *ode.Stepper
	conserved   *invariant.Set
	// The starts have a source of their own, so that Unforced leaves them alone.
	startSource, inputSource *rand.Rand

	x, u, xdot []float64
	starts     []int
}

func newGenerator(spec *dsl.Spec, opts GenerateOptions) (*generator, error) {
	system := spec.System
	equations := system.Equations
	if equations == nil {
		return nil, errors.New("the plant has no equations")
	}
	seed := uint64(spec.Model.Seed)
	g := &generator{
		spec: spec, opts: opts, rest: system.U,
		startSource: rand.New(rand.NewPCG(seed, 1)), inputSource: rand.New(rand.NewPCG(seed, 2)),
	}
	for _, state := range system.States {
		g.box = append(g.box, koopman.Range(*state.Range))
	}
	for _, e := range spec.Data.Excite {
		g.levels = append(g.levels, koopman.Range(e.Levels))
	}
	if opts.Disturbed {
		equations = equations.Disturbed()
		g.rest = slices.Concat(system.U, system.D)
		for _, disturbance := range system.Disturbances {
			g.levels = append(g.levels, koopman.Range(*disturbance.Range))
		}
	}
	plant := func() ode.Plant { return equations.Evaluator(system.Params) }
	var err error
	g.pace, err = measurePace(plant(), g.box, g.levels, system.X, g.rest)
	if err != nil {
		return nil, err
	}
	g.pace.period = system.Period
	g.schedule, err = newSchedule(spec.Data, opts.Long, g.pace, len(g.box), len(g.levels))
	if err != nil {
		return nil, err
	}
	sampled := ode.System{
		Plant: plant, Centre: system.X, Input: g.rest, Dt: g.dt, Period: system.Period,
		Scale: reaches(g.box, system.X), InputScale: reaches(g.levels, g.rest),
	}
	g.stepper = ode.NewStepper(sampled)
	g.conserved = invariant.Find(sampled)
	return g, nil
}

// reaches returns how far each range extends from a point.
func reaches(ranges []koopman.Range, point []float64) []float64 {
	out := make([]float64, len(ranges))
	for i, r := range ranges {
		out[i] = max(r.High-point[i], point[i]-r.Low)
	}
	return out
}

// maxBatches bounds the batches that make up for runs that were cut.
const maxBatches = 16

func (g *generator) generate(ctx context.Context) (*sim.Dataset, error) {
	d, m := len(g.box), len(g.levels)
	planned, kept := g.runs*g.samples, 0
	for range maxBatches {
		g.batch(ctx)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		kept = len(g.x) / d
		if g.spec.Data.Trajectories > 0 || 4*kept >= 3*min(planned, int(sampleBudget(d))) {
			break
		}
	}
	if kept == 0 || kept < min(planned/2, 50*(d+m)) {
		return nil, fmt.Errorf("only %d of %d samples are left, as the runs leave the states' ranges or stop being finite; "+
			"use more trajectories, a smaller dt (it is %g s), a weaker excitation or wider ranges", kept, planned, g.dt)
	}
	return &sim.Dataset{
		Dt: g.dt, Starts: g.starts,
		X: mat.NewDense(kept, d, g.x), U: mat.NewDense(kept, m, g.u), Xdot: mat.NewDense(kept, d, g.xdot),
	}, nil
}

// batch simulates g.runs runs, and keeps each up to its first unusable sample.
func (g *generator) batch(ctx context.Context) {
	d, m := len(g.box), len(g.levels)
	inputs, starts := g.drawInputs(), g.drawStarts()
	g.confine(starts)
	states, slopes := mat.NewDense(g.runs, g.samples*d, nil), mat.NewDense(g.runs, g.samples*d, nil)
	lengths := parallel.Map(ctx, g.runs, func() func(int) int {
		r := g.newRunner()
		return func(run int) int {
			return r.run(ctx, states.RawRowView(run), slopes.RawRowView(run), starts.RawRowView(run), inputs.RawRowView(run))
		}
	})
	total := 0
	for _, n := range lengths {
		total += n
	}
	g.x = slices.Grow(g.x, total*d)
	g.u = slices.Grow(g.u, total*m)
	g.xdot = slices.Grow(g.xdot, total*d)
	for run, n := range lengths {
		if n > 0 {
			g.starts = append(g.starts, len(g.x)/d)
		}
		g.x = append(g.x, states.RawRowView(run)[:n*d]...)
		g.u = append(g.u, inputs.RawRowView(run)[:n*m]...)
		g.xdot = append(g.xdot, slopes.RawRowView(run)[:n*d]...)
	}
}

func (g *generator) drawStarts() *mat.Dense {
	switch g.spec.Data.Start {
	case "edge":
		return sim.EdgeStarts(g.startSource, g.box, g.runs)
	case "grid":
		return sim.GridStarts(g.startSource, g.box, g.runs)
	}
	starts := sim.RandomStarts(g.startSource, g.box, g.runs)
	if g.samples == shortSamples || g.pace.period > 0 && g.samples < shortSamples {
		addCorners(g.startSource, starts, g.box)
	}
	return starts
}

// confine gives the starts the conserved quantities of the stated start, or else of the equilibrium.
func (g *generator) confine(starts *mat.Dense) {
	like := g.spec.Simulate.X0
	if like == nil {
		like = g.spec.System.X
	}
	inside := func(x []float64) bool {
		return slices.EqualFunc(x, g.box, func(v float64, r koopman.Range) bool { return r.Clamp(v) == v })
	}
	redraw := func(x []float64) { copy(x, sim.RandomStarts(g.startSource, g.box, 1).RawRowView(0)) }
	for run := range g.runs {
		g.conserved.Confine(starts.RawRowView(run), like, inside, redraw)
	}
}

// drawInputs returns a row for each run, with the inputs of one sample after another.
func (g *generator) drawInputs() *mat.Dense {
	m := len(g.levels)
	inputs := mat.NewDense(g.runs, g.samples*m, nil)
	for j, levels := range g.levels {
		if g.opts.Unforced {
			levels = koopman.Range{Low: g.rest[j], High: g.rest[j]}
		}
		var given dsl.Range
		if j < len(g.spec.Data.Excite) {
			given = g.spec.Data.Excite[j].Hold
		}
		for run := range g.runs {
			for k, v := range sim.APRBS(g.inputSource, g.samples, g.dt, levels, g.hold(given)) {
				inputs.Set(run, k*m+j, v)
			}
		}
	}
	return inputs
}
