package dsl

import "gonum.org/v1/gonum/mat"

// A Spec is a checked source file with its defaults filled in. A number that
// is documented as "0: automatic" depends on the plant's dynamics or on its
// data, and is chosen by the stage that uses it.
type Spec struct {
	// File is the name that the source was parsed under.
	File      string
	System    System
	Data      Data
	Model     Model
	Reference Reference
	// Cost is nil only in a Spec that was parsed as partial.
	Cost     *Cost
	Control  Control
	Simulate Simulate

	source string
}

// Source returns one text that holds the blocks in effect, with the changes of
// [Set]. Parsed under the same name, it gives the same Spec.
func (s *Spec) Source() string { return s.source }

// A Range is a closed interval.
type Range struct{ Low, High float64 }

// A Variable is a state or an input.
type Variable struct {
	Name string
	// Range is nil only for a plant known from logs.
	Range *Range
	// DerivativeOf names x in "state w = der(x)".
	DerivativeOf string
}

// A Param is a named constant of the equations.
type Param struct {
	Name  string
	Value float64
}

// A System is the plant.
type System struct {
	Name           string
	States, Inputs []Variable
	Params         []Param
	// Equations is ẋ = f(x, u), or nil for a plant known from logs.
	Equations *Equations
	// X and U are the equilibrium and the input that holds it. For a plant
	// known from logs, an entry that the source does not state is NaN.
	X, U []float64
}

// Model says what is learned, and how.
type Model struct {
	// Lifting is "flow" (the default) or "monomials".
	Lifting string
	// Form is "anchored" (the default) or "paper".
	Form string
	// Degree is the highest degree of the monomials. 0: automatic.
	Degree int
	// Layers is the number of coupling layers, 6 by default.
	Layers int
	// Hidden is the widths of each net's hidden layers, [24, 24] by default.
	Hidden []int
	// Activation is "tanh", "elu" or "isru". "": the form's own default.
	Activation string
	// Steps or Epochs bounds the training; at most one is set. 0: automatic.
	Steps, Epochs int
	// Batch is the number of samples in a step, 512 by default.
	Batch int
	// Rate is Adam's peak learning rate. 0: automatic.
	Rate float64
	// Seed seeds the data and the training, 1 by default.
	Seed int64
	// The weights of the losses. nil: the form's own default.
	PredictionWeight, ReconstructionWeight, EquivalenceWeight *float64
	// InputMatrix is how the paper form gets B: "joint" (the default) or "paired".
	InputMatrix string
}

// A Reference is the signal r = C·xr of ẋr = A·xr, xr(0) = X0, in the plant's
// own units. A, C and X0 are nil when no state is tracked.
type Reference struct {
	A, C *mat.Dense
	X0   []float64
	// Tracked has one entry for each state. A state that is not tracked has a
	// zero row in C, and the equilibrium as its reference.
	Tracked []bool
}

// Cost holds the weights of Σ (eᵀQe + vᵀRv)·dt.
type Cost struct{ Q, R *mat.Dense }

// An Integral is integral action on one state's tracking error.
type Integral struct {
	State int
	// Weight is the cost of the integral's square. 0: automatic.
	Weight float64
}

// Control says how the controller runs.
type Control struct {
	// Dt is the controller's period. 0: automatic.
	Dt float64
	// Horizon is in seconds. 0: infinite.
	Horizon float64
	// Terminal is the weight of the last error of a finite horizon, in the
	// units of Q. It is Q + Qᵀ by default, and nil without a horizon.
	Terminal *mat.Dense
	// Refine is true by default.
	Refine bool
	// Limits has one entry for each input, infinite where none is given.
	Limits    []Range
	Integrals []Integral
}

// Simulate describes the run on which the controllers are compared.
type Simulate struct {
	// X0 is the first state. nil: automatic.
	X0 []float64
	// Duration is in seconds. 0: automatic.
	Duration float64
	// Params is the simulated plant's value of each of System.Params.
	Params []Param
	// Starts is the number of Monte-Carlo runs, 256 by default. 0: none.
	Starts int
}
