package equations

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/report"
)

func TestDataAndStartsKeepWhatIsConserved(t *testing.T) {
	spec := file(t, "conserved", append([]string{"simulate.x0=[0.72, 0.54, 0]"}, quick...)...)
	data, err := kflow.Gather(t.Context(), spec, options)
	if err != nil {
		t.Fatal(err)
	}
	for k := range data.Samples.Len() {
		if radius := floats.Norm(data.Samples.X.RawRowView(k)[:2], 2); math.Abs(radius-0.9) > 1e-6 {
			t.Fatalf("sample %d has the radius %g", k, radius)
		}
	}
	starts := run(t, spec).Starts.X0
	for k := range starts.RawMatrix().Rows {
		near(t, "a start's radius", []float64{floats.Norm(starts.RawRowView(k)[:2], 2)}, []float64{0.9}, 1e-9)
	}
}

func TestQuaternion(t *testing.T) {
	r := run(t, text(t, `system {
		state q0 in [0.7, 1], q1, q2, q3 in [-0.5, 0.5]; input a, b, c in [-2, 2]
		equilibrium q0 = 1, q1 = 0, q2 = 0, q3 = 0
		q0' = -(q1*a + q2*b + q3*c)/2; q1' = (q0*a + q2*c - q3*b)/2
		q2' = (q0*b + q3*a - q1*c)/2; q3' = (q0*c + q1*b - q2*a)/2 }
		cost { Q = 4; R = 1 } control { dt = 0.05 }`, quick...))
	// Each axis is x += b·u with b = dt/2, whose Riccati equation is a quadratic.
	const b = 0.025
	p := 2 + math.Sqrt(4+4/(b*b))
	k := b * p / (1 + b*b*p)
	near(t, "K", gain(t, r, report.Taylor), []float64{0, k, 0, 0, 0, 0, k, 0, 0, 0, 0, k}, 1e-8)
	near(t, "the automatic start's norm", []float64{floats.Norm(row(t, r, r.Exported).Run.X.RawRowView(0), 2)}, []float64{1}, 1e-9)
	converges(t, r)
	trusted(t, r)
}

func TestCommonMotionIsLeftFree(t *testing.T) {
	r := run(t, text(t, `system { state p, v, q, w in [-1, 1]; input f in [-5, 5]
		p' = v; q' = w; v' = f - 3*sin(p - q) - 0.2*v; w' = 3*sin(p - q) - 0.1*w }
		cost { Q = diag(0, 1, 0, 1); R = 0.2; penalize p - q weight 5 } control { dt = 0.05 }`, quick...))
	noted(t, r, "a common motion of p and q is left free")
	for _, name := range []string{report.Taylor, report.KFC} {
		k := gain(t, r, name)
		near(t, "the gain of "+name+" on that motion", []float64{k[0] + k[2]}, []float64{0}, 1e-9)
	}
	converges(t, r)
	trusted(t, r)
}

func TestSteadyMotionGoesOnForEver(t *testing.T) {
	const shaft = `system { state th in [-3, 3], w in [5, 15]; input f in [0, 6]; equilibrium w = 10; th' = w; w' = f - 0.2*w }
		control { dt = 0.1 } simulate { x0 = [0, 8]; duration = 100; starts = 16 }`
	free := run(t, text(t, shaft+"cost { Q = diag(0, 1); R = 1 }"))
	converges(t, free)
	trusted(t, free)
	near(t, "the last speed", []float64{row(t, free, free.Exported).Run.X.At(999, 1)}, []float64{10}, 1e-6)

	// The plant has more drag than the design knows of, and the integral must go on making up for it.
	tracked := run(t, text(t, strings.NewReplacer("0.2*w", "drag*w; param drag = 0.2", "dt = 0.1", "dt = 0.1; integrate th weight 0.01",
		"starts = 16", "starts = 0; param drag = 0.25").Replace(shaft)+"reference { track th = 10*t } cost { Q = 1; R = 1 }", "simulate.duration=200"))
	near(t, "the last angle", []float64{row(t, tracked, tracked.Exported).Run.X.At(1999, 0)}, []float64{1999}, 1e-4)
	if _, err := tracked.Export(export.Options{Float32: true}); err != nil {
		t.Error(err)
	}
}

// Each refusal names the states and the cause, and its remedy is then followed.
func TestRemediesWork(t *testing.T) {
	const robot = `system { state x, y, th in [-1, 1]; input v, w in [-2, 2]; x' = v*cos(th); y' = v*sin(th); th' = w
		equilibrium y = 0, th = 0, v = 0, w = 0 } cost { Q = diag(1, 1, 1); R = 1 }`
	linear := func(equations, q string) string {
		return "system { state a, b, c in [-1, 1]; input u in [-1, 1]; " + equations + " } cost { Q = " + q + "; R = 1 }"
	}
	for _, c := range []struct {
		source, want string
		remedy       []string
	}{
		{robot, "no input reaches the mode of y at this equilibrium, only away from it; state a steady motion",
			[]string{"v = 0, w = 0 }", "v = 1, w = 0 } reference { track x = t }"}},
		{robot, "or give y no weight in Q", []string{"diag(1, 1, 1)", "diag(1, 0, 1)"}},
		{linear("a' = u; b' = b; c' = -c", "1"), "the mode of b grows, and no input reaches it; add an input that acts on b",
			[]string{"b' = b", "b' = b + u"}},
		{linear("a' = u - a; b' = c; c' = u - b", "diag(1, 0, 0)"), "the mode of b and c never dies out, and the cost does not see it; give",
			[]string{"diag(1, 0, 0)", "diag(1, 1, 0)"}},
		{linear("a' = u^3; b' = a - b; c' = -c", "1"), "is moved only by large changes of u", []string{"u^3", "u"}},
		{linear("a' = b; b' = u; c' = u - c", "1") + " control { integrate a, b }", "integrate no more states than there are inputs",
			[]string{"integrate a, b", "integrate a"}},
		{linear("a' = b; b' = u; c' = -c", "1") + " control { limit a in [0.5, 1] }", "the limit must contain a = 0, the equilibrium; widen it",
			[]string{"[0.5, 1]", "[-1, 1]"}},
		{linear("a' = b; equation a*b' = u; c' = -c", "1"), "singular", []string{"a*b'", "(2 + a)*b'"}},
		{linear("a' = b; b' = u; c' = -c", "1") + " control { horizon = 1e5 }", "over the limit of 1000000 steps", []string{"1e5", "10"}},
	} {
		spec, err := dsl.Parse("test.kf", []byte(c.source))
		if err == nil {
			_, err = kflow.Run(t.Context(), spec, options)
		}
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
		settings := append([]string{"control.dt=0.1", "simulate.starts=0"}, quick[:3]...)
		run(t, text(t, strings.NewReplacer(c.remedy...).Replace(c.source), settings...))
	}
}
