package export_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// blocksOf says which of the optional blocks a law of the shape has.
func blocksOf(s testmodel.Shape) []bool {
	return []bool{
		s.Degree > 0, s.Degree > 0 && s.Layers > 0, s.Sinusoids > 0 && !s.Script, s.Tracked > 0, s.Script, s.Wrap, s.Tail > 0,
		s.Feedforward, s.Correction, s.Fade, s.Preview, s.Limits, s.RateLimits, s.Region, s.Integrals > 0, s.Memory > 0,
		s.Outputs > 0, s.Extended, s.Disturbances > 0, s.Motion, s.Relays, s.Pauses,
	}
}

// coveringShapes returns random shapes among which any two blocks are present
// and absent in every way that they can be. All combinations of all blocks would
// be tens of thousands of programs to compile.
func coveringShapes() []testmodel.Shape {
	type pair struct {
		first, second       int
		hasFirst, hasSecond bool
	}
	covered := map[pair]bool{}
	news := func(s testmodel.Shape) (fresh []pair) {
		has := blocksOf(s)
		for i := range has {
			for j := range i {
				if p := (pair{i, j, has[i], has[j]}); !covered[p] {
					fresh = append(fresh, p)
				}
			}
		}
		return fresh
	}
	var pool, chosen []testmodel.Shape
	for seed := range uint64(300) {
		pool = append(pool, testmodel.SensingShape(seed))
	}
	for {
		best := slices.MaxFunc(pool, func(a, b testmodel.Shape) int { return len(news(a)) - len(news(b)) })
		fresh := news(best)
		if len(fresh) == 0 {
			return chosen
		}
		for _, p := range fresh {
			covered[p] = true
		}
		chosen = append(chosen, best)
	}
}

// A block with a template that no specimen has would be exported untested.
func TestEveryBlockHasASpecimen(t *testing.T) {
	templates, err := filepath.Glob(testenv.Root("internal", "law", "*.tmpl"))
	must(t, err)
	if len(templates) == 0 {
		t.Fatal("found no template")
	}
	all := specimens()
	for _, path := range templates {
		name := strings.TrimSuffix(filepath.Base(path), ".tmpl")
		for _, single := range []bool{false, true} {
			has := func(s specimen) bool {
				return s.float32 == single && law.NewSource(twin.As[law.Controller](s.file.Controller), code.Syntax{}).Has(name)
			}
			if name != "helpers" && !slices.ContainsFunc(all, has) {
				t.Errorf("no specimen with float32 = %v has the block %s; give testmodel.Shape and blocksOf a field for it", single, name)
			}
		}
	}
}

// checkConformance makes random calls on a compiled law and on the stepper, and
// requires the same answers.
func checkConformance(t *testing.T, all []compiled) {
	for round := range 4 {
		t.Run(fmt.Sprint(round), func(t *testing.T) {
			share := all[round*len(all)/4 : (round+1)*len(all)/4]
			testenv.Check(t, func(rt *rapid.T) {
				c := share[rapid.IntRange(0, len(share)-1).Draw(rt, "law")]
				rt.Log(c.name)
				c.call(t, opNew)
				s := session{t, rt, c, c.file.Controller.Start(), rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "numbers"), 0))}
				for _, call := range rapid.SliceOfN(rapid.IntRange(0, 8), 4, 12).Draw(rt, "calls") {
					s.change(call)
					s.run()
				}
			})
		})
	}
}

// A session is a compiled law and the stepper, side by side.
type session struct {
	t      *testing.T
	rt     *rapid.T
	c      compiled
	loop   *koopman.Loop
	random *rand.Rand
}

