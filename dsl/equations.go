package dsl

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// Equations is a plant's ẋ = f(x, u). It is safe for concurrent use.
type Equations struct {
	inputs  int
	params  []Param
	program *expr.Program
	mathML  []string
}

// Program returns f as straight-line code with one output for each state. It
// loads states, inputs and params by their order of declaration. It serves the
// packages of this module that compile the equations, and must not be changed.
func (e *Equations) Program() *expr.Program { return e.program }

// MathML returns one <math> element for each let and each equation, in the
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
	return &Evaluator{inputs: e.inputs, program: bound, derive: expr.NewMachine(bound, nil)}
}

// An Evaluator computes f and its derivatives. Each goroutine needs its own.
// Only the first call of Jacobian allocates.
type Evaluator struct {
	inputs           int
	program          *expr.Program
	derive, jacobian *expr.Machine
}

// Dims returns the numbers of states, d, and of inputs, m.
func (e *Evaluator) Dims() (states, inputs int) { return len(e.program.Outputs), e.inputs }

// Derive sets dx to f(x, u). dx may be x.
func (e *Evaluator) Derive(dx, x, u []float64) {
	e.derive.Run(x, u)
	e.derive.Read(dx[:len(e.program.Outputs)], 0)
}

// Jacobian sets a to ∂f/∂x (d×d) and b to ∂f/∂u (d×m), both row by row. At a
// kink of abs, min or max it gives the mean of the two slopes.
func (e *Evaluator) Jacobian(a, b, x, u []float64) {
	d, m := e.Dims()
	if e.jacobian == nil {
		e.jacobian = expr.NewMachine(e.program.Jacobian(d, m), nil)
	}
	e.jacobian.Run(x, u)
	e.jacobian.Read(a[:d*d], 0)
	e.jacobian.Read(b[:d*m], d*d)
}
