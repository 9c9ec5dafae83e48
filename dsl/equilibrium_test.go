package dsl

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestEquilibrium(t *testing.T) {
	const pendulum = "input u in [-5, 5]; state th in [-1, 4], w in [-3, 3]; th' = w; w' = -9.81*sin(th) - w + u;"
	for _, test := range []struct {
		name, system string
		want         []float64
		tolerance    float64
	}{
		{"zero off centre", "state x in [-1, 2]; input u in [-1, 1]; x' = u - sin(x)", []float64{0, 0}, 0},
		{"triple root at zero", "state x in [-1, 2]; input u in [-1, 1]; x' = u - x^3", []float64{0, 0}, 0},
		{"triple root elsewhere", "state x in [-1, 2]; input u in [-1, 1]; x' = u - (x - 1)^3", []float64{1, 0}, 0},
		{"quadratic drag", "state v in [-1, 5]; input u in [-1, 1]; v' = u - v*abs(v)", []float64{0, 0}, 0},
		{"dry friction", "state x, v in [-1, 2]; input u in [-1, 1]; x' = v; v' = u - x + 0.3 - 0.5*sign(v)", []float64{0.3, 0, 0}, 1e-12},
		{"steep friction", "state x, v in [-1, 2]; input u in [-1, 1]; x' = v; v' = u - x - 5*tanh(1000*v)", []float64{0, 0, 0}, 0},
		{"integrator", "state x in [0, 10], v in [-1, 3]; input u in [-1, 1]; x' = v; v' = u - v", []float64{5, 0, 0}, 0},
		{"line", "state x in [0, 2], y in [2, 4]; input u in [-1, 1]; x' = y - x; y' = x - y + u", []float64{2, 2, 0}, 1e-9},
		{"circle", "state x in [-1, 5], y in [-1, 5]; input u in [-1, 1]; x' = 2 - x^2 - y^2; y' = u", []float64{1, 1, 0}, 1e-6},
		{"tie", "state x in [-2, 2]; input u in [-1, 1]; x' = 1 - x^2 + u", []float64{1, 0}, 0},
		{"many roots", "state x in [-10, 10]; input u in [-1, 1]; x' = cos(20*x + 0.1) + u", []float64{(math.Pi/2 - 0.1) / 20, 0}, 1e-12},
		{"outside the domain in places", "state h in [-3, 2]; input q in [0, 2]; h' = q - sqrt(h)", []float64{1, 1}, 0},
		{"tiny offset", "state x in [-1, 1]; input u in [-1, 1]; x' = 1e-7 - x + u", []float64{1e-7, 0}, 1e-20},
		{"far from zero", "state p in [101324, 101326]; input u in [-1, 1]; p' = 1e3*(101325.3 - p)/3 + u", []float64{101325.3, 0}, 1e-9},
		{"input must move", "state z in [0, 4], v in [-1, 1]; input f in [0, 30]; z' = v; v' = f - 9.81", []float64{2, 0, 9.81}, 0},
		{"both must move", "state z in [0, 4], v in [-1, 2]; input f in [0, 30]; z' = v; v' = f - 9.81", []float64{2, 0, 9.81}, 1e-9},
		{"input leaves its range", "state z in [0, 4], v in [-1, 2]; input f in [-1, 1]; z' = v; v' = f - 981", []float64{2, 0, 981}, 1e-9},
		{"input has no slope at its middle", "state z in [1, 3]; input i in [-4, 4]; z' = 1 - i^2/z^2 ; equilibrium z = 2", []float64{2, 2}, 1e-12},
		{"inputs share the load", "state x in [0, 2]; input a, b in [-9, 9]; x' = a + b - 4", []float64{1, 2, 2}, 1e-12},
		{"nearest of two", pendulum, []float64{0, 0, 0}, 0},
		{"partial", pendulum + "equilibrium th = pi/6", []float64{math.Pi / 6, 0, 4.905}, 1e-12},
		{"input stated", pendulum + "equilibrium u = 4.905", []float64{math.Pi / 6, 0, 4.905}, 1e-12},
		{"exact", pendulum + "equilibrium th = pi, w = 0, u = 0", []float64{math.Pi, 0, 0}, 0},
		{"rounded state", pendulum + "equilibrium th = 3.14, w = 0, u = 0", []float64{math.Pi, 0, 0}, 1e-12},
		{"rounded input", pendulum + "equilibrium th = 0.5, w = 0, u = 4.70", []float64{0.5, 0, 9.81 * math.Sin(0.5)}, 1e-12},
		{"rounded input of a computed state", pendulum + "equilibrium th = pi/4, u = 6.94", []float64{math.Pi / 4, 0, 9.81 / math.Sqrt2}, 1e-12},
		{"reactor", `state c in [0, 1], T in [320, 380]; input Tc in [280, 320]
			let rate = 7.2e10*exp(-8750/T)*c
			c' = 1 - c - rate
			T' = 350 - T + 5e4/239*rate + 500/239*(Tc - T)`, []float64{0.5, 350, 300}, 0.01},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := mustParse(t, "system { "+test.system+" }", Partial()).System
			got := slices.Concat(s.X, s.U)
			for i, want := range test.want {
				if !(math.Abs(got[i]-want) <= test.tolerance) || want == 0 && (got[i] != 0 || math.Signbit(got[i])) {
					t.Fatalf("got %v, want %v", got, test.want)
				}
			}
		})
	}
}

// The answer does not depend on the units of the states, the input or time.
func TestEquilibriumInAnyUnits(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		unit := func(name string) float64 { return math.Pow10(rapid.IntRange(-9, 9).Draw(t, name)) }
		a, b, c, speed := unit("a"), unit("b"), unit("c"), unit("speed")
		root := float64(rapid.IntRange(-900, 900).Draw(t, "root")) / 1000
		src := fmt.Sprintf(`system {
			param a = %g, b = %g, c = %g, speed = %g, root = %g
			state x in [-a, a], y in [-b, 3*b]; input u in [-c, c]
			x' = speed*a*(y/b - exp(x/a))
			y' = speed*b*(u/c + atan(5*(root - x/a)))
		}`, a, b, c, speed, root)
		spec, err := Parse("", []byte(src), Partial())
		if err != nil {
			t.Fatal(err)
		}
		if s := spec.System; math.Abs(s.X[0]/a-root) > 1e-10 || math.Abs(s.X[1]/b-math.Exp(root)) > 1e-10 || s.U[0] != 0 {
			t.Fatalf("got %v, %v", s.X, s.U)
		}
	})
}
