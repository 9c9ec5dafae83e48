package modes

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

// A Cause is why a mode rules out a design.
type Cause int

const (
	// Unreached means that no input reaches a mode which grows, swings or drifts
	// for ever, or that the inputs reach nothing at all.
	Unreached Cause = iota
	// Unweighted means that the cost does not see a mode which swings for ever,
	// or sees nothing at all.
	Unweighted
	// FlatInput means that an input reaches the mode, but has no slope at the
	// equilibrium, as in a dead zone.
	FlatInput
	// NeedsMotion means that the inputs reach the mode only away from the
	// equilibrium, as they move a wheeled robot sideways only while it rolls.
	NeedsMotion
)

// An Error is a mode that rules out a design.
type Error struct {
	Cause Cause
	// States are the states with a part in the mode, the largest first.
	States []int
	// Inputs are those with no slope, for FlatInput.
	Inputs []int
	// Value is the mode's eigenvalue. Of a complex pair it is the upper one.
	Value complex128
	// StateNames and InputNames may be set by the caller, for the message.
	// Without them, it speaks of "state 1" and "input 1".
	StateNames, InputNames []string

	// grows says that the mode is unstable, and wrapped is lqr's error, if any.
	grows   bool
	wrapped error
}

// Unwrap returns the [*lqr.ModeError] that this explains, if there is one.
func (e *Error) Unwrap() error { return e.wrapped }

// Error names the states, the cause and a remedy.
func (e *Error) Error() string {
	states := List(e.States, e.StateNames, "state")
	switch e.Cause {
	case Unweighted:
		return fmt.Sprintf("the mode of %s never dies out, and the cost does not see it; give %s a weight in Q",
			states, List(e.States[:1], e.StateNames, "state"))
	case FlatInput:
		inputs := List(e.Inputs, e.InputNames, "input")
		return fmt.Sprintf("the mode of %s is moved only by large changes of %s, as the slope at the equilibrium is 0; "+
			"choose an equilibrium where the input acts, or make its effect the input", states, inputs)
	case NeedsMotion:
		return fmt.Sprintf("no input reaches the mode of %s at this equilibrium, only away from it; "+
			"state a steady motion as the equilibrium, with a speed that is not 0, or give %s no weight in Q", states, states)
	}
	behaviour := "never dies out"
	if e.grows {
		behaviour = "grows"
	}
	return fmt.Sprintf("the plant is not stabilisable: the mode of %s %s, and no input reaches it; "+
		"add an input that acts on %s, or add damping to it", states, behaviour, List(e.States[:1], e.StateNames, "state"))
}

// List returns names such as "a, b and c".
func List(indices []int, names []string, kind string) string {
	var words []string
	for _, i := range slices.Sorted(slices.Values(indices)) {
		if i < len(names) {
			words = append(words, names[i])
		} else {
			words = append(words, fmt.Sprint(kind, " ", i+1))
		}
	}
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " and " + words[last]
}

// explain turns lqr's error about a mode into one that names its states.
func (r *reduction) explain(err error) error {
	var mode *lqr.ModeError
	if !errors.As(err, &mode) {
		return err
	}
	// A mode on the boundary is found only to about the root of rounding.
	const boundary = 1e-7
	out := &Error{Value: mode.Mode, wrapped: err}
	shift := mode.Mode - complex(r.still, 0)
	unit := mat.NewDiagDense(len(r.unit), r.unit)
	inverse := mat.NewDiagDense(len(r.unit), nil)
	for i, v := range r.unit {
		inverse.SetDiag(i, 1/v)
	}
	change := product(inverse, r.change, unit)
	var parts *mat.Dense
	if lqr.Stabilisable(shifted(r.change, r.still), r.b, r.full.Time) == nil {
		out.Cause = Unweighted
		parts = product(r.embed, unit, hiddenVector(change, product(r.q, unit), shift))
		parts.Apply(func(i, _ int, v float64) float64 { return v / r.scale[i] }, parts)
	} else {
		out.Cause = Unreached
		out.grows = real(mode.Mode) > boundary*cmplx.Abs(mode.Mode)
		if r.full.Time == lqr.DiscreteTime {
			out.grows = cmplx.Abs(mode.Mode) > 1+boundary
		}
		parts = product(r.keep.T(), inverse, hiddenVector(change.T(), product(r.b.T(), inverse), shift))
		parts.Apply(func(i, _ int, v float64) float64 { return v * r.scale[i] }, parts)
	}
	out.States = largestParts(len(r.scale), func(i int) float64 { return math.Hypot(parts.At(i, 0), parts.At(i, 1)) })
	return out
}

// hiddenVector returns the v that comes nearest to a·v = value·v and c·v = 0,
// with its real and imaginary parts as two columns.
func hiddenVector(a mat.Matrix, c *mat.Dense, value complex128) *mat.Dense {
	n, p := rows(a), rows(c)
	pencil := mat.NewDense(2*(n+p), 2*n, nil)
	for part, sign := range []float64{1, -1} {
		top, left := part*(n+p), part*n
		block(pencil, top, left, n, n).Copy(shifted(mat.DenseCopyOf(a), -real(value)))
		block(pencil, top, n-left, n, n).Scale(sign*imag(value), identity(n))
		for i := range p {
			if size := mat.Norm(c.RowView(i), 2); size > 0 {
				block(pencil, top+n+i, left, 1, n).Scale(1/size, c.RowView(i).T())
			}
		}
	}
	var svd mat.SVD
	if !svd.Factorize(pencil, mat.SVDThinV) {
		// Every state is then named.
		all := mat.NewDense(n, 2, nil)
		all.Apply(func(_, _ int, _ float64) float64 { return 1 }, all)
		return all
	}
	var v mat.Dense
	svd.VTo(&v)
	return mat.DenseCopyOf(mat.NewDense(2, n, mat.Col(nil, 2*n-1, &v)).T())
}
