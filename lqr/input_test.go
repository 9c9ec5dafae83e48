package lqr_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

func errorOf[T any](_ T, err error) error { return err }

// entryPoints call each function with as many of the matrices as it takes.
var entryPoints = map[string]struct {
	count int
	call  func(m []mat.Matrix) error
}{
	"Continuous":        {4, func(m []mat.Matrix) error { return errorOf(lqr.Continuous(m[0], m[1], m[2], m[3])) }},
	"Discrete":          {4, func(m []mat.Matrix) error { return errorOf(lqr.Discrete(m[0], m[1], m[2], m[3])) }},
	"Lyapunov":          {2, func(m []mat.Matrix) error { return errorOf(lqr.Lyapunov(m[0], m[1])) }},
	"DiscreteLyapunov":  {2, func(m []mat.Matrix) error { return errorOf(lqr.DiscreteLyapunov(m[0], m[1])) }},
	"Sylvester":         {3, func(m []mat.Matrix) error { return errorOf(lqr.Sylvester(m[0], m[1], m[2])) }},
	"DiscreteSylvester": {3, func(m []mat.Matrix) error { return errorOf(lqr.DiscreteSylvester(m[0], m[1], m[2])) }},
	"Stabilisable":      {2, func(m []mat.Matrix) error { return lqr.Stabilisable(m[0], m[1], continuous) }},
	"Detectable":        {2, func(m []mat.Matrix) error { return lqr.Detectable(m[0], m[1], discrete) }},
	"Observable":        {2, func(m []mat.Matrix) error { return lqr.Observable(m[0], m[1]) }},
	"ZeroOrderHold": {2, func(m []mat.Matrix) error {
		_, _, err := lqr.ZeroOrderHold(m[0], m[1], 0.1)
		return err
	}},
	"Track": {5, func(m []mat.Matrix) error {
		return errorOf(lqr.Track(m[0], m[1], m[2], m[3], lqr.Signal{A: m[4], E: m[1], C: m[0]}))
	}},
	"TrackHorizon": {6, func(m []mat.Matrix) error {
		return errorOf(lqr.TrackHorizon(m[0], m[1], m[2], m[3], m[4], 5, lqr.Signal{A: m[5], E: m[1]}))
	}},
}

func TestBadArguments(t *testing.T) {
	var missing *mat.Dense
	for name, entry := range entryPoints {
		t.Run(name, func(t *testing.T) {
			good := make([]mat.Matrix, entry.count)
			for i := range good {
				good[i] = mat.NewSymDense(2, []float64{0.5, 0.1, 0.1, 0.3})
			}
			check(t, entry.call(good))
			for i, kept := range good {
				for _, c := range []struct {
					bad  mat.Matrix
					text string
				}{
					{nil, "is nil"}, {missing, "is nil"}, {missing.T(), "is nil"}, {&mat.Dense{}, "is empty"},
					{diag(1, math.NaN()), "[1,1] is NaN"}, {diag(math.Inf(-1), 1), "[0,0] is -Inf"},
					{mat.NewDense(3, 4, nil), "is 3×4 but must be"},
				} {
					good[i] = c.bad
					wantError(t, entry.call(good), c.text)
				}
				good[i] = kept
			}
		})
	}
}

func TestBadWeights(t *testing.T) {
	a, b, one := diag(-0.5, -0.4, -0.3), dense(3, 1, 1, 1), dense(1, 1)
	for _, time := range bothTimes {
		wantError(t, errorOf(plant{time, a, b, dense(3, 1, 1e-6, 0, 0, 1, 0, 0, 0, 1), one}.solve()), "Q is not symmetric")
		wantError(t, errorOf(plant{time, a, b, diag(1, 1, -1e-6), one}.solve()), "Q is not positive semidefinite")
		wantError(t, errorOf(plant{time, a, b, eye(3), dense(1, -1)}.solve()), "R is not positive semidefinite")
		wantError(t, errorOf(plant{time, a, dense(3, 1, 1, 2, 2, 3, 3), eye(3), dense(2, 1, 1, 1, 1)}.solve()), "singular")
		p := plant{time, a, b, eye(3), one}
		wantError(t, errorOf(p.solve(lqr.CrossTerm(dense(3, 1, 1, 2)))), "indefinite")
		wantError(t, errorOf(p.solve(lqr.CrossTerm(dense(1, 0, 0, 0)))), "N is 1×3 but must be 3×1")
		check(t, errorOf(p.solve(nil, lqr.CrossTerm(nil))))
	}
}

func TestExtremeEntriesNeverPanic(t *testing.T) {
	entry := rapid.SampledFrom([]float64{0, 0, 1, 1, -1, 0.5, 5e-324, 1e-300, 1e-160, 1e-20, 1e20, 1e160, -1e299, math.MaxFloat64})
	testenv.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 4).Draw(t, "n")
		m := make([]mat.Matrix, 6)
		for i := range m {
			if i < 2 {
				m[i] = dense(n, rapid.SliceOfN(entry, n*n, n*n).Draw(t, "entries")...)
			} else {
				m[i] = diag(rapid.SliceOfN(rapid.Map(entry, math.Abs), n, n).Draw(t, "diagonal")...)
			}
		}
		for name, entry := range entryPoints {
			if err := entry.call(m); err != nil && (!strings.HasPrefix(err.Error(), "lqr: ") || strings.Contains(err.Error(), "NaN")) {
				t.Fatalf("%s: unclear error %q", name, err)
			}
		}
	})
}
