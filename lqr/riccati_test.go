package lqr_test

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

const (
	continuous = lqr.ContinuousTime
	discrete   = lqr.DiscreteTime
)

func TestKnownGains(t *testing.T) {
	one, last := dense(1, 1), dense(2, 0, 1)
	output := dense(1, -100, 1)
	for _, c := range []struct {
		name      string
		plant     plant
		gain      *mat.Dense
		tolerance float64
	}{
		{"double integrator", plant{continuous, dense(2, 0, 1, 0, 0), last, eye(2), one}, dense(1, 1, math.Sqrt(3)), 1e-15},
		{"golden ratio", plant{discrete, one, one, one, one}, dense(1, math.Phi-1), 1e-15},
		{"singular A", plant{discrete, dense(2, 0, 1, 0, 0), last, eye(2), one}, dense(1, 0, 0), 0},
		{"zero A", plant{continuous, dense(1, 0), one, dense(1, 4), one}, dense(1, 2), 1e-15},
		{"zero B", plant{continuous, dense(1, -1), dense(1, 0), one, one}, dense(1, 0), 0},
		{"zero Q, stable", plant{discrete, dense(1, 0.5), one, dense(1, 0), one}, dense(1, 0), 0},
		{"zero Q mirrors a pole", plant{continuous, dense(1, 3), one, dense(1, 0), one}, dense(1, 6), 1e-15},
		{"zero Q inverts a pole", plant{discrete, dense(1, 2), one, dense(1, 0), one}, dense(1, 1.5), 1e-15},
		{"zero R is deadbeat", plant{discrete, dense(1, 2), dense(1, 4), one, dense(1, 0)}, dense(1, 0.5), 1e-15},
		{"slow integrator", plant{discrete, one, dense(1, 1e-12), one, one}, one, 1e-11},
		{"stiff", plant{continuous, diag(0, -1e14), dense(2, 1, 0), diag(1e-6, 1), one}, dense(1, 1e-3, 0), 1e-15},
		{
			"detectable, not observable",
			plant{continuous, dense(3, 0, 1, 0, 0, 0, 1, -1, -1, -1), dense(3, 0, 0, 1), dense(3, 1, 1, 0, 1, 1, 0, 0, 0, 0), one},
			dense(1, 0.414213562, 1.32439328, 0.910179721), 1e-8,
		},
		{"Q from an output", plant{discrete, dense(2, 1, 0.1, 0, 1), last, product(output.T(), output), one}, dense(1, 8.90031917, 1.88211035), 1e-8},
		{"round-off asymmetry", plant{continuous, dense(2, 0, 1, 0, 0), last, dense(2, 1, 4e-16, 0, 1), one}, dense(1, 1, math.Sqrt(3)), 1e-15},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, err := c.plant.solve()
			check(t, err)
			near(t, "K", s.K, c.gain, c.tolerance)
		})
	}
}

// verify checks a solution with gonum alone.
func (p plant) verify(t tester, s *lqr.Solution, tolerance float64) {
	t.Helper()
	if r := p.residual(s.P); !(r <= tolerance && s.Residual <= tolerance) {
		t.Fatalf("residual is %.2g, reported as %.2g", r, s.Residual)
	}
	k, _ := p.gain(s.P)
	near(t, "K", s.K, k, 1e3*tolerance)
	closed := sum(p.a, scaled(-1, product(p.b, s.K)))
	var eigen mat.Eigen
	if !eigen.Factorize(closed, mat.EigenNone) {
		t.Fatalf("no eigenvalues")
	}
	for _, pole := range eigen.Values(nil) {
		if p.time == continuous && real(pole) >= 0 || p.time == discrete && cmplx.Abs(pole) >= 1 {
			t.Fatalf("unstable pole %v", pole)
		}
	}
	// Repeated poles are sensitive one by one, but their power sums are not.
	var first, second complex128
	for _, pole := range s.Poles {
		first, second = first+pole, second+pole*pole
	}
	size := 1 + mat.Norm(closed, 2)
	if math.Abs(real(first)-mat.Trace(closed)) > 1e-9*size || math.Abs(real(second)-mat.Trace(product(closed, closed))) > 1e-9*size*size {
		t.Fatalf("poles %v are not those of the closed loop", s.Poles)
	}
}

