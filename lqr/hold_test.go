package lqr_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

func TestHoldClosedForms(t *testing.T) {
	const fast = 1e12
	sin, cos := math.Sincos(100)
	slow := math.Exp(-1)
	for name, c := range map[string]struct {
		a, b   *mat.Dense
		dt     float64
		ad, bd *mat.Dense
	}{
		"double integrator": {dense(2, 0, 1, 0, 0), dense(2, 0, 1), 0.5, dense(2, 1, 0.5, 0, 1), dense(2, 0.125, 0.5)},
		"many turns":        {dense(2, 0, 1, -1, 0), dense(2, 0, 1), 100, dense(2, cos, sin, -sin, cos), dense(2, 1-cos, sin)},
		"huge B":            {dense(1, -1), dense(1, 1e30), 1, dense(1, slow), dense(1, 1e30*(1-slow))},
		"tiny step":         {dense(1, -1), dense(1, 1), 1e-20, dense(1, 1), dense(1, 1e-20)},
		"decayed":           {dense(1, -50), dense(1, 50), 1, dense(1, math.Exp(-50)), dense(1, 1)},
		"stiff":             {diag(-1, -fast), dense(2, 1, fast), 1, diag(slow, 0), dense(2, 1-slow, 1)},
	} {
		ad, bd, err := lqr.ZeroOrderHold(c.a, c.b, c.dt)
		check(t, err)
		near(t, name+" ad", ad, c.ad, 2e-14)
		near(t, name+" bd", bd, c.bd, 2e-14)
	}
}

func TestHoldMatchesGonumInAnyUnits(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		rng := seeded(rapid.Uint64().Draw(t, "seed"))
		n, m := rapid.IntRange(1, 9).Draw(t, "n"), rapid.IntRange(1, 3).Draw(t, "m")
		dt := rapid.Float64Range(1e-3, 3).Draw(t, "dt")
		joint := mat.NewDense(n+m, n+m, nil)
		block(joint, 0, 0, n, n+m).Copy(random(rng, n, n+m))
		var want mat.Dense
		want.Exp(scaled(dt, joint))
		d, back := randomUnits(rng, n, 9)
		ad, bd, err := lqr.ZeroOrderHold(product(back, block(joint, 0, 0, n, n), d), product(back, block(joint, 0, n, n, m)), dt)
		check(t, err)
		near(t, "ad", product(d, ad, back), block(&want, 0, 0, n, n), 1e-12)
		near(t, "bd", product(d, bd), block(&want, 0, n, n, m), 1e-12)
	})
}

func TestHoldErrors(t *testing.T) {
	for _, dt := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		_, _, err := lqr.ZeroOrderHold(eye(1), eye(1), dt)
		wantError(t, err, "must be positive and finite")
	}
	_, _, err := lqr.ZeroOrderHold(eye(1), eye(1), 1000)
	wantError(t, err, "shorten the sample time")
}
