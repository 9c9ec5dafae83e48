package observe

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/modes"
	"github.com/koopmanflow/kflow/lqr"
)

// A Linear is a plant at its equilibrium: ẋ = A·x, with the outputs C·x.
type Linear struct {
	A, C *mat.Dense
	// Period is 0 in continuous time, and otherwise that of x += Period·ẋ.
	Period float64
	// Scale is the states' usual distances from the equilibrium.
	Scale []float64
	// Weighed lists the states that the cost weighs or integrates.
	Weighed         []int
	States, Outputs []string
}

// A hiddenMode is a motion that needs control, and shows in no output.
type hiddenMode struct {
	// states have a part in it, the largest first.
	states    []int
	behaviour string
}

// Reveal fails if the outputs do not show a mode that needs control: one that
// does not die out, unless it stands still where the cost does not care. The error
// names the mode, and states whose sensors would reveal every such mode.
func Reveal(p Linear) error {
	first := p.hidden(nil)
	if first == nil {
		return nil
	}
	sensors := p.names(p.sensorsFor(first))
	return fmt.Errorf("the mode of %s %s, and at the equilibrium it does not show in %s; a sensor on %s would reveal it, so add: output %s",
		list(p.names(first.states)), first.behaviour, list(p.Outputs), list(sensors), strings.Join(sensors, ", "))
}

// sensorsFor returns states whose sensors would show every mode, none of them
// needlessly. It prefers those declared first, as a position usually is before its rate.
func (p Linear) sensorsFor(first *hiddenMode) []int {
	var added []int
	for mode := first; mode != nil; mode = p.hidden(added) {
		fresh := slices.DeleteFunc(slices.Clone(mode.states), func(i int) bool { return slices.Contains(added, i) })
		if len(fresh) == 0 {
			return added
		}
		added = append(added, slices.Min(fresh))
	}
	for _, i := range slices.Clone(added) {
		others := slices.DeleteFunc(slices.Clone(added), func(j int) bool { return j == i })
		if p.hidden(others) == nil {
			added = others
		}
	}
	return added
}

// hidden returns a mode that does not show, even with more sensors on some states, or nil.
func (p Linear) hidden(sensors []int) *hiddenMode {
	n := len(p.Scale)
	c := mat.NewDense(len(p.Outputs)+len(sensors), n, nil)
	c.Copy(product(p.C, diagonal(p.Scale)))
	for j, i := range sensors {
		c.Set(len(p.Outputs)+j, i, 1)
	}
	// What no output shows is what no input of the transposed plant reaches.
	dual := modes.Problem{
		Time: lqr.ContinuousTime,
		A:    mat.DenseCopyOf(inUnits(p.A, p.Scale, p.Scale).T()),
		B:    mat.DenseCopyOf(c.T()),
		Q:    identity(n),
		R:    identity(len(p.Outputs) + len(sensors)),
	}
	if p.Period > 0 {
		dual.Time = lqr.DiscreteTime
		dual.A = combine(identity(n), p.Period, dual.A)
	}
	solved, err := modes.Solve(dual)
	var refusal *modes.Error
	switch {
	case errors.As(err, &refusal):
		return &hiddenMode{refusal.States, p.behaviour(refusal.Value)}
	case err != nil:
		// No mode is to blame, so the design itself will say what is.
		return nil
	}
	for _, still := range solved.Conserved {
		if slices.ContainsFunc(still.States, func(i int) bool { return slices.Contains(p.Weighed, i) }) {
			return &hiddenMode{still.States, "stays wherever it is put, though the cost weighs it"}
		}
	}
	return nil
}

func (p Linear) behaviour(value complex128) string {
	// A mode on the boundary is found only to about the root of rounding.
	const boundary = 1e-7
	if p.Period > 0 {
		value = cmplx.Log(value) / complex(p.Period, 0)
	}
	switch rate := real(value); {
	case rate > boundary*max(cmplx.Abs(value), mat.Norm(inUnits(p.A, p.Scale, p.Scale), 1)):
		return fmt.Sprintf("is unstable, doubling every %.3g s", math.Ln2/rate)
	case rate < -boundary*cmplx.Abs(value):
		return "needs control"
	}
	return "never dies out"
}

func (p Linear) names(states []int) []string {
	var names []string
	for _, i := range slices.Sorted(slices.Values(states)) {
		names = append(names, p.States[i])
	}
	return names
}

// list returns words as in "a, b and c".
func list(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " and " + words[last]
}
