package export_test

import (
	"math"
	"regexp"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// scalar returns a controller of one state and one input about (xe, ue), with
// the given row of gains.
func scalar(shape testmodel.Shape, xe, ue float64, gain ...float64) *koopman.File {
	shape.States, shape.Inputs = 1, 1
	f := testmodel.New(1, shape)
	f.Model.Lift.Centre[0], f.Model.Input[0] = xe, ue
	f.Controller.Gain.SetRow(0, gain)
	return f
}

const (
	fastTurn  = 20 * math.Pi // rad/s
	rampSlope = 0.003
	tenHours  = 3_600_000 // steps
	farAway   = 101325.3
)

func following(a []float64, x0 ...float64) *koopman.File {
	f := scalar(testmodel.Shape{Sinusoids: 1}, 0, 0, 0, 0, 0)
	f.Controller.Objective.Reference = koopman.Reference{A: mat.NewDense(2, 2, a), C: mat.NewDense(1, 2, []float64{1, 0}), X0: x0}
	return f
}

// TestSinglePrecision compares float32 code with closed forms, where plain
// float32 arithmetic would drift or lose the signal.
func TestSinglePrecision(t *testing.T) {
	cases := []struct {
		name  string
		file  *koopman.File
		check func(*testing.T, compiled)
	}{
		{"sinusoid", following([]float64{0, fastTurn, -fastTurn, 0}, 0, 1), checkSinusoid},
		{"ramp", following([]float64{0, 1, 0, 0}, 0, rampSlope), checkRamp},
		{"integral", scalar(testmodel.Shape{Integrals: 1}, 0, 0, 0, -1), checkIntegral},
		{"far equilibrium", scalar(testmodel.Shape{}, farAway, 0, 1000), checkFarEquilibrium},
		{"stiff loop", stiffLoop(), checkCost},
		{"overflow", scalar(testmodel.Shape{}, 0, 0.25, 1000), checkOverflow},
		{"horizon", scalar(testmodel.Shape{Horizon: 3, Tail: 3}, 0, 0, -2), checkAfterHorizon},
	}
	var all []specimen
	for _, c := range cases {
		all = append(all, specimen{c.name, c.file, true})
	}
	for _, l := range languages {
		t.Run(l.name, func(t *testing.T) {
			t.Parallel()
			for i, c := range l.start(t, all) {
				t.Run(c.name, func(t *testing.T) {
					c.call(t, opNew)
					cases[i].check(t, c)
				})
			}
		})
	}
}

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.9g, want %.9g ± %g", what, got, want, tolerance)
	}
}

func checkSinusoid(t *testing.T, c compiled) {
	c.steps(t, tenHours, []float64{0})
	for k := range 10 {
		within(t, "r after ten hours", c.call(t, opReference)[0], math.Sin(fastTurn*0.01*float64(tenHours+k)), 1e-6)
		c.steps(t, 1, []float64{0})
	}
}

func checkRamp(t *testing.T, c compiled) {
	c.steps(t, tenHours, []float64{0})
	want := rampSlope * 0.01 * tenHours
	within(t, "r after ten hours", c.call(t, opReference)[0], want, 2e-7*want)
}

// checkIntegral adds errors that are each below the rounding of the integral.
func checkIntegral(t *testing.T, c compiled) {
	c.steps(t, 100, []float64{100})
	u, _ := c.steps(t, tenHours+1, []float64{1e-4})
	within(t, "the integral", u[0], 100+1e-4*0.01*tenHours, 3e-5)
}

// checkFarEquilibrium needs xe to more digits than a float32 has.
func checkFarEquilibrium(t *testing.T, c compiled) {
	const x = 101325.5 // exact in float32
	u, _ := c.steps(t, 1, []float64{x})
	within(t, "u", u[0], -1000*(x-farAway), 1e-4)
}

// stiffLoop has high gains, integrals and a delay, about an equilibrium that is
// a thousand times as far from zero as the states move.
func stiffLoop() *koopman.File {
	shape := testmodel.Default(koopman.Tanh)
	shape.Inputs, shape.Offset, shape.Integrals, shape.Memory = 2, 1000, 2, 1
	f := testmodel.New(1, shape)
	f.Model.Dynamics.B = mat.NewDense(2, 2, []float64{1, 0, 0, 1})
	k, _, _, _ := f.Controller.Gains()
	k.Set(0, 0, 80)
	k.Set(1, 1, 80)
	return f
}

func checkCost(t *testing.T, c compiled) {
	start := []float64{1000.9, 999.2}
	loop, ours, theirs := c.file.Controller.Start(), newRun(c.file, start), newRun(c.file, start)
	want := make([]float64, 2)
	for range 1000 {
		reference := slices.Clone(loop.Reference())
		got, _ := c.steps(t, 1, ours.x)
		loop.Step(want, theirs.x)
		ours.advance(got, reference)
		theirs.advance(want, reference)
	}
	within(t, "the cost", ours.cost, theirs.cost, 1e-3*theirs.cost)
	t.Logf("the cost differs by %.1e", ours.cost/theirs.cost-1)
}

func checkOverflow(t *testing.T, c compiled) {
	if u, ok := c.steps(t, 1, []float64{1e37}); ok || !slices.Equal(u, []float64{0.25}) {
		t.Errorf("a law that overflows gave u = %v, ok = %v", u, ok)
	}
	if u, ok := c.steps(t, 1, []float64{1}); !ok || u[0] != -999.75 {
		t.Errorf("the next step gave u = %v, ok = %v", u, ok)
	}
}

func checkAfterHorizon(t *testing.T, c compiled) {
	if u, _ := c.steps(t, 3, []float64{1}); u[0] == 2 {
		t.Error("the horizon's last step used the constant gain")
	}
	for _, n := range []int{1, tenHours} {
		u, _ := c.steps(t, n, []float64{1})
		within(t, "u after the horizon", u[0], 2, 0)
	}
}

// A processor with only a single-precision unit would call a slow library for any
// double. The compiler's -Wdouble-promotion finds those that are not written out.
func TestSinglePrecisionCHasNoDouble(t *testing.T) {
	comments := regexp.MustCompile(`(?m)//.*$|"(\\.|[^"\\])*"`)
	double := regexp.MustCompile(`\bdouble\b|\b(fabs|fmin|fmax|fma|sqrt|exp|expm1|log|pow|a?sinh?|a?cosh?|a?tanh?|atan2|rint|round|floor|copysign)\(|` +
		`\b\d+\.\d+(e[-+]?\d+)?\b[^f.e]|\b\d+e[-+]?\d+\b`)
	for _, s := range specimens() {
		header, source, err := export.C(s.file, export.Options{Float32: true})
		must(t, err)
		text := comments.ReplaceAll(slices.Concat(header, source), nil)
		if at := double.FindIndex(text); at != nil {
			t.Errorf("%s has a double: %s", s.name, text[max(0, at[0]-40):at[1]])
		}
	}
}
