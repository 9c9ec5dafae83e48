package gomlxmodel

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/num/expr"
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
}

// Generate simulates the runs that spec.Data asks of a plant with equations,
// all in one batch, and returns their samples with the exact ẋ. The result
// depends on spec.Model.Seed.
//
// Where the data block is silent, there are many short runs that cover the
// state box evenly. A run is cut where it stops being finite, or leaves the box
// by more than a quarter of its width, so episodes may differ in length.
func Generate(ctx context.Context, be *Backend, spec *dsl.Spec, opts GenerateOptions) (*sim.Dataset, error) {
	var data *sim.Dataset
	err := catch(func() error {
		g, err := newGenerator(spec, opts)
		if err == nil {
			data, err = g.generate(ctx, be)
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
	f           *expr.Program
	spec        *dsl.Spec
	opts        GenerateOptions
	box, levels []koopman.Range
	pace        pace
	// The starts have a source of their own, so that Unforced leaves them alone.
	startSource, inputSource *rand.Rand

	x, u, xdot []float64
	starts     []int
}

func newGenerator(spec *dsl.Spec, opts GenerateOptions) (*generator, error) {
	system := spec.System
	f, err := bind(system.Equations, system.Params)
	if err != nil {
		return nil, err
	}
	seed := uint64(spec.Model.Seed)
	g := &generator{
		f: f, spec: spec, opts: opts,
		startSource: rand.New(rand.NewPCG(seed, 1)), inputSource: rand.New(rand.NewPCG(seed, 2)),
	}
	for _, state := range system.States {
		g.box = append(g.box, koopman.Range(*state.Range))
	}
	for _, e := range spec.Data.Excite {
		g.levels = append(g.levels, koopman.Range(e.Levels))
	}
	if g.pace, err = measurePace(system.Equations.Evaluator(system.Params), g.box, g.levels, system.X, system.U); err != nil {
		return nil, err
	}
	g.schedule, err = newSchedule(spec.Data, opts.Long, g.pace, len(g.box), len(g.levels))
	return g, err
}

// maxBatches bounds the batches that make up for runs that were cut.
const maxBatches = 16

func (g *generator) generate(ctx context.Context, be *Backend) (*sim.Dataset, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	d, m := len(g.box), len(g.levels)
	args := []shapes.Shape{float64s(d, g.runs), float64s(m, g.runs), float64s(), shapes.Make(dtypes.Int32)}
	step := be.compileGraph("generate", args, func(a []*graph.Node) []*graph.Node {
		next, slope := rungeKutta(g.f, a[0], a[1], a[2], a[3], true)
		return []*graph.Node{next, slope}
	})
	defer step.Finalize()

	planned, kept := g.runs*g.samples, 0
	for range maxBatches {
		if err := g.batch(ctx, step); err != nil {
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
// Every step is taken twice, the second time in halves, to learn its error.
func (g *generator) batch(ctx context.Context, step *graph.Graph) error {
	d := len(g.box)
	inputs := g.drawInputs()
	x := mat.DenseCopyOf(g.drawStarts().T())
	rough := x
	var states, slopes []*mat.Dense
	lengths := make([]int, g.runs)
	xi, roughi, dxi := make([]float64, d), make([]float64, d), make([]float64, d)
	for k, alive := 0, true; k < g.samples && alive; k++ {
		next, slope, err := g.advance(ctx, step, x, inputs[k], 2*g.substeps)
		if err != nil {
			return err
		}
		states, slopes, alive = append(states, x), append(slopes, slope), false
		for run, n := range lengths {
			if n == k && g.usable(mat.Col(xi, run, x), mat.Col(roughi, run, rough), mat.Col(dxi, run, slope)) {
				lengths[run]++
				alive = true
			}
		}
		if rough, _, err = g.advance(ctx, step, x, inputs[k], g.substeps); err != nil {
			return err
		}
		x = next
	}
	g.keep(lengths, states, inputs, slopes)
	return nil
}

// keep appends the first samples of each run to the data set.
func (g *generator) keep(lengths []int, states, inputs, slopes []*mat.Dense) {
	for run, n := range lengths {
		if n > 0 {
			g.starts = append(g.starts, len(g.x)/len(g.box))
		}
		for k := range n {
			g.x = appendColumn(g.x, states[k], run)
			g.u = appendColumn(g.u, inputs[k], run)
			g.xdot = appendColumn(g.xdot, slopes[k], run)
		}
	}
}

// substepsPerCall keeps a call short enough to be cancelled soon.
const substepsPerCall = 64

// advance returns the states one sample after x, and ẋ at x.
func (g *generator) advance(ctx context.Context, step *graph.Graph, x, u *mat.Dense, substeps int) (next, slope *mat.Dense, err error) {
	state, input := matrixTensor(x), matrixTensor(u)
	defer func() { release(state, input) }()
	for done := 0; done < substeps; done += substepsPerCall {
		if err := ctx.Err(); err != nil {
			return nil, nil, err
		}
		out := step.Run(state, input, g.dt/float64(substeps), int32(min(substeps-done, substepsPerCall)))
		if done == 0 {
			slope = tensorMatrix(out[1])
		}
		release(state, out[1])
		state = out[0]
	}
	return tensorMatrix(state), slope, nil
}

// usable reports whether the sample x with slope dx is finite, near the box,
// and close to rough, which a coarser integration gave. Outside the box, where
// a pole may lie, it must also be of a speed like those inside. Inside, the
// tolerance leaves room for a discontinuity such as dry friction.
func (g *generator) usable(x, rough, dx []float64) bool {
	var out, miss float64
	for i, r := range g.box {
		out = max(out, math.Abs(x[i]-r.Clamp(x[i]))/halfWidth(r))
		miss = max(miss, math.Abs(x[i]-rough[i])/halfWidth(r))
	}
	v := speed(dx, g.box)
	if out == 0 {
		return isFinite(v) && miss <= 0.03
	}
	return out <= 0.5 && v <= 5*g.pace.top && miss <= 0.003
}

func (g *generator) drawStarts() *mat.Dense {
	switch g.spec.Data.Start {
	case "edge":
		return sim.EdgeStarts(g.startSource, g.box, g.runs)
	case "grid":
		return sim.GridStarts(g.startSource, g.box, g.runs)
	}
	starts := sim.RandomStarts(g.startSource, g.box, g.runs)
	if g.samples == shortSamples {
		addCorners(g.startSource, starts, g.box)
	}
	return starts
}

// drawInputs returns the inputs of all runs, for each sample.
func (g *generator) drawInputs() []*mat.Dense {
	inputs := make([]*mat.Dense, g.samples)
	for k := range inputs {
		inputs[k] = mat.NewDense(len(g.levels), g.runs, nil)
	}
	for j, levels := range g.levels {
		if ue := g.spec.System.U[j]; g.opts.Unforced {
			levels = koopman.Range{Low: ue, High: ue}
		}
		hold := g.hold(g.spec.Data.Excite[j].Hold)
		for run := range g.runs {
			for k, v := range sim.APRBS(g.inputSource, g.samples, g.dt, levels, hold) {
				inputs[k].Set(j, run, v)
			}
		}
	}
	return inputs
}

func appendColumn(dst []float64, a *mat.Dense, j int) []float64 {
	rows, _ := a.Dims()
	for i := range rows {
		dst = append(dst, a.At(i, j))
	}
	return dst
}
