package lqr

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

// ZeroOrderHold samples ẋ = A·x + B·u with u held constant for dt > 0, giving
// x[k+1] = ad·x[k] + bd·u[k]. A may be singular or stiff: both matrices come
// from one exponential of [A B; 0 0]·dt.
func ZeroOrderHold(a, b mat.Matrix, dt float64) (ad, bd *mat.Dense, err error) {
	var in reader
	am, bm := in.plant(a, b)
	if !(dt > 0) || math.IsInf(dt, 0) {
		in.failf("the sample time is %v; it must be positive and finite", dt)
	}
	if in.err != nil {
		return nil, nil, in.err
	}
	n, m := bm.rows, bm.cols
	// bd is linear in B, so B's size need not add to the number of squarings.
	size := max(1, powerOfTwo(bm.maxAbs()*dt))
	e := exponential(blocks(am, bm.scale(1/size), zeros(m, n), zeros(m, m)).scale(dt))
	e.view(0, n, n, m).scale(size)
	if !e.finite() {
		return nil, nil, fmt.Errorf("lqr: the plant grows beyond float64 within one sample of %v; shorten the sample time", dt)
	}
	return e.view(0, 0, n, n).dense(), e.view(0, n, n, m).dense(), nil
}

// exponential returns eᵃ by scaling and squaring, and overwrites a. The result
// is not finite on overflow.
//
// One large entry forces many squarings, and in mat.Dense.Exp each of them
// doubles the error of the slow modes. Here the series leaves out its leading
// identity, which is added and squared in wide arithmetic, so they keep their
// digits.
func exponential(a matrix) matrix {
	const degree = 12 // (1/4)¹²/13! is below round-off.
	size := a.norm()
	if !(size <= math.MaxFloat64) {
		return a.scale(math.NaN())
	}
	_, exponent := math.Frexp(size)
	squarings := max(0, exponent+2)
	a.scale(math.Ldexp(1, -squarings))
	series := zeros(a.rows, a.rows)
	for k := degree; k >= 2; k-- {
		series = mul(a, series.shift(1)).scale(1 / float64(k))
	}
	e := widen(identity(a.rows)).add(1, a).add(1, mul(a, series))
	for ; squarings > 0 && e.hi.finite(); squarings-- {
		e = mulWide(e, e)
	}
	return e.hi
}
