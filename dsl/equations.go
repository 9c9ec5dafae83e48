package dsl

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"

	released "github.com/koopmanflow/kflow/internal/expr"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Equations is a function of a plant's states and inputs: its ẋ = f(x, u), or
// else its outputs or its penalties. It is safe for concurrent use.
type Equations struct {
	states, inputs int
	params         []Param
	program        *expr.Program
	mathML         []string
	// disturbed is nil for a plant without disturbances.
	disturbed *Equations
}

// Disturbed returns the same function with the disturbances as further inputs,
// after the real ones. In e itself they stay at their equilibrium values.
func (e *Equations) Disturbed() *Equations { return cmp.Or(e.disturbed, e) }

// Linear reports whether the function, as it is written and with the declared
// params, is affine in the states, the inputs and the disturbances.
func (e *Equations) Linear() bool {
	return e.Disturbed().program.Bind(e.values(nil)).Degree(expr.IsVariable) <= expr.Affine
}

// Program returns f as straight-line code with one output for each value. It
// loads states, inputs and params by their order of declaration. It serves the
// packages of this module that compile the equations, and must not be changed.
func (e *Equations) Program() *released.Program { return &released.Program{Program: e.program} }

// MathML returns one <math> element for each let, equation and matrix, in the
// order of the source. They need no script or font, and all text is escaped.
func (e *Equations) MathML() []string { return slices.Clone(e.mathML) }

// Fingerprint returns a hash of f with the declared values of its params.
// Comments, layout and names do not change it.
func (e *Equations) Fingerprint() string {
	h := sha256.New()
	fmt.Fprintln(h, e.inputs, e.program.Outputs, e.values(nil))
	for _, in := range e.program.Instrs {
		fmt.Fprintln(h, in.Op, in.A, in.B, in.Index, in.Value)
	}
	if e.disturbed != nil {
		fmt.Fprintln(h, e.disturbed.Fingerprint())
	}
	return fmt.Sprintf("%x", h.Sum(nil))
}

// values returns the declared value of each param, or the one in changed.
func (e *Equations) values(changed []Param) []float64 {
	values := make([]float64, len(e.params))
	for i, p := range e.params {
		values[i] = p.Value
		if j := slices.IndexFunc(changed, func(c Param) bool { return c.Name == p.Name }); j >= 0 {
			values[i] = changed[j].Value
		}
	}
	return values
}

// Evaluator returns an evaluator of f with the given params, such as
// System.Params or Simulate.Params. They are matched by name; one that is left
// out keeps its declared value.
func (e *Equations) Evaluator(params []Param) *Evaluator {
	bound := e.program.Bind(e.values(params))
	return &Evaluator{states: e.states, inputs: e.inputs, program: bound, derive: expr.NewMachine(bound, nil)}
}

// An Evaluator computes f and its derivatives. Each goroutine needs its own.
// Only the first call of Jacobian allocates.
type Evaluator struct {
	states, inputs   int
	program          *expr.Program
	derive, jacobian *expr.Machine
}

// Dims returns the numbers of states, d, and of inputs, m.
func (e *Evaluator) Dims() (states, inputs int) { return e.states, e.inputs }

// Derive sets dx to f(x, u). dx may be x.
func (e *Evaluator) Derive(dx, x, u []float64) {
	e.derive.Run(x, u)
	e.derive.Read(dx[:len(e.program.Outputs)], 0)
}

// Jacobian sets a to ∂f/∂x (n×d) and b to ∂f/∂u (n×m), both row by row, where
// f has n values. At a kink of abs, min or max it gives the mean of
// the two slopes.
func (e *Evaluator) Jacobian(a, b, x, u []float64) {
	d, m := e.Dims()
	if e.jacobian == nil {
		e.jacobian = expr.NewMachine(e.program.Jacobian(d, m), nil)
	}
	e.jacobian.Run(x, u)
	n := len(e.program.Outputs)
	e.jacobian.Read(a[:n*d], 0)
	e.jacobian.Read(b[:n*m], n*d)
}
