package monomial_test

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// Model files depend on this order.
func TestOrder(t *testing.T) {
	want := [][]int{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {2, 0, 0}, {1, 1, 0}, {1, 0, 1}, {0, 2, 0}, {0, 1, 1}, {0, 0, 2}}
	if got := monomial.New(3, 2).Exponents; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEveryMonomialAppearsOnce(t *testing.T) {
	for vars := 1; vars <= 6; vars++ {
		for degree := range 7 {
			b, want := monomial.New(vars, degree), combin.Binomial(vars+degree, degree)-1
			if b.Len() != want || monomial.Count(vars, degree) != want {
				t.Fatalf("(%d, %d): Len %d, Count %d, want %d", vars, degree, b.Len(), monomial.Count(vars, degree), want)
			}
			for p := 1; p <= degree; p++ {
				checkBlock(t, b, p)
			}
		}
	}
}

func checkBlock(t *testing.T, b *monomial.Basis, degree int) {
	from, to := b.Block(degree)
	for i := from; i < to; i++ {
		sum := 0
		for _, power := range b.Exponents[i] {
			sum += power
		}
		if sum != degree || i > from && slices.Compare(b.Exponents[i-1], b.Exponents[i]) <= 0 {
			t.Fatalf("%v is out of place in degree %d", b.Exponents[i], degree)
		}
	}
}

func TestCountSaturates(t *testing.T) {
	for _, size := range [][2]int{{100, 100}, {1, math.MaxInt}, {math.MaxInt, math.MaxInt}} {
		if n := monomial.Count(size[0], size[1]); n != math.MaxInt32 {
			t.Errorf("Count%v = %d", size, n)
		}
	}
}

func vector(t *rapid.T, label string, n int) []float64 {
	return rapid.SliceOfN(rapid.Float64Range(-1.5, 1.5), n, n).Draw(t, label)
}

func basis(t *rapid.T) *monomial.Basis {
	return monomial.New(rapid.IntRange(1, 4).Draw(t, "vars"), rapid.IntRange(1, 5).Draw(t, "degree"))
}

func eval(b *monomial.Basis, y []float64) []float64 {
	z := make([]float64, b.Len())
	b.Eval(z, y)
	return z
}

// closedForm returns the monomials of y and their derivative along dy, from their exponents.
func closedForm(b *monomial.Basis, y, dy []float64) (z, dz []float64) {
	for _, exponents := range b.Exponents {
		v, dv := 1.0, 0.0
		for j, power := range exponents {
			if p := float64(power); p > 0 {
				dv = dv*math.Pow(y[j], p) + v*p*math.Pow(y[j], p-1)*dy[j]
				v *= math.Pow(y[j], p)
			}
		}
		z, dz = append(z, v), append(dz, dv)
	}
	return z, dz
}

func TestValuesAndDerivatives(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		b := basis(t)
		y, dy := vector(t, "y", b.Vars), vector(t, "dy", b.Vars)
		z, dz := eval(b, y), make([]float64, b.Len())
		b.Tangent(dz, z, dy)
		wantZ, wantDZ := closedForm(b, y, dy)
		if !floats.EqualApprox(z, wantZ, 1e-12) || !floats.EqualApprox(dz, wantDZ, 1e-12) {
			t.Fatalf("got %v and %v, want %v and %v", z, dz, wantZ, wantDZ)
		}

		_, n := b.Block(rapid.IntRange(1, b.Degree).Draw(t, "weighted degrees"))
		w := vector(t, "w", n)
		want := floats.Dot(w, wantDZ[:n])
		b.Pullback(w, z)
		if got := floats.Dot(w[:b.Vars], dy); math.Abs(got-want) > 1e-10 {
			t.Fatalf("the pulled-back gradient gives %v, want %v", got, want)
		}
	})
}

func TestDynamicsIsTheChainRule(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		b := basis(t)
		a, y := mat.NewDense(b.Vars, b.Vars, vector(t, "a", b.Vars*b.Vars)), vector(t, "y", b.Vars)
		var dy, got mat.VecDense
		dy.MulVec(a, mat.NewVecDense(b.Vars, y))
		z, want := closedForm(b, y, dy.RawVector().Data)
		got.MulVec(b.Dynamics(a), mat.NewVecDense(b.Len(), z))
		if !floats.EqualApprox(got.RawVector().Data, want, 1e-11) {
			t.Fatalf("got %v, want %v", got.RawVector().Data, want)
		}
	})
}
