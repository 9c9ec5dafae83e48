package lqr_test

import (
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

func TestLinearEquationsRecoverTheirSolution(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		rng := seeded(rapid.Uint64().Draw(t, "seed"))
		n, m := rapid.IntRange(1, 14).Draw(t, "n"), rapid.IntRange(1, 14).Draw(t, "m")
		a, b, x := randomSquare(rng, n, 1.5), randomSquare(rng, m, 1.5), random(rng, n, m)
		y := product(x, x.T())
		solved := func(x *mat.Dense, err error) *mat.Dense {
			check(t, err)
			return x
		}
		near(t, "Sylvester", solved(lqr.Sylvester(a, b, sum(product(a, x), product(x, b)))), x, 1e-8)
		near(t, "DiscreteSylvester", solved(lqr.DiscreteSylvester(a, b, sum(x, scaled(-1, product(a, x, b))))), x, 1e-8)
		near(t, "Lyapunov", solved(lqr.Lyapunov(a, scaled(-1, sum(product(a.T(), y), product(y, a))))), y, 1e-8)
		near(t, "DiscreteLyapunov", solved(lqr.DiscreteLyapunov(a, sum(y, scaled(-1, product(a.T(), y, a))))), y, 1e-8)
	})
}

func TestLyapunovDoesNotDependOnUnits(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		rng := seeded(rapid.Uint64().Draw(t, "seed"))
		a := randomSquare(rng, 6, 0.5)
		d, back := randomUnits(rng, 6, 10)
		want, err := lqr.DiscreteLyapunov(a, eye(6))
		check(t, err)
		got, err := lqr.DiscreteLyapunov(product(back, a, d), product(d, d))
		check(t, err)
		near(t, "X", product(back, got, back), want, 1e-10)
	})
}

func TestSingularEquationsAreRefused(t *testing.T) {
	wantError(t, errorOf(lqr.Lyapunov(dense(2, 0, 3, -3, 0), eye(2))), "0±3i and 0±3i sum to zero")
	wantError(t, errorOf(lqr.DiscreteLyapunov(diag(2, 0.5), eye(2))), "multiply to one")
	wantError(t, errorOf(lqr.Sylvester(diag(1, 2), diag(3, -2), eye(2))), "2 and -2 sum to zero")
	wantError(t, errorOf(lqr.DiscreteSylvester(eye(2), eye(2), eye(2))), "1 and 1 multiply to one")
	// Round-off splits this triple eigenvalue at 0 by about 1e-5.
	nilpotent := dense(3, 5, -3, 2, 15, -9, 6, 10, -6, 4)
	wantError(t, errorOf(lqr.Lyapunov(nilpotent, eye(3))), "lqr: ")
	wantError(t, errorOf(lqr.Lyapunov(dense(3, 2, 2, -2, 5, 1, -3, 1, 5, -3), eye(3))), "lqr: ")
}