func drawPlant(t *rapid.T) plant {
	rng := seeded(rapid.Uint64().Draw(t, "seed"))
	time := rapid.SampledFrom(bothTimes).Draw(t, "time")
	n := rapid.IntRange(1, 13).Draw(t, "n")
	return randomPlant(rng, time, n, rapid.IntRange(1+n/4, 6).Draw(t, "m"))
}

func TestRandomPlantsAreSolvedAndLeftAlone(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		p := drawPlant(t)
		before := []*mat.Dense{sum(p.a), sum(p.b), sum(p.q), sum(p.r)}
		s, err := p.solve()
		check(t, err)
		p.verify(t, s, 1e-11)
		for i, after := range []*mat.Dense{p.a, p.b, p.q, p.r} {
			near(t, "argument", after, before[i], 0)
		}
	})
}

func TestGainDoesNotDependOnUnits(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		p := drawPlant(t)
		want, err := p.solve()
		check(t, err)
		rng := seeded(rapid.Uint64().Draw(t, "units"))
		n, m := p.b.Dims()
		x, xBack := randomUnits(rng, n, 9)
		u, uBack := randomUnits(rng, m, 9)
		cost, second := math.Pow(10, 10*rng.NormFloat64()), 1.0
		if p.time == continuous {
			second = math.Pow(10, 4*rng.NormFloat64())
		}
		got, err := plant{
			p.time, scaled(second, product(xBack, p.a, x)), scaled(second, product(xBack, p.b, u)),
			scaled(cost, product(x, p.q, x)), scaled(cost, product(u, p.r, u)),
		}.solve()
		check(t, err)
		near(t, "K", product(u, got.K, xBack), want.K, 1e-10)
		near(t, "K", product(uBack, want.K, x), got.K, 1e-8)
	})
}

// Substituting u = v − F·x turns a plain cost into one with a cross term.
func TestCrossTerm(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		p := drawPlant(t)
		want, err := p.solve()
		check(t, err)
		n, m := p.b.Dims()
		f := random(seeded(rapid.Uint64().Draw(t, "feedback")), m, n)
		cross := product(f.T(), p.r)
		got, err := plant{p.time, sum(p.a, product(p.b, f)), p.b, sum(p.q, product(cross, f)), p.r}.solve(lqr.CrossTerm(cross))
		check(t, err)
		near(t, "P", got.P, want.P, 1e-9)
		near(t, "K", got.K, sum(want.K, f), 1e-9)
	})
}

// liftedPlant has two weighted states, fed by stable modes that the input barely reaches.
func liftedPlant(time lqr.Time, n int) plant {
	rng := seeded(uint64(n))
	a := sum(randomSquare(rng, n, 1), scaled(-1.2, eye(n)))
	block(a, 0, 0, 2, 2).Copy(dense(2, 0, 1, 2, -0.1))
	block(a, 2, 0, n-2, 2).Copy(scaled(1e-9, random(rng, n-2, 2)))
	b, q := scaled(1e-8, random(rng, n, 1)), mat.NewDense(n, n, nil)
	b.Set(1, 0, 1)
	block(q, 0, 0, 2, 2).Copy(diag(100, 1))
	if time == discrete {
		a, b = sum(eye(n), scaled(0.01, a)), scaled(0.01, b)
	}
	return plant{time, a, b, q, dense(1, 0.01)}
}

func TestLiftedPlants(t *testing.T) {
	for _, time := range bothTimes {
		for _, n := range []int{65, 150} {
			p := liftedPlant(time, n)
			s, err := p.solve()
			check(t, err)
			p.verify(t, s, 1e-13)
		}
	}
}

// With the input delayed, the optimal law is the plain one on the predicted state.
func TestInputDelay(t *testing.T) {
	p := plant{discrete, dense(2, 1, 0.01, 0.2, 1), dense(2, 0.5, 4000), diag(1e-2, 1e-6), dense(1, 50)}
	plain, err := p.solve()
	check(t, err)
	for _, delay := range []int{1, 3, 40} {
		n := 2 + delay
		a, b, q := mat.NewDense(n, n, nil), mat.NewDense(n, 1, nil), mat.NewDense(n, n, nil)
		block(a, 0, 0, 2, 2).Copy(p.a)
		block(a, 0, 2, 2, 1).Copy(p.b)
		for i := 2; i < n-1; i++ {
			a.Set(i, i+1, 1)
		}
		b.Set(n-1, 0, 1)
		block(q, 0, 0, 2, 2).Copy(p.q)
		s, err := lqr.Discrete(a, b, q, p.r)
		check(t, err)
		var ahead mat.Dense
		ahead.Pow(a, delay)
		near(t, fmt.Sprint("K with delay ", delay), s.K, product(plain.K, block(&ahead, 0, 0, 2, n)), 1e-12)
	}
}

