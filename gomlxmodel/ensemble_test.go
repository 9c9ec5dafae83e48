package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

const (
	dampedPlant = `system damped {
  state x1, x2 in [-2, 2]
  input u in [-1, 1]
  param drag = 1
  x1' = x2
  x2' = -sin(x1) - x2 - drag*x2*abs(x2) + u
}`
	twoInputPlant = `system pair {
  state a, b, c in [-2, 2]
  input u, v in [-1, 1]
  a' = -a + b*c + u
  b' = -b + tanh(a) + v
  c' = -2*c + a^2 - u
}`
	scalarPlant = `system scalar {
  state x in [-2, 2]
  input u in [-1, 1]
  x' = -x + x^3 + u
}`
)

func specOf(t testing.TB, source string) *dsl.Spec {
	t.Helper()
	spec, err := dsl.Parse("plant.kf", []byte(source+"\ncost {\n Q = 1\n R = 1\n}\n"))
	if err != nil {
		t.Fatal(err)
	}
	return spec
}

// A controllerKind describes a controller whose numbers are random.
type controllerKind struct {
	degree, layers, nets int
	hidden               []int
	activation           koopman.Activation
	// full adds a reference, limits, integrals, a clamp and the squash.
	full bool
}

func normals(rng *rand.Rand, n int, sigma float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = sigma * rng.NormFloat64()
	}
	return v
}

func (k controllerKind) flow(rng *rand.Rand, d int) *koopman.Flow {
	if k.layers == 0 {
		return nil
	}
	f := &koopman.Flow{Activation: k.activation, Bound: 0.7}
	for n := range k.layers {
		order := rng.Perm(d)
		split := (d + n%2*min(d-1, 1)) / 2
		layer := koopman.Coupling{Keep: order[:split], Change: order[split:]}
		for range k.nets {
			var net koopman.Net
			in := len(layer.Keep)
			for _, out := range append(slices.Clone(k.hidden), 2*len(layer.Change)/k.nets) {
				net = append(net, koopman.Dense{W: normals(rng, in*out, 0.6/math.Sqrt(float64(in))), B: normals(rng, out, 0.1)})
				in = out
			}
			layer.Nets = append(layer.Nets, net)
		}
		f.Layers = append(f.Layers, layer)
	}
	return f
}

func (k controllerKind) draw(seed uint64, d, m int) *koopman.Controller {
	rng := rand.New(rand.NewPCG(seed, 0))
	weight := func(n int) *mat.Dense {
		var w mat.Dense
		root := mat.NewDense(n, n, normals(rng, n*n, 1))
		w.Mul(root, root.T())
		return &w
	}
	c := &koopman.Controller{
		Input: normals(rng, m, 0.1),
		Lift: &koopman.Lift{
			Centre: normals(rng, d, 0.1), Scale: slices.Repeat([]float64{2}, d), Box: slices.Repeat([]float64{1.5}, d),
			Flow: k.flow(rng, d), Squash: k.full, Degree: k.degree,
		},
		Objective: koopman.Objective{
			Q: weight(d), R: weight(m), Dt: 0.02,
			Limits: slices.Repeat([]koopman.Range{{Low: math.Inf(-1), High: math.Inf(1)}}, m),
		},
	}
	if o := &c.Objective; k.full {
		c.Lift.Clamp = slices.Repeat([]koopman.Range{{Low: -0.7, High: 0.8}}, d)
		o.Limits[0] = koopman.Range{Low: -0.3, High: 0.2}
		o.Integrals = []koopman.Integral{{State: d - 1}, {State: 0}}[:min(d, 2)]
		o.Reference = koopman.Reference{
			A: mat.NewDense(2, 2, []float64{0, 2, -2, 0}), C: mat.NewDense(d, 2, normals(rng, 2*d, 0.5)), X0: []float64{0.3, 1},
		}
	}
	width := c.Lift.Len() + len(c.Objective.Reference.X0) + len(c.Objective.Integrals)
	c.Gain = mat.NewDense(m, width, normals(rng, m*width, 0.4))
	return c
}

