package invariant

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// A field has two states and one input.
type field func(x, y, u float64) (dx, dy float64)

func (field) Dims() (states, inputs int) { return 2, 1 }

func (f field) Derive(dx, x, u []float64) { dx[0], dx[1] = f(x[0], x[1], u[0]) }

func (f field) Jacobian(a, b, x, u []float64) {
	const h = 1e-6
	slope := func(dx, dy, du float64) (float64, float64) {
		p, q := f(x[0]+dx, x[1]+dy, u[0]+du)
		r, s := f(x[0]-dx, x[1]-dy, u[0]-du)
		return (p - r) / (2 * h), (q - s) / (2 * h)
	}
	a[0], a[2] = slope(h, 0, 0)
	a[1], a[3] = slope(0, h, 0)
	b[0], b[1] = slope(0, 0, h)
}

func find(f field, period float64) *Set {
	return Find(ode.System{
		Plant:  func() ode.Plant { return f },
		Centre: []float64{1, 0}, Input: []float64{0}, Scale: []float64{0.4, 0.7}, InputScale: []float64{2}, Period: period,
	})
}

func TestProjectionKeepsTheQuantity(t *testing.T) {
	for name, c := range map[string]struct {
		field    field
		period   float64
		quantity func(x, y float64) float64
		within   float64
	}{
		"total":  {func(x, y, u float64) (float64, float64) { return 2 * (u + y*x), -u - y*x }, 0, func(x, y float64) float64 { return x + 2*y }, 1e-8},
		"radius": {func(x, y, u float64) (float64, float64) { return -y * u, x * u }, 0, math.Hypot, 1e-8},
		"radius in steps": {func(x, y, u float64) (float64, float64) {
			sin, cos := math.Sincos(u / 2)
			return 2 * (x*cos - y*sin - x), 2 * (x*sin + y*cos - y)
		}, 0.5, math.Hypot, 1e-8},
		"no polynomial": {func(_, y, u float64) (float64, float64) { return math.Sin(y) * u, u }, 0, func(x, y float64) float64 { return x + math.Cos(y) }, 1e-4},
	} {
		set := find(c.field, c.period)
		testenv.Check(t, func(t *rapid.T) {
			near := rapid.Float64Range(-0.3, 0.3)
			x, like := []float64{1 + near.Draw(t, "x"), near.Draw(t, "y")}, []float64{1.1, 0.2}
			from := slices.Clone(x)
			if !set.Project(x, like) || math.Abs(c.quantity(x[0], x[1])-c.quantity(like[0], like[1])) > c.within {
				t.Fatalf("%s: %v goes to %v", name, from, x)
			}
		})
	}
}

func TestNothingIsFoundWhereInputsReachAll(t *testing.T) {
	for name, f := range map[string]field{
		"at once":              func(_, y, u float64) (float64, float64) { return y, u },
		"only in second order": func(_, y, u float64) (float64, float64) { return y * y, u },
	} {
		if find(f, 0) != nil {
			t.Errorf("%s: something is conserved", name)
		}
	}
}
