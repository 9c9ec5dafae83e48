package dsl

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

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
	// drawn computes every param from the uncertain ones, which it loads as states.
	drawn *expr.Program
}

// Source returns one text that holds the blocks in effect, with the changes of
// [Set]. Parsed under the same name, it gives the same Spec.
func (s *Spec) Source() string { return s.source }

// A Range is a closed interval.
type Range struct{ Low, High float64 }

// A Variable is a state, an input or a disturbance.
type Variable struct {
	Name string
	// Range is nil only for a plant known from logs.
	Range *Range
	// DerivativeOf names x in "state w = der(x)".
	DerivativeOf string
	// Wrap says that a state is an angle, whose error is taken the short way round.
	Wrap bool
	// Delay is the time in seconds that an input takes to reach the plant.
	Delay float64
	// Internal marks a state that was added to realise a transfer function.
	// Such states follow all the declared ones, and have no weight.
	Internal bool
}

// An Output is a measured signal.
type Output struct {
	Name string
	// Noise is the standard deviation of one reading. 0: not stated.
	Noise float64
	// State is the state that is measured, or −1 for an expression of the states.
	State int
	// Range is the state's, or the stated one of an expression, or nil.
	Range *Range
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
	// Drift is f(X, U) where the equilibrium is a steady motion, and nil where
	// it is a rest point. No equation depends on a state that drifts.
	Drift []float64
	// Period is the time between the samples of a discrete plant, or 0. With a
	// period, x + Period·f(x, u) is exactly the next state.
	Period float64

	// Outputs is what is measured. nil: every state, without noise.
	Outputs []Output
	// Measure computes Outputs from the states. It is nil when Outputs is.
	Measure *Equations
	// Hidden says that the plant is known from logs of its outputs alone.
	// States then lists those outputs, and the true states are to be found.
	Hidden bool

	// Disturbances act on the plant and are measured, but cannot be chosen.
	Disturbances []Variable
	// D is their value at the equilibrium, with NaN as in U.
	D []float64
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
// own units. A, C and X0 are nil when no track has an expression, when no
// linear system generates one of them, or when a track is a file.
type Reference struct {
	A, C *mat.Dense
	X0   []float64
	// Tracked has one entry for each state. A state that is not tracked has a
	// zero row in C, and the equilibrium as its reference.
	Tracked []bool
	// Tracks has one entry for each tracked state, in the order of the states.
	Tracks []Track
}

// A Track is what one state should follow: an expression of time, a recording,
// a row of the reference's C, or any command within a range.
type Track struct {
	State int
	// File is the path of a recording, resolved against the source's folder, and
	// Column the name of its column. Column "": the state's name, or the only one.
	File, Column string
	// Range bounds what will be commanded. nil: not stated.
	Range *Range
	// Rate bounds how fast the command changes, a second. 0: automatic.
	Rate float64

	program *expr.Program
}

// Program returns the track's expression, or nil if it has none. It has one
// output and no params, and loads the time as state 0. It serves the packages
// of this module, and must not be changed.
func (t Track) Program() *expr.Program { return t.program }

// Cost holds the weights of Σ (eᵀQe + vᵀRv + 2·eᵀNv + penalties)·dt. A penalty
// on an affine expression of untracked states and inputs is part of Q, R and N.
type Cost struct {
	Q, R *mat.Dense
	// N has a row for each state and a column for each input. nil: zero.
	N *mat.Dense
	// FoldedQ and FoldedR are what such penalties added to Q and R, or nil.
	FoldedQ, FoldedR *mat.Dense
	// Penalties has the other penalties, or is nil.
	Penalties *Penalties
}

// Penalties is the part Σ Weights[i]·g[i](x, u)² of a cost.
type Penalties struct {
	// Terms computes g, which is 0 at the equilibrium if the source determines that.
	Terms   *Equations
	Weights []float64
}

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
	// StateLimits has one entry for each state, infinite where none is given.
	StateLimits []Range
	// RateLimits bounds each input's change a second, and is infinite where none
	// is given. Each contains 0.
	RateLimits []Range
	// Budget is the most multiply-adds in one step. 0: no limit.
	Budget int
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
	// Uncertain lists the params that the runs draw; see [Spec.DrawParams].
	Uncertain []Uncertain
}

// An Uncertain is a param whose true value may be anywhere in a range.
type Uncertain struct {
	Name  string
	Range Range
}
