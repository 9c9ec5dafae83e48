package law

import (
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/internal/law/code"
)

// The sizes that GCC gives at -O2 on a Cortex-M4, in bytes. The board's test holds
// the estimates to what it measures.
const (
	wordBytes = 4
	// statementBytes is the code for a statement of a block, and frameBytes that around the blocks.
	statementBytes, frameBytes = 12, 400
	// savedBytes is the stack for saved registers and the library's calls.
	savedBytes = 200
)

// A Footprint is what a law needs of a microcontroller, as C in single precision.
type Footprint struct {
	// Step is as StepCost gives it.
	Step int
	// Flash is an estimate of the bytes of its tables and code, without the C library.
	// RAM is one of its state and a step's stack.
	Flash, RAM int
}

// FootprintOf returns the footprint of a controller that has been checked.
func FootprintOf(c *Controller) Footprint {
	s := NewSource(c, code.Syntax{C: true, Float32: true, Package: "controller"})
	numbers := 0
	for _, t := range slices.Concat(s.Public, s.Private) {
		numbers += len(t.Values)
	}
	return Footprint{
		Step:  StepCost(c),
		Flash: wordBytes*numbers + statementBytes*s.statements() + frameBytes,
		RAM:   wordBytes*(stateWords(c)+stackWords(c)) + savedBytes,
	}
}

// statements counts those in the blocks' C.
func (s *Source) statements() int {
	n := 0
	var sections []string
	for _, t := range templates.Templates() {
		if _, section, isC := strings.Cut(t.Name(), ".c."); isC {
			sections = append(sections, section)
		}
	}
	slices.Sort(sections)
	for _, section := range slices.Compact(sections) {
		// A section that cannot be written is the export's to report.
		text, _ := s.Each(section)
		n += strings.Count(text, ";")
	}
	return n
}

// stateWords counts the numbers that a running controller keeps.
func stateWords(c *Controller) int {
	l := LayoutOf(c)
	words := 3*l.States + 2*l.Inputs + 2*l.Generator + l.Jet + l.Tracked + 2*l.Integrals.Len + l.Pending.Len + l.Disturbances
	if len(c.Tail) > 0 {
		words += l.Lifted + l.Inputs
	}
	if c.Relays != nil {
		words += l.Relays + l.Pending.Len
	}
	if c.Observer != nil {
		words += l.States + len(c.Observer.Outputs)
	}
	return words
}

// stackWords counts the numbers in a step's arrays.
func stackWords(c *Controller) int {
	l := LayoutOf(c)
	words := 5*l.States + 4*l.Inputs + 2*l.Jet
	if len(c.Tail) > 0 {
		words += l.Lifted
	}
	if c.Feedforward != nil {
		words += l.Jet
	}
	if c.Correction != nil {
		words += 2*NetInputs(c) + units(c.Correction.Net)
	}
	widestLayer := 0
	for i := 0; c.Lift.Flow != nil && i < len(c.Lift.Flow.Layers); i++ {
		widestLayer = max(widestLayer, units(slices.Concat(c.Lift.Flow.Layers[i].Nets...)))
	}
	return words + widestLayer
}

// units returns the number of outputs of all of a net's maps.
func units(net Net) int {
	n := 0
	for _, dense := range net {
		n += len(dense.B)
	}
	return n
}
