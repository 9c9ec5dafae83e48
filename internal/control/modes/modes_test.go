package modes

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

// examine designs for a system's body and a cost, sampled at dt unless that is 0.
func examine(t *testing.T, body, cost string, dt float64) (*Design, error) {
	t.Helper()
	spec, err := dsl.Parse("test.kf", []byte("system p {\n"+body+"\n}\ncost { "+cost+" }\n"))
	if err != nil {
		t.Fatal(err)
	}
	s := spec.System
	system := ode.System{Plant: func() ode.Plant { return s.Equations.Evaluator(nil) }, Centre: s.X, Input: s.U}
	var states, inputs []string
	for _, v := range s.States {
		states = append(states, v.Name)
		system.Scale = append(system.Scale, (v.Range.High-v.Range.Low)/2)
	}
	for _, v := range s.Inputs {
		inputs = append(inputs, v.Name)
		system.InputScale = append(system.InputScale, (v.Range.High-v.Range.Low)/2)
	}
	d, m := len(s.X), len(s.U)
	p := Problem{A: mat.NewDense(d, d, nil), B: mat.NewDense(d, m, nil), Q: spec.Cost.Q, R: spec.Cost.R, Scale: system.Scale}
	system.Plant().Jacobian(p.A.RawMatrix().Data, p.B.RawMatrix().Data, s.X, s.U)
	if dt > 0 {
		p.Time = lqr.DiscreteTime
		if p.A, p.B, err = lqr.ZeroOrderHold(p.A, p.B, dt); err != nil {
			t.Fatal(err)
		}
	}
	design, err := Examine(p, system)
	var refusal *Error
	if errors.As(err, &refusal) {
		refusal.StateNames, refusal.InputNames = states, inputs
	}
	return design, err
}

const (
	balancer = `state p, v in [-1, 1]; state th in [-0.4, 0.4]; state w in [-1.5, 1.5]; input a in [-6, 6]
		p' = v; v' = a; th' = w; w' = 20*sin(th) - 2*cos(th)*a`
	rotor = `state c in [0.5, 1]; state s in [-0.85, 0.85]; state w in [-2, 2]; input u in [-4, 4]
		equilibrium c = 1, s = 0, w = 0
		c' = -s*w; s' = c*w; w' = u`
	unicycle = `state x, y, th in [-1, 1]; input v, w in [-2, 2]
		x' = v*cos(th); y' = v*sin(th); th' = w`
	attitude = `state a, b, c, d in [-1, 1]; state p, q, r in [-2, 2]; input l, m, n in [-1, 1]
		equilibrium a = 0.5, b = 0.5, c = -0.1, d = 0.7
		a' = -(b*p + c*q + d*r)/2; b' = (a*p + c*r - d*q)/2; c' = (a*q + d*p - b*r)/2; d' = (a*r + b*q - c*p)/2
		p' = l - q*r; q' = m + p*r; r' = n`
)

func statesOf(modes []Mode) (out []int) {
	for _, m := range modes {
		out = append(out, m.States...)
	}
	slices.Sort(out)
	return slices.Compact(out)
}

// The gains are python-control's, on problems that were reduced beforehand.
func TestModesThatNeedNoControl(t *testing.T) {
	for _, c := range []struct {
		name, body, cost string
		gain             []float64
		free, conserved  []int
	}{
		{"position", balancer, "Q = diag(0, 1, 10, 0.1); R = 0.1", []float64{0, -2.9686, -34.9847, -7.5942}, []int{0}, nil},
		{"position and speed", balancer, "Q = diag(0, 0, 10, 0.1); R = 0.1", nil, []int{0, 1}, nil},
		{"nothing", balancer, "Q = 1; R = 0.1", nil, nil, nil},
		{"circle", rotor, "Q = diag(1, 4, 1); R = 1", []float64{0, 1.9778, 2.2211}, nil, []int{0}},
		{"quaternion", attitude, "Q = 1; R = 1", nil, nil, []int{0, 1, 2, 3}},
		{"sideways", unicycle, "Q = diag(1, 0, 1); R = 1", nil, []int{1}, nil},
		{"total", "state a, b in [-1, 1]; input u in [-1, 1]; a' = 3*(b - a) + u; b' = a - b - u/3", "Q = 1; R = 1", nil, nil, []int{0, 1}},
		{"cubic", "state y, th in [-1, 1]; input u in [-1, 1]; y' = th^2*u; th' = u", "Q = 1; R = 1", nil, nil, []int{0}},
		{"slow beside stiff", "state a, b in [-1, 1]; input u in [-1, 1]; a' = 1e-4*(b - a); b' = 1e7*(u - b)", "Q = diag(0, 1); R = 1", nil, nil, nil},
	} {
		for _, dt := range []float64{0, 0.01} {
			d, err := examine(t, c.body, c.cost, dt)
			if err != nil {
				t.Errorf("%s: %v", c.name, err)
				continue
			}
			if !slices.Equal(statesOf(d.Free), c.free) || !slices.Equal(statesOf(d.Conserved), c.conserved) {
				t.Errorf("%s: free %v, conserved %v", c.name, d.Free, d.Conserved)
			}
			if c.gain != nil && dt > 0 && !mat.EqualApprox(d.K, mat.NewDense(1, len(c.gain), c.gain), 5e-5) {
				t.Errorf("%s: K = %v, want %v", c.name, d.K.RawMatrix().Data, c.gain)
			}
		}
	}
}

