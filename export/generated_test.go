package export_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// specimens returns controllers that between them have and lack every part.
func specimens() []specimen {
	var all []specimen
	for i, shape := range coveringShapes() {
		f := testmodel.New(uint64(i), shape)
		all = append(all, specimen{fmt.Sprintf("random%d/float64", i), f, false})
		if i%2 == 0 {
			all = append(all, specimen{fmt.Sprintf("random%d/float32", i), f, true})
		}
	}
	everything := testmodel.Shape{
		States: 3, Inputs: 3, Degree: 3, Layers: 2, Hidden: []int{19, 8}, Activation: koopman.ELU, TwoNets: true,
		Clamp: true, Squash: true, Limits: true, Sinusoids: 2, Integrals: 2, Memory: 3, Horizon: 130, Tail: 120,
		Tracked: 2, Feedforward: true, Wrap: true, RateLimits: true, Region: true, Correction: true, Fade: true,
	}
	observed := everything
	observed.Outputs = 3
	observed.Disturbances = 2
	extended := testmodel.Shape{States: 3, Inputs: 2, Memory: 2, Region: true, Outputs: 2, Extended: true}
	return slices.Concat(all,
		bothPrecisions("extended", testmodel.New(7, extended)),
		bothPrecisions("observed", testmodel.New(2, observed)),
		bothPrecisions("nothing", testmodel.New(1, testmodel.Shape{States: 1, Inputs: 1})),
		bothPrecisions("everything", testmodel.New(2, everything)),
		bothPrecisions("tanh", testmodel.New(3, testmodel.Default(koopman.Tanh))),
		bothPrecisions("isru", testmodel.New(4, testmodel.Default(koopman.ISRU))),
		bothPrecisions("saturated", saturatedTanh()),
		bothPrecisions("names", awkwardNames()),
	)
}

// saturatedTanh has hidden values on both sides of the tanh table's ends.
func saturatedTanh() *koopman.File {
	f := testmodel.New(5, testmodel.Shape{States: 2, Inputs: 1, Degree: 1, Layers: 1, Hidden: []int{32}, Activation: koopman.Tanh})
	floats.Scale(15, f.Model.Lift.Flow.Layers[0].Nets[0][0].W)
	return f
}

