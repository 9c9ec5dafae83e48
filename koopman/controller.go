package koopman

import "github.com/koopmanflow/kflow/internal/law"

type (
	// A Controller is the sampled law
	//
	//	u = limit(ue − K·z(x) − Kr·xr − Ki·s − Ku·p + …)
	//
	// where xr is the reference's state, s the integrals of the tracking errors,
	// and p the last outputs less ue, newest first. Its fields are
	//
	//	Objective Objective   what it was designed for
	//	Lift      *Lift       the map from x to z
	//	Input     []float64   ue
	//	Memory    int         the number of outputs in p
	//	Gain      *mat.Dense  [K Kr Ki Ku], which the method Gains splits
	//	Tail      []*mat.Dense  what a finite horizon adds to Gain in its last steps
	//	Steady    *mat.Dense  ue + Steady·z(x) holds the plant at rest at x
	//
	// Its other fields are the terms that kflow's refinement adds, which
	// docs/export.md describes. They may be nil. The method Start returns a Loop.
	Controller = law.Controller

	// A Loop is a running Controller. Exported code does what it does, with
	// methods of the same names: Step, Reset, Reference, SetReference, Hold,
	// Follow and Command.
	Loop = law.Loop

	// An Objective is what a controller is designed for: the least
	// Σ (eᵀQe + vᵀRv)·Dt, with e = x − r and v = u − ue held over each step.
	//
	//	Q, R      *mat.Dense
	//	Reference Reference
	//	Dt        float64
	//	Horizon   int         in steps, or 0 for an infinite one
	//	Terminal  *mat.Dense  weighs the error after the horizon's last step
	//	Limits    []Range     one for each input
	//	Integrals []Integral
	//
	// The other fields may be nil:
	//
	//	N           *mat.Dense  adds 2·eᵀNv to the cost
	//	Tracked     []int       the states that Loop.Follow commands
	//	Wrapped     []int       the angles whose error is taken the short way round
	//	StateLimits []Range     one for each state
	//	RateLimits  []Range     one for each input, per second
	Objective = law.Objective

	// A Reference is the signal r = xe + C·xr of ẋr = A·xr, xr(0) = X0. Its zero
	// value holds the equilibrium. The method Step returns exp(A·dt).
	Reference = law.Reference

	// An Integral is integral action on the tracking error of one State. Weight
	// is the design's cost on the square of the integral.
	Integral = law.Integral

	// A Range is the closed interval from Low to High. Either may be infinite.
	Range = law.Range
)