func TestRefusalsNameStatesAndCause(t *testing.T) {
	const three = "state a, b, c in [-1, 1]; input u in [-3, 3]\n"
	for _, c := range []struct {
		body, cost string
		cause      Cause
		want       string
	}{
		{unicycle, "Q = 1", NeedsMotion, "the mode of y at this equilibrium"},
		{three + "a' = b; b' = -b + max(u - 1, 0) + min(u + 1, 0); c' = -c", "Q = 1", FlatInput, "the mode of a and b is moved only by large changes of u"},
		{three + "a' = b; b' = a + u^3; c' = -c", "Q = 1", FlatInput, "large changes of u"},
		{three + "a' = u; b' = max(a - b - 0.1, 0) + min(a - b + 0.1, 0); c' = -c", "Q = 1", NeedsMotion, "the mode of b "},
		{three + "a' = u + b; b' = b; c' = -c", "Q = 1", Unreached, "the mode of b grows"},
		{three + "a' = u; b' = 2*c; c' = -b", "Q = 1", Unreached, "the mode of b and c never dies out"},
		{three + "a' = u; b' = c; c' = 0*a", "Q = 1", Unreached, "the mode of b never dies out"},
		{three + "a' = u - a; b' = 2*c; c' = u - b", "Q = diag(1, 0, 0)", Unweighted, "give b a weight"},
	} {
		for _, dt := range []float64{0, 0.01} {
			_, err := examine(t, c.body, c.cost+"; R = 1", dt)
			var refusal *Error
			if !errors.As(err, &refusal) || refusal.Cause != c.cause || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s, dt %g: got %v, want %q", c.body, dt, err, c.want)
			}
		}
	}
}

func random(rng *rand.Rand, r, c int, size float64) *mat.Dense {
	out := mat.NewDense(r, c, nil)
	out.Apply(func(_, _ int, _ float64) float64 { return size * rng.NormFloat64() }, out)
	return out
}

// hiddenProblem has a free and a conserved mode, mixed into all states, and a cross weight.
func hiddenProblem(rng *rand.Rand, n, m int) Problem {
	a, b, root := random(rng, n, n, 0.2), random(rng, n, m, 1), random(rng, n+m+3, n+m, 1)
	a.SetCol(0, make([]float64, n))
	root.SetCol(0, make([]float64, n+m+3))
	a.SetRow(1, make([]float64, n))
	b.SetRow(1, make([]float64, m))
	a.Set(0, 0, 1)
	a.Set(1, 1, 1)
	mix := shifted(random(rng, n, n, 0.15), 1)
	var back mat.Dense
	_ = back.Inverse(mix)
	onState, onInput := product(block(root, 0, 0, n+m+3, n), &back), block(root, 0, n, n+m+3, m)
	return Problem{
		Time: lqr.DiscreteTime, A: product(mix, a, &back), B: product(mix, b),
		Q: product(onState.T(), onState), R: product(onInput.T(), onInput), N: product(onState.T(), onInput),
	}
}

