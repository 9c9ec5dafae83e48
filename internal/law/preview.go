package law

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law/code"
)

// A Preview is what a law adds to its input because it knows its script ahead,
// such as turning before a step. Row k of Inputs acts for Stride steps from step
// k·Stride.
type Preview struct {
	Stride int
	Inputs *mat.Dense
	// Paused is nil, or says for each row whether the correction is left out. A run
	// that anticipates goes where the net was never taught, and its feedback there is arbitrary.
	Paused []bool
}

// row returns the row that acts in v's step, and false if none does.
func (p *Preview) row(v *Signals) (int, bool) {
	row := v.step / p.Stride
	return row, v.mode == designed && row < p.Inputs.RawMatrix().Rows
}

// pauses reports whether the correction is left out in v's step. p may be nil.
func (p *Preview) pauses(v *Signals) bool {
	if p == nil || p.Paused == nil {
		return false
	}
	row, acts := p.row(v)
	return acts && p.Paused[row]
}

// addPauses adds the table of pauses to the source. It returns nil if there are none. p may be nil.
func (p *Preview) addPauses(s *Source) *previewRows {
	if p == nil || p.Paused == nil {
		return nil
	}
	flags := make([]float64, len(p.Paused))
	for row, paused := range p.Paused {
		if paused {
			flags[row] = 1
		}
	}
	s.Add("paused", "is 1 for each row of preview during which the net is left out.", flags, code.Axis{Len: len(flags)})
	return &previewRows{p.Stride, len(flags)}
}

// previewRows is what a template needs to find a step's row.
type previewRows struct{ Stride, Rows int }

type previewBlock struct {
	stateless
	passive
	*Preview
}

func newPreviewBlock(c *Controller) block {
	if c.Preview == nil {
		return nil
	}
	return &previewBlock{Preview: c.Preview}
}

func (b *previewBlock) output(v *Signals) {
	if row, acts := b.row(v); acts {
		floats.Add(v.Linear, b.Inputs.RawRowView(row))
	}
}

func (b *previewBlock) source(s *Source) any {
	rows := b.Inputs.RawMatrix().Rows
	s.Add("preview", "is what knowing the designed reference ahead adds to the input.", code.RowMajor(b.Inputs), code.Axis{Len: rows}, s.inputAxis())
	s.use("step")
	return previewRows{b.Stride, rows}
}