func awkwardNames() *koopman.File {
	names := []string{"θ̇ 角度", "a\nfunc init() { panic(1) }", "*/ int x; /*", "what??/", "int", `back\`, "\"%d\" '' ``",
		"+build ignore", "\xff1\u202e\ufeff\r", "", "{{.}}"}
	f := testmodel.New(6, testmodel.Shape{States: len(names) - 1, Inputs: 1, Outputs: len(names), Disturbances: len(names)})
	f.Model.Name, f.Model.Inputs[0].Name = strings.Join(names, ""), names[0]
	for i, name := range names {
		f.Controller.Observer.Outputs[i].Name = name
		f.Controller.Rejection.Disturbances[i].Name = name
	}
	for i, name := range names[1:] {
		f.Model.States[i].Name, f.Model.States[i].DerivativeOf = name, names[i]
	}
	return f
}

func TestGenerated(t *testing.T) {
	checks := []struct {
		name string
		run  func(*testing.T, compiled)
	}{
		{"closed loop", checkClosedLoop}, {"bad arguments", checkBadArguments}, {"lift", checkLift},
		{"tables", checkTables}, {"region", checkRegion}, {"allocations", checkAllocations}, {"graph", checkGraph},
		{"goroutines", checkGoroutines},
	}
	for _, l := range languages {
		t.Run(l.name, func(t *testing.T) {
			t.Parallel()
			all := l.start(t, specimens())
			if l.name == "go" {
				command(t, all[0].dir, "go", "vet", "-trimpath", "./...")
			}
			t.Run("conformance", func(t *testing.T) { checkConformance(t, all) })
			for _, c := range all {
				for _, check := range checks {
					t.Run(c.name+"/"+check.name, func(t *testing.T) {
						c.call(t, opNew)
						check.run(t, c)
					})
				}
			}
		})
	}
}

// near requires got to match want as closely as c's precision allows.
func (c compiled) near(t rapid.TB, what string, got, want []float64) {
	t.Helper()
	tolerance := 1e-9
	if c.float32 {
		tolerance = 5e-5
	}
	if !floats.EqualApprox(got, want, tolerance) {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}

// A run is the learned plant under one controller, with its cost so far.
type run struct {
	file  *koopman.File
	plant *koopman.Plant
	x     []float64
	cost  float64
}

func newRun(f *koopman.File, x []float64) *run {
	return &run{file: f, plant: f.Model.Plant(), x: slices.Clone(x)}
}

// advance applies u for one period, by Euler's rule.
func (r *run) advance(u, reference []float64) {
	o := &r.file.Controller.Objective
	weigh := func(w mat.Matrix, a, b []float64) float64 {
		e := mat.NewVecDense(len(a), floats.SubTo(make([]float64, len(a)), a, b))
		return mat.Inner(e, w, e)
	}
	r.cost += o.Dt * (weigh(o.Q, r.x, reference) + weigh(o.R, u, r.file.Model.Input))
	dx := make([]float64, len(r.x))
	r.plant.Derive(dx, r.x, u)
	floats.AddScaled(r.x, o.Dt, dx)
}

// checkClosedLoop gives the code and the library a plant each, and takes both
// through every change of reference, sensor faults and a reset.
func checkClosedLoop(t *testing.T, c compiled) {
	random, k := rand.New(rand.NewPCG(1, 1)), c.file.Controller
	start := testmodel.State(random, k.Lift, 1.5)
	loop, ours, theirs := k.Start(), newRun(c.file, start), newRun(c.file, start)
	want := make([]float64, len(k.Input))
	for step := range 240 {
		changeReference(t, c, loop, step, random)
		reference := slices.Clone(loop.Reference())
		c.near(t, fmt.Sprint("r at step ", step), c.call(t, opReference), reference)
		ourX, theirX := c.reading(ours.x), c.reading(theirs.x)
		if bad, ok := map[int]float64{30: math.NaN(), 31: math.Inf(1), 70: math.Inf(-1)}[step]; ok {
			ourX[step%len(ourX)], theirX[step%len(ourX)] = bad, bad
		}
		got, ok := c.steps(t, 1, ourX)
		if wantOK := loop.Step(want, theirX); ok != wantOK {
			t.Fatalf("step %d gave ok = %v", step, ok)
		}
		c.near(t, fmt.Sprint("u at step ", step), got, want)
		for i, limit := range k.Objective.Limits {
			if got[i] != limit.Clamp(got[i]) {
				t.Fatalf("u[%d] = %v at step %d is outside %v", i, got[i], step, limit)
			}
		}
		ours.advance(got, reference)
		theirs.advance(want, reference)
	}
	if gap := math.Abs(ours.cost/theirs.cost - 1); !(gap < 1e-5) {
		t.Errorf("the cost is %v, want %v", ours.cost, theirs.cost)
	}
}

func changeReference(t *testing.T, c compiled, loop *koopman.Loop, step int, random *rand.Rand) {
	accepted := true
	switch step {
	case 60, 170:
		x := testmodel.State(random, c.file.Model.Lift, 0.5)
		loop.Hold(x)
		accepted = c.ask(t, opHold, x...)
	case 100:
		xr := slices.Clone(c.file.Controller.Objective.Reference.X0)
		slices.Reverse(xr)
		loop.SetReference(xr)
		accepted = c.ask(t, opSetReference, xr...)
	case 200:
		loop.Reset()
		c.call(t, opReset)
	}
	if !accepted {
		t.Fatalf("the reference was refused at step %d", step)
	}
}

func checkBadArguments(t *testing.T, c compiled) {
	k := c.file.Controller
	loop, want := k.Start(), make([]float64, len(k.Input))
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		x, xr := slices.Clone(k.Lift.Centre), slices.Clone(k.Objective.Reference.X0)
		if x[0] = bad; c.ask(t, opHold, x...) {
			t.Errorf("Hold took %v", x)
		}
		if len(xr) > 0 {
			if xr[len(xr)-1] = bad; c.ask(t, opSetReference, xr...) {
				t.Errorf("SetReference took %v", xr)
			}
		}
		x[0] = k.Lift.Centre[0] + 0.1
		got, _ := c.steps(t, 1, c.reading(x))
		loop.Step(want, c.reading(x))
		c.near(t, "u after a refused reference", got, want)
	}
}

func checkLift(t *testing.T, c compiled) {
	random, lift := rand.New(rand.NewPCG(2, 2)), c.file.Model.Lift
	for range 40 {
		x := testmodel.State(random, lift, 2)
		got, want := c.call(t, opLift, x...), lift.At(x)
		c.near(t, "z", got, want)
		if !c.float32 && !floats.EqualApprox(got, want, 1e-13) {
			t.Fatalf("z is %v, further from %v than rounding explains", got, want)
		}
	}
}

func checkTables(t *testing.T, c compiled) {
	m, k := c.file.Model, c.file.Controller
	want := slices.Concat([]float64{k.Objective.Dt, m.Dynamics.Delay, float64(k.Objective.Horizon), float64(k.Memory)},
		m.Lift.Centre, m.Input, k.Gain.RawMatrix().Data)
	got := c.call(t, opTables)
	if c.near(t, "the tables", got, want); !c.float32 && !slices.Equal(got, want) {
		t.Errorf("the tables are %v, want exactly %v", got, want)
	}
	var gotNames, wantNames []byte
	for _, b := range c.call(t, opNames) {
		gotNames = append(gotNames, byte(b))
	}
	for _, v := range slices.Concat(m.States, m.Inputs) {
		wantNames = append(wantNames, v.Name+"\x00"...)
	}
	if !slices.Equal(gotNames, wantNames) {
		t.Errorf("the names are %q, want %q", gotNames, wantNames)
	}
}

func checkRegion(t *testing.T, c compiled) {
	for i, v := range c.file.Model.States {
		x := slices.Clone(c.file.Model.Lift.Centre)
		for value, want := range map[float64]bool{
			v.Range.Low: true, v.Range.High: true, v.Range.Low - 1e-3: false, v.Range.High + 1e-3: false, math.NaN(): false,
		} {
			if x[i] = value; c.ask(t, opInRegion, x...) != want {
				t.Errorf("InRegion(%v) is not %v", x, want)
			}
		}
	}
}

func checkAllocations(t *testing.T, c compiled) {
	if c.language != "go" {
		return
	}
	if n := c.call(t, opAllocations)[0]; n != 0 {
		t.Errorf("Step allocates %v times", n)
	}
}

func checkGoroutines(t *testing.T, c compiled) {
	if c.language != "go" {
		return
	}
	random := rand.New(rand.NewPCG(4, 4))
	var states, want []float64
	for range 4 {
		x := c.reading(testmodel.State(random, c.file.Model.Lift, 1))
		u, _ := c.steps(t, 1000, x)
		states, want = append(states, x...), append(want, u...)
		c.call(t, opNew)
	}
	if got := c.call(t, opTogether, states...); !slices.Equal(got, want) {
		t.Errorf("together the controllers gave %v, and alone %v", got, want)
	}
}

func TestPaperSize(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles 400,000 weights")
	}
	shape := testmodel.Shape{
		States: 2, Inputs: 1, Degree: 10, Layers: 7, Hidden: []int{120, 120, 120}, Activation: koopman.ELU, TwoNets: true, Squash: true,
	}
	for _, l := range languages {
		t.Run(l.name, func(t *testing.T) {
			t.Parallel()
			checkLift(t, l.start(t, []specimen{{"paper", testmodel.New(7, shape), false}})[0])
		})
	}
}

// BenchmarkStep times the compiled code at the default size, on states that
// change from step to step.
func BenchmarkStep(b *testing.B) {
	var all []specimen
	for _, activation := range []koopman.Activation{koopman.Tanh, koopman.ISRU, koopman.ELU} {
		all = append(all, bothPrecisions(string(activation), testmodel.New(1, testmodel.Default(activation)))...)
	}
	for _, l := range languages {
		b.Run(l.name, func(b *testing.B) {
			for _, c := range l.start(b, all) {
				var states []float64
				random := rand.New(rand.NewPCG(3, 3))
				for range 500 {
					states = append(states, testmodel.State(random, c.file.Model.Lift, 1)...)
				}
				b.Run(c.name, func(b *testing.B) {
					c.call(b, opNew)
					c.steps(b, b.N, states)
				})
			}
		})
	}
}