func TestObstaclesAreNamed(t *testing.T) {
	one, last := dense(1, 1), dense(2, 0, 1)
	for _, c := range []struct {
		plant plant
		mode  complex128
		text  string
	}{
		{plant{continuous, eye(2), last, eye(2), one}, 1, "not stabilisable: the mode at 1 "},
		{plant{continuous, diag(0, -1), last, eye(2), one}, 0, "not stabilisable"},
		{plant{continuous, diag(2, -1), last, diag(0, 1), one}, 2, "not stabilisable"},
		{plant{discrete, diag(-1.5, 0.5), last, eye(2), one}, -1.5, "not stabilisable"},
		{plant{discrete, diag(1, 0.5), last, diag(0, 1), one}, 1, "not stabilisable"},
		{plant{discrete, eye(2), dense(2, 1, 1), eye(2), one}, 1, "not stabilisable"},
		{plant{continuous, dense(2, 0, 2, -2, 0), last, diag(0, 0), one}, 2i, "not detectable from the cost"},
		{plant{continuous, dense(2, 0, 1, 0, 0), last, diag(0, 1), one}, 0, "not detectable from the cost"},
		{plant{discrete, dense(2, 1, 0.1, 0, 1), last, diag(0, 1), one}, 1, "not detectable from the cost"},
	} {
		_, err := c.plant.solve()
		wantError(t, err, c.text)
		wantMode(t, err, c.mode)
	}
}

func wantMode(t tester, err error, mode complex128) {
	t.Helper()
	var named *lqr.ModeError
	if !errors.As(err, &named) || cmplx.Abs(named.Mode-mode) > 1e-6 {
		t.Fatalf("got %v, want the mode %v named", err, mode)
	}
}

// A rotation blurs the zeros that show an integrator to be out of reach or sight.
func TestRotatedMarginalModesAreRefused(t *testing.T) {
	for seed := range uint64(200) {
		rng := seeded(seed)
		n, time := 2+rng.IntN(5), bothTimes[seed%2]
		p := randomPlant(rng, time, n, 1)
		mode := 0.0
		if time == discrete {
			mode = 1
		}
		if none := make([]float64, n); seed%4 < 2 {
			p.a.SetRow(0, none)
			p.b.Set(0, 0, 0)
		} else {
			p.a.SetCol(0, none)
			p.q.SetCol(0, none)
			p.q.SetRow(0, none)
		}
		p.a.Set(0, 0, mode)
		u := randomRotation(rng, n)
		_, err := plant{time, product(u.T(), p.a, u), product(u.T(), p.b), product(u.T(), p.q, u), p.r}.solve()
		if err == nil {
			t.Errorf("seed %d: a gain was returned", seed)
		}
	}
}

// As control gets dear, the optimal loop mirrors the unstable poles and keeps
// the rest. As it gets cheap, the slow pole moves to the zero of the output.
func TestLopsidedWeights(t *testing.T) {
	rng := seeded(7)
	for range 20 {
		u := randomRotation(rng, 4)
		a := product(u.T(), diag(1, 2, 3, -4), u)
		s, err := lqr.Continuous(a, product(u.T(), dense(4, 1, 1, 1, 1)), eye(4), dense(1, 1e20))
		check(t, err)
		near(t, "poles", dense(1, real(s.Poles[0]), real(s.Poles[1]), real(s.Poles[2]), real(s.Poles[3])), dense(1, -1, -2, -3, -4), 1e-7)
	}
	s, err := lqr.Continuous(dense(2, 0, 1, 0, 0), dense(2, 0, 1), dense(2, 4, 2, 2, 1), dense(1, 1e-18))
	check(t, err)
	near(t, "slow pole", dense(1, real(s.Poles[0])), dense(1, -2), 1e-6)
}