// plainRK4 advances x by dt in n classical Runge–Kutta steps.
func plainRK4(plant sim.Plant, x, u []float64, dt float64, n int) {
	h := dt / float64(n)
	slope := func(along []float64, by float64) []float64 {
		k := make([]float64, len(x))
		plant.Derive(k, floats.AddScaledTo(make([]float64, len(x)), x, by, along), u)
		return k
	}
	for range n {
		k1 := slope(x, 0)
		k2 := slope(k1, h/2)
		k3 := slope(k2, h/2)
		k4 := slope(k3, h)
		for i := range x {
			x[i] += h / 6 * (k1[i] + 2*k2[i] + 2*k3[i] + k4[i])
		}
	}
}

// plainLoop is what an Ensemble should compute for one start.
func plainLoop(plant sim.Plant, c *koopman.Controller, x0 []float64, steps, substeps int) (cost float64, x []float64) {
	loop, o := c.Start(), c.Objective
	x, u := slices.Clone(x0), make([]float64, len(c.Input))
	for range steps {
		e := mat.NewVecDense(len(x), floats.SubTo(make([]float64, len(x)), x, loop.Reference()))
		loop.Step(u, x)
		v := mat.NewVecDense(len(u), floats.SubTo(make([]float64, len(u)), u, c.Input))
		cost += (mat.Inner(e, o.Q, e) + mat.Inner(v, o.R, v)) * o.Dt
		plainRK4(plant, x, u, o.Dt, substeps)
	}
	return cost, x
}

func startsWithin(d, runs int, reach float64) *mat.Dense {
	return sim.RandomStarts(rand.New(rand.NewPCG(3, 0)), slices.Repeat([]koopman.Range{{Low: -reach, High: reach}}, d), runs)
}

func checkEnsemble(t *testing.T, e *Ensemble, plant sim.Plant, c *koopman.Controller, x0 *mat.Dense, tolerance float64) {
	t.Helper()
	const steps, substeps = 60, 2
	costs, final, err := e.Run(t.Context(), c, x0, steps, substeps)
	if err != nil {
		t.Error(err)
		return
	}
	for run, got := range costs {
		cost, x := plainLoop(plant, c, x0.RawRowView(run), steps, substeps)
		if !agree(got, cost, tolerance) || !floats.EqualApprox(final.RawRowView(run), x, tolerance) {
			t.Errorf("run %d costs %v and ends at %v, want %v and %v", run, got, final.RawRowView(run), cost, x)
		}
	}
}

func TestEnsembleMatchesTheLoop(t *testing.T) {
	for _, test := range []struct {
		name, plant string
		kind        controllerKind
	}{
		{"linear", dampedPlant, controllerKind{}},
		{"monomials", twoInputPlant, controllerKind{degree: 4, full: true}},
		{"default", dampedPlant, controllerKind{10, 6, 1, []int{24, 24}, koopman.ISRU, true}},
		{"two nets", twoInputPlant, controllerKind{3, 3, 2, []int{12, 5, 9}, koopman.ELU, true}},
		{"one state", scalarPlant, controllerKind{5, 2, 1, []int{4}, koopman.Tanh, true}},
		{"no hidden layer", dampedPlant, controllerKind{2, 2, 2, nil, koopman.Tanh, false}},
	} {
		t.Run(test.name, func(t *testing.T) {
			system := specOf(t, test.plant).System
			for i := range system.Params {
				system.Params[i].Value *= 1.5
			}
			d, m := len(system.States), len(system.Inputs)
			const tolerance = 1e-11
			onEachBackend(t, func(t *testing.T, be *Backend) {
				e, err := NewEnsemble(be, system.Equations, system.Params, test.kind.draw(1, d, m), 9)
				if err != nil {
					t.Fatal(err)
				}
				var group sync.WaitGroup
				for _, kind := range []controllerKind{test.kind, {full: test.kind.full}} {
					plant := system.Equations.Evaluator(system.Params)
					group.Go(func() { checkEnsemble(t, e, plant, kind.draw(2, d, m), startsWithin(d, 9, 0.85), tolerance) })
				}
				group.Wait()
			})
		})
	}
}

