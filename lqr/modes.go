package lqr

import (
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"
)

// Time says whether a plant is a differential or a difference equation, and so
// which of its modes are stable.
type Time int

const (
	// ContinuousTime is ẋ = A·x: stable modes have a negative real part.
	ContinuousTime Time = iota
	// DiscreteTime is x[k+1] = A·x[k]: stable modes lie inside the unit circle.
	DiscreteTime
)

// margin returns how far inside the stable region a mode lies.
func (t Time) margin(mode complex128) float64 {
	if t == DiscreteTime {
		return 1 - cmplx.Abs(mode)
	}
	return -real(mode)
}

// modeFilter selects modes, each known to within noise.
type modeFilter func(mode complex128, noise float64) bool

func (t Time) notStable(mode complex128, noise float64) bool { return t.margin(mode) <= noise }

func (t Time) onBoundary(mode complex128, noise float64) bool {
	return math.Abs(t.margin(mode)) <= noise
}

// ModeError reports a mode that the inputs cannot move, or that the outputs or
// the cost cannot see.
type ModeError struct {
	// Mode is the eigenvalue of A. Of a complex pair it is the upper one.
	Mode complex128

	problem modeProblem
}

type modeProblem int

const (
	notStabilisable modeProblem = iota
	notDetectable
	notObservable
	notWeighted
)

// Error names the mode and the remedy.
func (e *ModeError) Error() string {
	mode := formatMode(e.Mode)
	switch e.problem {
	case notDetectable:
		return fmt.Sprintf("lqr: the plant is not detectable: the mode at %s does not decay and no output sees it; measure or weight a state that it moves", mode)
	case notObservable:
		return fmt.Sprintf("lqr: the plant is not observable: no output sees the mode at %s; measure a state that it moves", mode)
	case notWeighted:
		return fmt.Sprintf("lqr: no stabilising gain is optimal: the mode at %s neither grows nor decays and is not detectable from the cost; give a state that it moves a weight in Q", mode)
	default:
		return fmt.Sprintf("lqr: the plant is not stabilisable: the mode at %s does not decay and no input reaches it; add an input that does, or leave the mode out of the model", mode)
	}
}

// Stabilisable returns nil if the inputs can move every mode of A that does not
// decay, and otherwise a [*ModeError] naming one that they cannot.
//
// The answer does not depend on the units of the states. An entry therefore
// counts as a connection however small it is: write an absent one as zero.
func Stabilisable(a, b mat.Matrix, t Time) error {
	var in reader
	am, bm := in.plant(a, b)
	return in.checkModes(am, bm, t, t.notStable, notStabilisable)
}

// Detectable returns nil if y = C·x shows every mode of A that does not decay,
// and otherwise a [*ModeError] naming one that it does not. C may be a weight Q.
// It treats units as [Stabilisable] does.
func Detectable(a, c mat.Matrix, t Time) error {
	var in reader
	at, ct := in.dual(a, c)
	return in.checkModes(at, ct, t, t.notStable, notDetectable)
}

// Observable returns nil if y = C·x shows every mode of A, and otherwise a
// [*ModeError] naming one that it does not. It treats units as [Stabilisable]
// does.
func Observable(a, c mat.Matrix) error {
	var in reader
	at, ct := in.dual(a, c)
	return in.checkModes(at, ct, ContinuousTime, func(complex128, float64) bool { return true }, notObservable)
}

// dual reads A and C and returns their transposes.
func (in *reader) dual(a, c mat.Matrix) (matrix, matrix) {
	am := in.square("A", a)
	return am.t(), in.matrix("C", c, anySize, am.rows, "one column for each state").t()
}

func (in *reader) checkModes(a, b matrix, t Time, wanted modeFilter, problem modeProblem) error {
	if t != ContinuousTime && t != DiscreteTime {
		in.failf("the Time is %d; pass ContinuousTime or DiscreteTime", t)
	}
	if in.err != nil {
		return in.err
	}
	modes, err := hiddenModes(a, b, wanted)
	if err != nil || len(modes) == 0 {
		return err
	}
	return &ModeError{Mode: t.leastStable(modes), problem: problem}
}

// findHidden returns the least stable wanted mode that b is known not to reach.
func findHidden(a, b matrix, t Time, wanted modeFilter) (complex128, bool) {
	modes, err := hiddenModes(a, b, wanted)
	if err != nil || len(modes) == 0 {
		return 0, false
	}
	return t.leastStable(modes), true
}

func (t Time) leastStable(modes []complex128) complex128 {
	worst := modes[0]
	for _, mode := range modes {
		if t.margin(mode) < t.margin(worst) {
			worst = mode
		}
	}
	return complex(real(worst), math.Abs(imag(worst)))
}
