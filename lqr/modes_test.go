package lqr_test

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

// hide returns a random pair in which no input reaches the block hidden, seen
// in rotated coordinates or not, and in random units.
func hide(rng *rand.Rand, n, m int, hidden *mat.Dense, rotate bool) (a, b *mat.Dense) {
	k, _ := hidden.Dims()
	a, b = randomSquare(rng, n+k, 1), random(rng, n+k, m)
	block(a, n, 0, k, n).Zero()
	block(a, n, n, k, k).Copy(hidden)
	block(b, n, 0, k, m).Zero()
	if rotate {
		u := randomRotation(rng, n+k)
		a, b = product(u.T(), a, u), product(u.T(), b)
	}
	d, back := randomUnits(rng, n+k, 12)
	inputs, _ := randomUnits(rng, m, 12)
	return product(back, a, d), product(back, b, inputs)
}

func TestHiddenModesAreFoundInAnyUnits(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		rng := seeded(rapid.Uint64().Draw(t, "seed"))
		n, m := rapid.IntRange(1, 30).Draw(t, "n"), rapid.IntRange(1, 3).Draw(t, "m")
		rotate := rapid.Bool().Draw(t, "rotate")

		a, b := hide(rng, n, m, dense(2, 0.3, 0.4, -0.4, 0.3), rotate)
		wantMode(t, lqr.Stabilisable(a, b, continuous), 0.3+0.4i)
		wantMode(t, lqr.Detectable(a.T(), b.T(), continuous), 0.3+0.4i)
		wantMode(t, lqr.Observable(a.T(), b.T()), 0.3+0.4i)
		check(t, lqr.Stabilisable(a, b, discrete))
		check(t, lqr.Detectable(a.T(), b.T(), discrete))

		a, b = hide(rng, n, m, dense(1, -1), rotate)
		wantMode(t, lqr.Stabilisable(a, b, discrete), -1)
		check(t, lqr.Stabilisable(a, b, continuous))
	})
}

func TestChainsAreObservableFromOneEndOnly(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(2, 25).Draw(t, "n")
		pole := rapid.SampledFrom([]float64{0, 1, -1000}).Draw(t, "pole")
		a := scaled(pole, eye(n))
		for i := range n - 1 {
			a.Set(i, i+1, 1e-3)
		}
		d, back := randomUnits(seeded(rapid.Uint64().Draw(t, "seed")), n, 12)
		a = product(back, a, d)
		check(t, lqr.Observable(a, block(d, 0, 0, 1, n)))
		wantMode(t, lqr.Observable(a, block(d, 1, 0, 1, n)), complex(pole, 0))
	})
}

func TestTwinsNeedTwoInputs(t *testing.T) {
	twins := dense(4, 0, 1, 0, 0, 9, 0, 0, 0, 0, 0, 0, 1, 0, 0, 9, 0)
	wantMode(t, lqr.Stabilisable(twins, dense(4, 0, 1, 0, 1e-3), continuous), 3)
	check(t, lqr.Stabilisable(twins, dense(4, 0, 0, 1, 0, 0, 0, 1, 1e-30), continuous))
	twins.Set(3, 2, 9.000001)
	check(t, lqr.Stabilisable(twins, dense(4, 0, 1, 0, 1e-3), continuous))
}

func TestUnknownTime(t *testing.T) {
	wantError(t, lqr.Stabilisable(eye(1), eye(1), 7), "pass ContinuousTime or DiscreteTime")
}

// Two fourth-order plants that differ only in their slowest feedback share an
// input, sampled fast and delayed by a step.
func TestFastSamplingHidesNothing(t *testing.T) {
	for _, dt := range []float64{1e-2, 1e-4, 1e-6} {
		a, b := mat.NewDense(9, 9, nil), mat.NewDense(9, 1, nil)
		for i := range 8 {
			a.Set(i, i, 1)
			if i%4 < 3 {
				a.Set(i, i+1, dt)
			} else {
				a.Set(i, i-3, dt*float64(i))
				a.Set(i, 8, dt)
			}
		}
		b.Set(8, 0, 1)
		check(t, lqr.Stabilisable(a, b, discrete))
		check(t, errorOf(lqr.Discrete(a, b, eye(9), eye(1))))
		a.Set(7, 4, a.At(3, 0))
		wantError(t, lqr.Stabilisable(a, b, discrete), "not stabilisable")
	}
}
