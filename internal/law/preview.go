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
}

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
	row := v.step / b.Stride
	if v.mode == designed && row < b.Inputs.RawMatrix().Rows {
		floats.Add(v.Linear, b.Inputs.RawRowView(row))
	}
}

func (b *previewBlock) source(s *Source) any {
	rows := b.Inputs.RawMatrix().Rows
	s.Add("preview", "is what knowing the designed reference ahead adds to the input.", code.RowMajor(b.Inputs), code.Axis{Len: rows}, s.inputAxis())
	s.use("step")
	return struct{ Stride, Rows int }{b.Stride, rows}
}
