package identify

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
)

const withDerivative = "state x1\nstate w = der(x1)\ninput u1"

// withZero is (1 + zero·s)/(s² + damping·s + stiffness), whose output is x1.
func withZero(zero, damping, stiffness float64) rig {
	return rig{
		rate: func(x, u []float64) []float64 {
			return []float64{x[1] - damping*x[0] + zero*u[0], u[0] - stiffness*x[0]}
		},
		start: within(0, 0), levels: []koopman.Range{{Low: -1, High: 1}}, hold: 20,
		episodes: 1, rows: 700, dt: 0.1, noise: []float64{0.005, 0},
	}
}

func firstOrder() rig {
	r := withZero(0, 0, 0)
	r.rate = func(x, u []float64) []float64 { return []float64{3 * (u[0] - x[0])} }
	r.start, r.noise = within(0), r.noise[:1]
	return r
}

// mismatchOf returns the mismatch of a log, whether it comes in the result or as the error.
func mismatchOf(t *testing.T, log, system string) *Mismatch {
	t.Helper()
	spec := source(t, log, system, "")
	data, err := Load(t.Context(), spec)
	if err != nil {
		t.Fatal(err)
	}
	result, err := Learn(t.Context(), spec, data, nil)
	if err == nil {
		return result.Mismatch
	}
	mismatch, ok := errors.AsType[*Mismatch](err)
	if !ok || !errors.Is(err, ErrData) {
		t.Fatal(err)
	}
	return mismatch
}

func TestDerivativesAreNoStateOfAPlantWithAZero(t *testing.T) {
	unstable := withZero(0.4, 0.5, -2)
	unstable.law = func(y, drawn []float64) []float64 { return []float64{drawn[0] - 8*y[0]} }
	for name, r := range map[string]rig{
		"right": withZero(-2, 2.5, 1), "left": withZero(3, 2.5, 1), "resonant": withZero(0.5, 0.6, 4), "unstable": unstable,
	} {
		t.Run(name, func(t *testing.T) {
			m := mismatchOf(t, r.csv(), withDerivative)
			if m == nil || m.Kind != NotAState || !strings.HasSuffix(m.Message, "output x1") {
				t.Errorf("the mismatch is %#v", m)
			}
		})
	}
}

func TestNoFalseMismatch(t *testing.T) {
	shaken, random := withZero(0, 1, 2), rand.New(rand.NewPCG(1, 2))
	shaken.rate = func(x, u []float64) []float64 {
		return withZero(0, 1, 2).rate(x, []float64{u[0] + 2*random.NormFloat64()})
	}
	for name, r := range map[string]rig{"no zero": withZero(0, 1, 2), "shaken": shaken} {
		if m := mismatchOf(t, r.csv(), withDerivative); m != nil {
			t.Errorf("%s: %v", name, m)
		}
	}
	path := filepath.ToSlash(testenv.Root("examples", "logs", "arm.csv"))
	data, result := learned(t, parse(t, "state angle\nstate speed = der(angle)\ninput torque", fmt.Sprintf("file = %q", path)))
	quiet(t, data, result)
}

// moveColumn returns a log whose last column comes some rows later.
func moveColumn(log string, rows int) string {
	lines := strings.Split(strings.TrimSpace(log), "\n")
	moved := []string{lines[0]}
	for k, line := range lines[1:] {
		from := lines[1+min(max(k-rows, 0), len(lines)-2)]
		moved = append(moved, line[:strings.LastIndex(line, ",")]+from[strings.LastIndex(from, ","):])
	}
	return strings.Join(moved, "\n")
}

func TestLateInputIsUndone(t *testing.T) {
	_, result := learned(t, source(t, moveColumn(firstOrder().csv(), 1), "state x1\ninput u1", ""))
	mentions(t, result.Notes, "logged one row late")
	near(t, "B", result.Model.Dynamics.B.At(0, 0), 3, 0.03)
	near(t, "RMSE", result.Fits[0].RMSE[0], 0.005, 0.001)
	if result.Mismatch != nil {
		t.Error(result.Mismatch)
	}
}

func TestUnequalDelaysNameOutput(t *testing.T) {
	r := firstOrder()
	r.levels = append(r.levels, r.levels[0])
	r.rate = func(x, u []float64) []float64 { return []float64{u[0] - u[1] - x[0]} }
	m := mismatchOf(t, moveColumn(r.csv(), -8), "state x1\ninput u1, u2")
	if m == nil || m.Kind != UnequalDelays || !strings.Contains(m.Message, "u2 after 0.8 s") {
		t.Errorf("the mismatch is %#v", m)
	}
}

func TestOneSinusoidIsNotBlamedOnFeedback(t *testing.T) {
	r, row := withZero(0, 1, 2), 0.0
	r.law = func(_, _ []float64) []float64 {
		row++
		return []float64{math.Sin(row / 7)}
	}
	_, err := Load(t.Context(), source(t, r.csv(), twoStates, ""))
	if !errors.Is(err, ErrData) || !strings.Contains(err.Error(), "one frequency") {
		t.Errorf("the error is %v", err)
	}
}

func TestPoorFitGetsItsCause(t *testing.T) {
	r, random, push := firstOrder(), rand.New(rand.NewPCG(1, 2)), 0.0
	r.rate = func(x, u []float64) []float64 {
		push += 0.05*random.NormFloat64() - push/100
		return []float64{3 * (u[0] + push - x[0])}
	}
	_, result := learned(t, source(t, r.csv(), "state x1\ninput u1", ""))
	mentions(t, result.Warnings, "something unmeasured")
}
