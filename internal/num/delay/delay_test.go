package delay

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestSplitAddsUpToTheDelay(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		dt := rapid.Float64Range(1e-4, 10).Draw(t, "dt")
		lag := dt * rapid.Float64Range(0, 50).Draw(t, "steps")
		memory, early := Split(lag, dt)
		if got := float64(memory-1)*dt + early; early <= 0 || early > dt || math.Abs(got-lag) > 2e-6*dt {
			t.Fatalf("Split(%g, %g) = %d, %g, which is a delay of %g", lag, dt, memory, early, got)
		}
	})
}

func TestRoundingAddsNoStep(t *testing.T) {
	if memory, early := Split(0.07, 0.01); memory != 7 || early != 0.01 {
		t.Errorf("Split(0.07, 0.01) = %d, %g, want 7 whole steps", memory, early)
	}
}
