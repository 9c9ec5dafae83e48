package evidence_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/evidence"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/test/testplant"
)

func judge(t *testing.T, p *testplant.Plant, starts int, laws ...*law.Controller) (*evidence.Findings, error) {
	t.Helper()
	bench := &evidence.Bench{Planner: p.Planner, Nominal: p.Planner.Clone(), Family: p.Family, States: p.States, X0: p.Stated.Start, Starts: starts}
	var entrants []evidence.Entrant
	for i, c := range laws {
		entrants = append(entrants, evidence.Entrant{Name: []string{figures.Taylor, figures.KFC}[i], Controller: c})
	}
	return evidence.Prepare(t.Context(), bench).Judge(t.Context(), entrants, "")
}

func warns(f *evidence.Findings, text string) bool {
	return slices.ContainsFunc(f.Warnings, func(w string) bool { return strings.Contains(w, text) })
}

const integrator = `
system s { state x in [-2, 2]; input u in [-3, 3]; x' = u }
cost { Q = 1; R = 1 }
control { dt = 0.01 }
simulate { x0 = [1]; duration = 10 }`

func TestUnseenExcessMatchesTheClosedForm(t *testing.T) {
	// Under u = −k·x an integrator costs (k + 1/k)/2 times its least, from any start.
	p := testplant.New(t, integrator)
	f, err := judge(t, p, 0, p.Taylor(t, 1), p.Taylor(t, 0.25))
	if err != nil || f.Exported != figures.Taylor || f.Unseen.Starts < 20 {
		t.Fatalf("%s is exported, with the error %v", f.Exported, err)
	}
	for i, want := range []float64{0, 0.25} {
		for _, got := range f.Unseen.Scores[i].Excess {
			if math.Abs(got-want) > 0.005 {
				t.Fatalf("%s has an excess of %g, want %g", f.Unseen.Scores[i].Name, got, want)
			}
		}
	}
}

func TestUnstableLawIsRefused(t *testing.T) {
	p := testplant.New(t, integrator)
	wrong := p.Taylor(t, 1)
	wrong.Gain.Scale(-0.01, wrong.Gain)
	if f, err := judge(t, p, 0, wrong); !errors.Is(err, evidence.ErrUnsafe) || f.Exported != "" {
		t.Errorf("%q is exported, with the error %v", f.Exported, err)
	}
}

func TestRunThatSticksHasNotConverged(t *testing.T) {
	// Weak feedback leaves a double well at its other bottom, from half of the box.
	p := testplant.New(t, `
		system well { state x in [-2, 2]; input u in [-3, 3]; equilibrium x = 1; x' = 4*(x - x^3) + u }
		cost { Q = 1; R = 10 }
		control { dt = 0.01 }
		simulate { x0 = [-1]; duration = 5 }`)
	f, err := judge(t, p, 64, p.Taylor(t, 1))
	if err != nil || !warns(f, "does not converge") {
		t.Fatalf("the error is %v, and the warnings %q", err, f.Warnings)
	}
	for i, converged := range f.Starts.Spreads[0].Converged {
		if x := f.Starts.X0.At(i, 0); math.Abs(x) > 0.05 && converged != (x > 0) {
			t.Errorf("from %g, converged is %t", x, converged)
		}
	}
}

func TestLawThatFailsOutsideTheBoxGivesWay(t *testing.T) {
	// The gentler law is the better one in the box, but brings back only |x| < 2.7.
	p := testplant.New(t, `
		system s { state x in [-2, 2]; input u in [-3, 3]; x' = 0.0001*x^10*tanh(x)/(1 + 0.00001*x^10) + u }
		cost { Q = 1; R = 1 }
		control { dt = 0.01 }
		simulate { x0 = [1]; duration = 10 }`)
	f, err := judge(t, p, 64, p.Taylor(t, 0.05), p.Taylor(t, 1))
	if err != nil || f.Exported != figures.Taylor || !warns(f, "in a box twice as wide it fails") {
		t.Errorf("%s is exported, with the error %v and the warnings %q", f.Exported, err, f.Warnings)
	}
}

func TestReferenceThatCannotBeFollowed(t *testing.T) {
	p := testplant.New(t, `
		system s { state x in [-2, 2]; input u in [-3, 3]; x' = u - x }
		reference { track x = 1.5*sin(3*t) }
		cost { Q = 10; R = 0.1 }
		control { dt = 0.02; limit u in [-1, 1] }
		simulate { x0 = [0]; duration = 10 }`)
	if f, err := judge(t, p, 0, p.Taylor(t, 1)); err != nil || !warns(f, "the limits on the inputs do not allow it") {
		t.Errorf("the error is %v, and the warnings %q", err, f.Warnings)
	}
}