func TestEnsembleKeepsDivergenceToItsOwnRun(t *testing.T) {
	system := specOf(t, scalarPlant).System
	c := controllerKind{}.draw(1, 1, 1)
	c.Gain.Zero()
	onEachBackend(t, func(t *testing.T, be *Backend) {
		e, err := NewEnsemble(be, system.Equations, nil, c, 4)
		if err != nil {
			t.Fatal(err)
		}
		costs, _, err := e.Run(t.Context(), c, column([]float64{2, 0.5, -3, math.NaN()}), 100, 1)
		want, _ := plainLoop(system.Equations.Evaluator(nil), c, []float64{0.5}, 100, 1)
		if inf := math.Inf(1); err != nil || !floats.EqualApprox(costs, []float64{inf, want, inf, inf}, 1e-12) {
			t.Errorf("the costs are %v, %v; want +Inf for all but the second, %v", costs, err, want)
		}
	})
}

func TestEnsembleRefusesWhatItWasNotCompiledFor(t *testing.T) {
	system, be := specOf(t, dampedPlant).System, backendNamed(t, nameGo)
	c := controllerKind{degree: 3}.draw(1, 2, 1)
	e, err := NewEnsemble(be, system.Equations, system.Params, c, 3)
	if err != nil {
		t.Fatal(err)
	}
	compile := func(eq *dsl.Equations, params []dsl.Param, c *koopman.Controller, runs int) error {
		_, err := NewEnsemble(be, eq, params, c, runs)
		return err
	}
	run := func(c *koopman.Controller, runs, substeps int) error {
		_, _, err := e.Run(t.Context(), c, startsWithin(2, runs, 1), 1, substeps)
		return err
	}
	for _, test := range []struct {
		err  error
		want string
	}{
		{compile(nil, nil, c, 3), "no equations"},
		{compile(system.Equations, nil, c, 3), "params"},
		{compile(system.Equations, system.Params, nil, 3), "no controller"},
		{compile(system.Equations, system.Params, c, 0), "at least 1"},
		{compile(system.Equations, system.Params, controllerKind{}.draw(1, 3, 1), 3), "2 states"},
		{run(controllerKind{}.draw(1, 3, 1), 3, 1), "2 states"},
		{run(c, 4, 1), "4×2, want 3×2"},
		{run(c, 3, 0), "0 substeps"},
	} {
		if !strings.Contains(fmt.Sprint(test.err), test.want) {
			t.Errorf("got %v, want an error about %q", test.err, test.want)
		}
	}
}

func TestEnsembleCanBeCancelled(t *testing.T) {
	system, c := specOf(t, dampedPlant).System, controllerKind{}.draw(1, 2, 1)
	onEachBackend(t, func(t *testing.T, be *Backend) {
		e, err := NewEnsemble(be, system.Equations, system.Params, c, 3)
		if err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		if _, _, err := e.Run(ctx, c, startsWithin(2, 3, 1), math.MaxInt, 1); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v, want the context's error", err)
		}
	})
}

func BenchmarkEnsemble(b *testing.B) {
	system, be := specOf(b, dampedPlant).System, backendNamed(b, nameCPU)
	flow := controllerKind{10, 6, 1, []int{24, 24}, koopman.ISRU, true}.draw(1, 2, 1)
	compile := func(b *testing.B) *Ensemble {
		e, err := NewEnsemble(&Backend{backend: be.backend}, system.Equations, system.Params, flow, 257)
		if err != nil {
			b.Fatal(err)
		}
		return e
	}
	b.Run("compile", func(b *testing.B) {
		for b.Loop() {
			compile(b)
		}
	})
	for _, c := range []*koopman.Controller{flow, controllerKind{full: true}.draw(1, 2, 1)} {
		b.Run(fmt.Sprintf("degree=%d", c.Lift.Degree), func(b *testing.B) {
			e, x0 := compile(b), startsWithin(2, 257, 2)
			for b.Loop() {
				if _, _, err := e.Run(b.Context(), c, x0, 1000, 1); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func column(v []float64) *mat.Dense { return mat.NewDense(len(v), 1, v) }