// change makes one of the calls that change the reference, or none.
func (s session) change(call int) {
	k := s.c.file.Controller
	x := testmodel.State(s.random, k.Lift, 0.5)
	jet := make([]float64, (law.ReferenceOrder+1)*len(k.Objective.Tracked))
	for i := range jet {
		jet[i] = 3 * s.random.NormFloat64()
	}
	values := jet[:len(k.Objective.Tracked)]
	accepted := true
	switch call {
	case 0:
		accepted = s.loop.Follow(jet) && s.c.ask(s.t, opFollow, jet...)
	case 1:
		accepted = s.loop.Command(values) && s.c.ask(s.t, opCommand, values...)
	case 2:
		s.loop.Hold(x)
		accepted = s.c.ask(s.t, opHold, x...)
	case 3:
		xr := slices.Clone(k.Objective.Reference.X0)
		slices.Reverse(xr)
		s.loop.SetReference(xr)
		accepted = s.c.ask(s.t, opSetReference, xr...)
	case 4:
		s.loop.Reset()
		s.c.call(s.t, opReset)
	case 5, 6:
		s.disturb()
	}
	if !accepted {
		s.rt.Fatalf("call %d was refused", call)
	}
}

// disturb sets the disturbances, at times to values that must be refused.
func (s session) disturb() {
	var d []float64
	sound := true
	for _, signal := range s.c.file.Model.Sensing.Disturbances {
		offset := []float64{0.3, -0.8, 2, 1e9, math.NaN()}[s.random.IntN(5)]
		sound = sound && offset < 1e9
		d = append(d, signal.Centre+offset)
	}
	if s.loop.SetDisturbance(d) != sound || s.c.ask(s.t, opSetDisturbance, d...) != sound {
		s.rt.Fatalf("setting the disturbances to %v did not give %v", d, sound)
	}
}

// reading returns what the law's sensors read at the state x.
func (c compiled) reading(x []float64) []float64 {
	return slices.Clone(law.Sensor(twin.As[law.Controller](c.file.Controller))(x))
}

// run takes some steps, a few of them on readings that are bad.
func (s session) run() {
	k := s.c.file.Controller
	want := make([]float64, len(k.Input))
	badTenths := []int{1, 1, 8}[s.random.IntN(3)]
	for range 1 + s.random.IntN(9) {
		s.c.near(s.rt, "r", s.c.call(s.t, opReference), s.loop.Reference())
		x := s.c.reading(testmodel.State(s.random, k.Lift, []float64{0.5, 1.4, 4}[s.random.IntN(3)]))
		if s.random.IntN(10) < badTenths {
			bad := s.random.IntN(len(x))
			x[bad] = math.NaN()
			if k.Region != nil {
				x[bad] = 1e30
			}
		}
		got, ok := s.c.steps(s.t, 1, x)
		if ok != s.loop.Step(want, x) {
			s.rt.Fatalf("the step at %v gave ok = %v", x, ok)
		}
		s.c.near(s.rt, "u", got, want)
		if ok || k.Observer != nil {
			s.c.near(s.rt, "the estimate", s.c.call(s.t, opEstimate), s.loop.Estimate())
		}
	}
}

// checkGraph closes the loop around a plant on a GoMLX graph, and requires the
// exported code to take the same plant to the same state.
func checkGraph(t *testing.T, c compiled) {
	if c.float32 || c.language != "go" {
		return
	}
	const steps = 40
	k := c.file.Controller
	d, m := len(k.Lift.Centre), len(k.Input)
	// With ẋ = u, a step of any integrator adds exactly Dt·u.
	var source strings.Builder
	for j := range m {
		fmt.Fprintf(&source, "input u%d in [-1, 1]\n", j)
	}
	for i := range d {
		fmt.Fprintf(&source, "state x%d in [-1, 1]\nx%[1]d' = u%d\n", i, i%m)
	}
	spec, err := dsl.Parse("plant.kf", []byte("system plant {\n"+source.String()+"}"), dsl.Partial())
	must(t, err)
	backend, err := gomlxmodel.Open(t.Context(), "auto", nil)
	must(t, err)
	ensemble, err := gomlxmodel.NewEnsemble(backend, spec.System.Equations, nil, k, 1) //nolint:staticcheck // It must keep working.
	must(t, err)
	x := testmodel.State(rand.New(rand.NewPCG(5, 5)), k.Lift, 1)
	_, final, err := ensemble.Run(t.Context(), k, mat.NewDense(1, d, slices.Clone(x)), steps, 1)
	must(t, err)
	for range steps {
		u, _ := c.steps(t, 1, c.reading(x))
		for i := range x {
			x[i] += k.Objective.Dt * u[i%m]
		}
	}
	c.near(t, "the last state", final.RawRowView(0), x)
}
