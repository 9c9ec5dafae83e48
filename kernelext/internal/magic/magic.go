// Package magic is what the kernel and the process that runs a %%kflow cell
// have in common: the cell's first line, the request, and the events that
// answer it.
package magic

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/koopmanflow/kflow/dsl"
)

// Name starts a cell of the language.
const Name = "%%kflow"

// Help describes the magic.
const Help = Name + ` starts a cell of blocks: system, data, model, reference, cost, control, simulate.
Blocks accumulate across cells, and a block given again replaces the earlier one.
` + Name + ` new forgets the blocks of earlier cells first.`

// A Cell is the source of a %%kflow cell.
type Cell struct {
	// Text has the magic's line blanked byte for byte, so that lines, columns
	// and offsets are those of the cell.
	Text string
	// Body is the offset at which the magic's line ends.
	Body int
	// Argument is what follows the magic on its line, without a comment.
	Argument string
}

// Parse returns the cell, or false if its first word is not the magic.
func Parse(code string) (Cell, bool) {
	start := len(code) - len(strings.TrimLeftFunc(code, unicode.IsSpace))
	line, _, _ := strings.Cut(code[start:], "\n")
	words, _, _ := strings.Cut(line, "#")
	fields := strings.Fields(words)
	if len(fields) == 0 || fields[0] != Name {
		return Cell{}, false
	}
	end := start + len(line)
	text := code[:start] + strings.Repeat(" ", len(line)) + code[end:]
	return Cell{Text: text, Body: end, Argument: strings.Join(fields[1:], " ")}, true
}

// Fresh reports whether the cell forgets the blocks of earlier ones.
func (c Cell) Fresh() bool { return c.Argument == "new" }

// Check reports an argument that the magic does not take.
func (c Cell) Check() error {
	if c.Argument == "" || c.Fresh() {
		return nil
	}
	return fmt.Errorf("%s takes only \"new\", not %q; blocks start on the next line", Name, c.Argument)
}

// A Request is a cell to run.
type Request struct {
	// Dir is the notebook's folder, and Name what errors call the cell.
	Dir, Name string
	Cell      Cell
	// Earlier is the cells that succeeded and still have a block in effect.
	Earlier []dsl.Source
}

// Sources returns the cells whose blocks are in effect once this one has run.
func (r *Request) Sources() []dsl.Source {
	kept := []dsl.Source{{Name: r.Name, Text: []byte(r.Cell.Text)}}
	if r.Cell.Fresh() {
		return kept
	}
	given := dsl.Blocks(kept[0].Text)
	for _, source := range slices.Backward(r.Earlier) {
		blocks := dsl.Blocks(source.Text)
		if slices.ContainsFunc(blocks, func(kind string) bool { return !slices.Contains(given, kind) }) {
			kept, given = append(kept, source), append(given, blocks...)
		}
	}
	slices.Reverse(kept)
	return kept
}
