package dsl

import (
	"cmp"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

func (c *checker) checkReference() {
	c.spec.Reference.Tracked = make([]bool, len(c.spec.System.States))
	track := c.item("reference", "track")
	explicit := cmp.Or(c.item("reference", "A"), c.item("reference", "C"), c.item("reference", "x0"))
	switch {
	case track != nil && explicit != nil:
		c.errorf(explicit.Pos, "give the reference by track or by A, C and x0, not both")
		c.checkTracks()
	case track != nil:
		c.checkTracks()
	case explicit != nil:
		c.checkGenerator(explicit)
	}
}

// checkGenerator checks a reference that is given as A, C and x0.
func (c *checker) checkGenerator(first *syntax.Item) {
	ref, states := &c.spec.Reference, c.namedStates()
	a, x0, output := c.item("reference", "A"), c.item("reference", "x0"), c.item("reference", "C")
	if a == nil || x0 == nil {
		if !c.garbled["reference"] {
			c.errorf(first.Pos, "a reference given by matrices needs both A and x0")
		}
		return
	}
	// Where A is a number, x0 gives its size.
	if ref.A = c.matrix(a.Value, min(max(len(entries(x0.Value)), 1), maxSide)); ref.A == nil {
		return
	}
	order, columns := ref.A.Dims()
	if order != columns {
		c.errorf(a.Value.Start(), "A must be square, but is %d×%d", order, columns)
		return
	}
	ref.X0 = c.vector(x0, order, "row of A")
	switch {
	case output != nil:
		ref.C = c.matrix(output.Value, order)
	case order == states:
		ref.C = diagonal(slices.Repeat([]float64{1}, order))
	default:
		c.errorf(a.Pos, "A is %d×%[1]d and the system has %s, so C is needed", order, counted(states, "state"))
	}
	if ref.C == nil {
		return
	}
	if rows, columns := ref.C.Dims(); rows != states || columns != order {
		c.errorf(output.Value.Start(), "C is %d×%d, but must be %d×%d: a row for each state, and a column for each row of A", rows, columns, states, order)
		return
	}
	ref.C = padded(ref.C, len(ref.Tracked), order)
	for i := range ref.Tracked {
		ref.Tracked[i] = slices.ContainsFunc(ref.C.RawRowView(i), func(v float64) bool { return v != 0 })
		if ref.Tracked[i] {
			ref.Tracks = append(ref.Tracks, Track{State: i})
		}
	}
	if !slices.Contains(ref.Tracked, true) {
		ref.A, ref.C, ref.X0 = nil, nil, nil
	}
}
