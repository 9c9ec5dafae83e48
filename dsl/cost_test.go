package dsl

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

const seat = `system {
  state z, v in [-1, 1]
  input f in [-5, 5]
  equilibrium z = 0.5
  let acceleration = -9*z - 0.6*v + f
  z' = v
  v' = acceleration
}
`

func TestAffinePenaltiesAreWeights(t *testing.T) {
	for _, cost := range []string{
		"Q = diag(20, 0); R = 0.01; penalize acceleration weight 0.5",
		"Q = diag(20, 0), R = 0.01, penalize (v' + 7)/2 weight = 2",
		"Q = 0; R = 0; penalize z, f/sqrt(2000) weight 20\npenalize -acceleration*sqrt(0.5)",
		"Q = [60.5, 2.7; 2.7, 0.18]; R = 0.51; N = [-4.5; -0.3]",
	} {
		c := mustParse(t, seat+"cost {"+cost+"}").Cost
		near(t, cost, c.Q.RawMatrix().Data, []float64{60.5, 2.7, 2.7, 0.18}, 1e-14)
		near(t, cost, append(c.N.RawMatrix().Data, c.R.At(0, 0)), []float64{-4.5, -0.3, 0.51}, 1e-14)
		equal(t, cost, c.Penalties, (*Penalties)(nil))
	}
}

func TestOtherPenaltiesAreKept(t *testing.T) {
	c := mustParse(t, seat+"cost { Q = 1; R = 2; penalize sin(z)*f weight 3; penalize v }").Cost
	equal(t, "weights", []any{c.Q, c.R, c.N}, []any{diagonal([]float64{1, 2}), diagonal([]float64{2}), (*mat.Dense)(nil)})
	equal(t, "weight", c.Penalties.Weights, []float64{3})
	term := []float64{0}
	c.Penalties.Terms.Evaluator(nil).Derive(term, []float64{1, 0}, []float64{2})
	near(t, "term", term, []float64{2*math.Sin(1) - 4.5*math.Sin(0.5)}, 1e-12)
}

func TestPenaltyFromLogs(t *testing.T) {
	c := mustParse(t, `system { output a, b; input u } data { file = "a.csv" } cost { Q = 0; R = 1; penalize a - b + 1 }`).Cost
	equal(t, "Q", c.Q, mat.NewDense(2, 2, []float64{1, -1, -1, 1}))
}
