package lqr_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

// collectionCase is a problem from CAREX or DAREX (Benner, Laub and Mehrmann).
type collectionCase struct {
	Name          string
	A, B, Q, R, X [][]float64
	Refined       [][]float64 `json:"X_refined"`
	Residual      float64     `json:"scipy_residual"`
	Error         float64     `json:"scipy_error"`
	Indefinite    bool        `json:"q_indefinite"`
}

func TestCollections(t *testing.T) {
	for file, time := range map[string]lqr.Time{"care.json": lqr.ContinuousTime, "dare.json": lqr.DiscreteTime} {
		data, err := os.ReadFile(testenv.Shared(t, "riccati", file))
		check(t, err)
		var cases []collectionCase
		check(t, json.Unmarshal(data, &cases))
		for _, c := range cases {
			t.Run(c.Name, func(t *testing.T) { c.run(t, time) })
		}
	}
}

func (c collectionCase) run(t *testing.T, time lqr.Time) {
	p := plant{time, rows(c.A...), rows(c.B...), rows(c.Q...), rows(c.R...)}
	s, err := p.solve()
	if c.Indefinite {
		if err == nil || !strings.Contains(err.Error(), "not positive semidefinite") {
			t.Fatalf("got %v, want the indefinite Q refused", err)
		}
		return
	}
	check(t, err)
	want := rows(c.X...)
	if c.Refined != nil {
		want = rows(c.Refined...)
	}
	residual, miss := p.residual(s.P), distance(s.P, want)
	t.Logf("residual %.1e (reported %.1e, SciPy %.1e), error %.1e (SciPy %.1e)", residual, s.Residual, c.Residual, miss, c.Error)
	if limit := max(10*c.Residual, 1e-12); !(residual <= limit && s.Residual <= limit) {
		t.Errorf("residual is above %.1e", limit)
	}
	if limit := max(10*c.Error, 1e-12); !(miss <= limit) {
		t.Errorf("error is above %.1e", limit)
	}
	if !mat.Equal(s.P, s.P.T()) {
		t.Error("P is not symmetric")
	}
}