// recursion returns the first gain on [x; w] of a horizon, by the textbook's Riccati recursion.
func recursion(p Problem, s lqr.Signal, steps int) *mat.Dense {
	n, m := p.B.Dims()
	k := cols(s.A)
	a, b, toError := mat.NewDense(n+k, n+k, nil), mat.NewDense(n+k, m, nil), mat.NewDense(n, n+k, nil)
	a.Copy(p.A)
	block(a, 0, n, n, k).Copy(s.E)
	block(a, n, n, k, k).Copy(s.A)
	b.Copy(p.B)
	toError.Copy(identity(n))
	block(toError, 0, n, n, k).Scale(-1, s.C)
	cost := mat.NewDense(n+k, n+k, nil)
	var gain mat.Dense
	for range steps {
		curvature, slope := product(b.T(), cost, b), product(b.T(), cost, a)
		curvature.Add(curvature, p.R)
		slope.Add(slope, product(p.N.T(), toError))
		_ = gain.Solve(curvature, slope)
		next := product(a.T(), cost, a)
		next.Add(next, product(toError.T(), p.Q, toError))
		next.Sub(next, product(slope.T(), &gain))
		cost.Add(next, next.T())
		cost.Scale(0.5, cost)
	}
	return &gain
}

func TestGainIsTheLimitOfLongHorizons(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
		n, m := rapid.IntRange(3, 6).Draw(t, "n"), rapid.IntRange(1, 2).Draw(t, "m")
		p := hiddenProblem(rng, n, m)
		signal := lqr.Signal{A: random(rng, 2, 2, 0.2), E: random(rng, n, 2, 1), C: random(rng, n, 2, 1)}
		d, err := Solve(p, signal)
		if err != nil || len(d.Free) != 1 || len(d.Conserved) != 1 {
			t.Fatalf("got %+v, %v", d, err)
		}
		var got mat.Dense
		got.Augment(d.K, d.Kw[0])
		if want := recursion(p, signal, 200); !mat.EqualApprox(&got, want, 1e-6) {
			t.Fatalf("got\n%v\nwant\n%v", mat.Formatted(&got), mat.Formatted(want))
		}
		gains, err := Horizon(p, mat.NewDense(n, n, nil), 4, signal)
		if err != nil || !mat.EqualApprox(gains[0], recursion(p, signal, 4), 1e-8) {
			t.Fatalf("the horizon's gain is wrong: %v", err)
		}

		var closed, final mat.Dense
		closed.Sub(p.A, product(p.B, d.K))
		final.Pow(&closed, 200)
		if !mat.EqualApprox(product(d.Left, &final), &final, 1e-6) || !mat.EqualApprox(product(d.Left, d.Left), d.Left, 1e-6) ||
			mat.Trace(d.Left) > 2.001 {
			t.Fatalf("Left is not the projection onto what remains:\n%v", mat.Formatted(d.Left))
		}
	})
}

func TestContinuousGainIsTheLimitOfShortPeriods(t *testing.T) {
	p := hiddenProblem(rand.New(rand.NewPCG(1, 1)), 5, 2)
	p.Time, p.A = lqr.ContinuousTime, shifted(p.A, -1)
	continuous, err := Solve(p)
	if err != nil {
		t.Fatal(err)
	}
	p.Time = lqr.DiscreteTime
	p.A, p.B, _ = lqr.ZeroOrderHold(p.A, p.B, 1e-4)
	sampled, err := Solve(p)
	if err != nil || !mat.EqualApprox(continuous.K, sampled.K, 1e-3) {
		t.Errorf("got %v and %+v, %v", continuous.K, sampled, err)
	}
}

func TestBadProblemsAreErrors(t *testing.T) {
	one := func(v float64) *mat.Dense { return mat.NewDense(1, 1, []float64{v}) }
	for want, p := range map[string]Problem{
		"indefinite":         {A: one(1), B: one(1), Q: one(1), R: one(1), N: one(2)},
		"1×1 matrix Q":       {A: one(1), B: one(1), R: one(1)},
		"state 1 a weight":   {A: one(0), B: one(1), Q: one(0), R: one(1)},
		"no input reaches":   {A: one(0), B: one(0), Q: one(1), R: one(1)},
		"needs a matrix B":   {},
		"shrink the cross w": {Time: lqr.DiscreteTime, A: one(1), B: one(1), Q: one(1), R: one(0), N: one(1)},
	} {
		if _, err := Solve(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
