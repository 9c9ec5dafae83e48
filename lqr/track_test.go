package lqr_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

// augment returns the plant with the signals as further states, and the matrix
// that maps its state to x − Cw.
func (p plant) augment(signals []lqr.Signal) (plant, *mat.Dense) {
	n, m := p.b.Dims()
	size := n
	for _, s := range signals {
		width, _ := s.A.Dims()
		size += width
	}
	a, b, miss := mat.NewDense(size, size, nil), mat.NewDense(size, m, nil), mat.NewDense(n, size, nil)
	a.Copy(p.a)
	b.Copy(p.b)
	miss.Copy(eye(n))
	at := n
	for _, s := range signals {
		width, _ := s.A.Dims()
		block(a, at, at, width, width).Copy(s.A)
		if s.E != nil {
			block(a, 0, at, n, width).Copy(s.E)
		}
		if s.C != nil {
			block(miss, 0, at, n, width).Copy(scaled(-1, s.C))
		}
		at += width
	}
	return plant{discrete, a, b, product(miss.T(), p.q, miss), p.r}, miss
}

// randomSignals returns a disturbance, a reference and a signal that is both,
// all with the given spectral radius.
func randomSignals(rng *rand.Rand, n int, radius float64) []lqr.Signal {
	return []lqr.Signal{
		{A: scaled(radius, randomRotation(rng, 5)), E: random(rng, n, 5)},
		{A: scaled(radius, dense(2, 1, 0.1, 0, 1)), C: random(rng, n, 2)},
		{A: scaled(radius, randomRotation(rng, 3)), E: random(rng, n, 3), C: random(rng, n, 3)},
	}
}

func wholeGain(law *lqr.Tracking) *mat.Dense {
	gain := law.K
	for _, kw := range law.Kw {
		var wider mat.Dense
		wider.Augment(gain, kw)
		gain = &wider
	}
	return gain
}

func TestTrackMatchesTheAugmentedPlant(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		rng := seeded(rapid.Uint64().Draw(t, "seed"))
		n := rapid.IntRange(1, 7).Draw(t, "n")
		p, signals := randomPlant(rng, discrete, n, 2), randomSignals(rng, n, 0.95)
		law, err := lqr.Track(p.a, p.b, p.q, p.r, signals...)
		check(t, err)
		whole, _ := p.augment(signals)
		want, err := whole.solve()
		check(t, err)
		near(t, "gain", wholeGain(law), want.K, 1e-11)
	})
}

func TestTrackIsTheLimitOfLongHorizons(t *testing.T) {
	for seed, radius := range []float64{0.5, 1, 1.02} {
		rng := seeded(uint64(seed))
		p, signals := randomPlant(rng, discrete, 4, 2), randomSignals(rng, 4, radius)
		law, err := lqr.Track(p.a, p.b, p.q, p.r, signals...)
		check(t, err)
		gains, err := lqr.TrackHorizon(p.a, p.b, p.q, p.r, p.q, 1000, signals...)
		check(t, err)
		near(t, "first gain", gains[0], wholeGain(law), 1e-11)
	}
}

func TestTrackDoesNotDependOnUnits(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		rng := seeded(rapid.Uint64().Draw(t, "seed"))
		p, s := randomPlant(rng, discrete, 4, 2), randomSignals(rng, 4, 1)[2]
		want, err := lqr.Track(p.a, p.b, p.q, p.r, s)
		check(t, err)
		x, xBack := randomUnits(rng, 4, 7)
		w, wBack := randomUnits(rng, 3, 7)
		got, err := lqr.Track(product(xBack, p.a, x), product(xBack, p.b), product(x, p.q, x), p.r,
			lqr.Signal{A: product(wBack, s.A, w), E: product(xBack, s.E, w), C: product(xBack, s.C, w)})
		check(t, err)
		near(t, "Kw", product(got.Kw[0], wBack), want.Kw[0], 1e-10)
	})
}

func TestHorizonMatchesTheAugmentedRecursion(t *testing.T) {
	rng := seeded(1)
	p, signals, terminal := randomPlant(rng, discrete, 3, 2), randomSignals(rng, 3, 1.3), diag(5, 0, 2)
	gains, err := lqr.TrackHorizon(p.a, p.b, p.q, p.r, terminal, 12, signals...)
	check(t, err)
	whole, miss := p.augment(signals)
	cost := product(miss.T(), terminal, miss)
	for step := 11; step >= 0; step-- {
		k, slope := whole.gain(cost)
		near(t, "gain", gains[step], k, 1e-11)
		cost = sum(whole.q, product(whole.a.T(), cost, whole.a), scaled(-1, product(slope.T(), k)))
	}
}

func TestTrackingErrors(t *testing.T) {
	one, zero := eye(1), dense(1, 0)
	// The closed loop's pole is at 0.382.
	wantError(t, errorOf(lqr.Track(one, one, one, one, lqr.Signal{A: one}, lqr.Signal{A: dense(1, 2.7), C: one})), "(signal 1)")
	check(t, errorOf(lqr.Track(one, one, one, one, lqr.Signal{A: dense(1, 2.6), E: (*mat.Dense)(nil), C: one})))
	wantError(t, errorOf(lqr.Track(one, one, one, one, lqr.Signal{A: eye(2), C: one})), "signal 0's C is 1×1 but must be 1×2")
	for _, steps := range []int{0, -1, math.MaxInt} {
		wantError(t, errorOf(lqr.TrackHorizon(one, one, one, one, one, steps)), "must be from 1 to")
	}
	wantError(t, errorOf(lqr.TrackHorizon(one, one, one, zero, zero, 3)), "raise R (step 2)")
	wantError(t, errorOf(lqr.TrackHorizon(dense(1, 10), zero, one, one, one, 1000)), "shorten the horizon")
}
