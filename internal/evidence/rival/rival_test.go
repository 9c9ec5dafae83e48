package rival

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn/hidden"
	"github.com/koopmanflow/kflow/koopman"
)

var unit = koopman.Range{Low: -1, High: 1}

// lag returns y[k+1] = pole·y[k] + u[k − delay], about y = 5 and u = 2.
func lag(pole float64, delay int) *hidden.Model {
	return &hidden.Model{
		Period: 1, Outputs: 1, Centre: []float64{5}, Input: []float64{2}, Delays: []int{delay},
		States: []koopman.Variable{{Name: "y", Range: koopman.Range{Low: 4, High: 6}}},
		Inputs: []koopman.Variable{{Name: "u", Range: koopman.Range{Low: 1, High: 3}}},
		A:      mat.NewDense(1, 1, []float64{pole}), B: mat.NewDense(1, 1, []float64{1}),
	}
}

// proportional returns u = −gains·x, within ±1.
func proportional(gains ...float64) *law.Controller {
	n := len(gains)
	return &law.Controller{
		Objective: law.Objective{Q: mat.NewDense(n, n, nil), R: mat.NewDense(1, 1, nil), Dt: 1, Limits: []law.Range{law.Range(unit)}},
		Lift:      &law.Lift{Centre: make([]float64, n)},
		Input:     []float64{0},
		Gain:      mat.NewDense(1, n, gains),
	}
}

// The loop's poles are the roots of z − pole + gain, or with a delay of z² − pole·z + gain.
func TestHoldsJustWhereTheLoopIsStable(t *testing.T) {
	trial := Trial{States: []koopman.Variable{{Name: "y"}}, Settling: 10}
	for _, pole := range []float64{0.5, 1.2} {
		for gain := 0.05; gain < 2.5; gain += 0.1 {
			for delay, stable := range []bool{math.Abs(pole-gain) < 1, gain < 1 && pole < 1+gain} {
				if got := trial.Holds(proportional(gain), lag(pole, delay)); got != stable {
					t.Errorf("pole %g, gain %.2f, delay %d: Holds is %v", pole, gain, delay, got)
				}
			}
		}
	}
}

// The rate of an integrator is its input, so a gain over 1 on that is unstable, however it is measured.
func TestRateThatJumpsWithTheInput(t *testing.T) {
	states := []koopman.Variable{{Name: "w", DerivativeOf: "y"}, {Name: "y"}}
	for _, rate := range []Rate{Before, After, Differenced} {
		trial := Trial{States: states, Settling: 10, Rate: rate}
		if !trial.Holds(proportional(0.5, 0.2), lag(1, 0)) || trial.Holds(proportional(1.1, 0.2), lag(1, 0)) {
			t.Errorf("rate %d: the bound on the gain is not found", rate)
		}
	}
}
