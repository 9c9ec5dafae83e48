package dsl

import (
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

// The gains are those of python-control's dlqr on each plant, linearised and
// sampled. Matching them checks the dynamics, the equilibrium and the cost at once.
func TestFormsGiveKnownGains(t *testing.T) {
	for src, want := range map[string][]float64{
		`system { state th, w, i in [-1, 1]; input u in [-1, 1]; A = [0, 1, 0; 0, -0.5, 8; 0, -2, -20]; B = [0; 0; 10] }
		cost { Q = diag(10, 0.1, 0); R = 0.5 } control { dt = 0.01 }`: {4.3607, 1.3997, 0.4985},

		`system { state a, b in [-1, 1]; input u in [-1, 1]; period = 0.5; next a = 1.05*a + 0.2*b; next b = 0.7*b + 0.1*a*b + 0.4*u }
		cost { Q = 1; R = 0.2 }`: {1.9902, 1.4504},

		`system { state p, v in [-1, 1], th in [-0.5, 0.5], w in [-1.5, 1.5]; input F in [-8, 8]; param M = 1, m = 0.3, l = 0.5, g = 9.81
		p' = v; th' = w; equation (M + m)*v' + m*l*cos(th)*w' = F + m*l*w^2*sin(th); equation cos(th)*v' + l*w' = g*sin(th) }
		cost { Q = diag(5, 1, 10, 1); R = 0.1 } control { dt = 0.01 }`: {-6.5185, -7.9726, -54.1874, -11.746},

		`system { state h in [0.3, 2]; input z in [0, 1]; equilibrium h = 1
		h' = interp(z, [0, 0.2, 0.5, 0.8, 1], [0, 0.05, 0.3, 0.75, 0.9]) - 0.4*sqrt(h) }
		cost { Q = 10; R = 1 } control { dt = 0.05 }`: {2.6924},

		`system { state z, v in [-1, 1]; input f in [-5, 5]; z' = v; v' = -9*z - 0.6*v + f }
		cost { Q = diag(20, 0); R = 0.01; penalize v' weight 0.5 } control { dt = 0.01 }`: {-2.7219, 2.857},

		`system { state x in [-1, 11], y, th in [-1, 1]; input v in [0, 2], w in [-2, 2]; equilibrium y = 0, th = 0, v = 1, w = 0
		x' = v*cos(th); y' = v*sin(th); th' = w }
		reference { track x = t } cost { Q = 1; R = 1 } control { dt = 0.01 }`: {0.995, 0, 0, 0, 0.9914, 1.7221},
	} {
		near(t, src, sampledGain(t, mustParse(t, src)).RawMatrix().Data, want, 1e-4)
	}
}

func sampledGain(t *testing.T, spec *Spec) *mat.Dense {
	a, b := linearised(spec.System, nil)
	ad, bd, err := lqr.ZeroOrderHold(a, b, spec.Control.Dt)
	if err != nil {
		t.Fatal(err)
	}
	if period := spec.System.Period; period > 0 {
		bd.Scale(period, b)
		ad.Scale(period, a)
		for i := range spec.System.States {
			ad.Set(i, i, ad.At(i, i)+1)
		}
	}
	var opts []lqr.Option
	if spec.Cost.N != nil {
		opts = append(opts, lqr.CrossTerm(spec.Cost.N))
	}
	solution, err := lqr.Discrete(ad, bd, spec.Cost.Q, spec.Cost.R, opts...)
	if err != nil {
		t.Fatal(err)
	}
	return solution.K
}
