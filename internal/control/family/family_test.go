package family_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testplant"
)

const (
	dt    = 0.01
	steps = 600
	cart  = `
system cart {
  state x in [0, 6]
  state v in [-2, 2]
  input u in [-3, 3]
  equilibrium x = 3
  x' = v
  v' = u - v
}
cost { Q = 1; R = 1 }
control { dt = 0.01; limit v in [-1, 1.5] }
`
)

func random(t *rapid.T) *rand.Rand { return rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1)) }

func TestJetsAreTheReferencesDerivatives(t *testing.T) {
	f := testplant.New(t, cart+"reference { track x = 3 + 0.8*sin(1.5*t) }").Family
	testenv.Check(t, func(t *rapid.T) {
		course := f.Reference(random(t), family.Examining, dt, steps)
		for k := 1; k < steps-1; k += 37 {
			if miss := course.R.At(k, 0) - 3 - course.Jets.At(k, 0); math.Abs(miss) > 1e-12 {
				t.Fatalf("at step %d the jet's value is %g off", k, miss)
			}
			for order := range law.ReferenceOrder {
				slope := (course.Jets.At(k+1, order) - course.Jets.At(k-1, order)) / (2 * dt)
				if got := course.Jets.At(k, order+1); math.Abs(got-slope) > 1e-3*f.Scale()[order+1] {
					t.Fatalf("at step %d derivative %d is %g, and the difference %g", k, order+1, got, slope)
				}
			}
		}
	})
}

func TestReferencesKeepToWhatWasDeclared(t *testing.T) {
	f := testplant.New(t, cart+"reference { track x in [2, 5] rate 0.7 }").Family
	commands := family.Testing
	commands.Commanded = 1
	for name, spread := range map[string]family.Spread{"tones": family.Testing, "commands": commands} {
		var fastest, farthest float64
		testenv.Check(t, func(t *rapid.T) {
			course := f.Reference(random(t), spread, dt, steps)
			for k := range steps {
				value, rate := course.R.At(k, 0), math.Abs(course.Jets.At(k, 1))
				if value < 2-0.02 || value > 5+0.02 || rate > 0.7*1.001 {
					t.Fatalf("at step %d the reference is %g, and its rate %g", k, value, rate)
				}
				fastest = max(fastest, rate)
				farthest = max(farthest, value)
			}
		})
		if fastest < 0.5 || farthest < 4.7 {
			t.Errorf("the %s reach only %g, at a rate of %g", name, farthest, fastest)
		}
	}
}

func TestStartsKeepToTheLimits(t *testing.T) {
	f := testplant.New(t, cart).Family
	testenv.Check(t, func(t *rapid.T) {
		if x := f.Start(random(t), 2); x[0] < -3 || x[0] > 9 || x[1] < -1 || x[1] > 1.5 {
			t.Fatalf("the start is %g", x)
		}
	})
}
