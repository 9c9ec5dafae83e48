package format

import (
	"fmt"
	"slices"
)

// maxColumns is the most signals in one matrix. A wider one is an image or a model.
const maxColumns = 1000

// An Array is numbers with a shape.
type Array struct {
	Shape  []int
	Values []float64
	// RowMajor says that the last index runs fastest, as in C.
	RowMajor bool
}

// Count returns the number of entries of a shape, or −1 if that is no size.
func Count(shape []int) int64 {
	const most = 1 << 50 // far beyond any file, and safe to multiply by an entry's size
	count := int64(1)
	for _, n := range shape {
		if n < 0 || n > 0 && count > most/int64(n) {
			return -1
		}
		count *= int64(n)
	}
	return count
}

// Columns returns the signals of an array in which at most two dimensions are
// longer than 1, or else nil. Time runs along a dimension of the given length,
// or if there is none, along the longer one.
func (a Array) Columns(samples int) [][]float64 {
	shape := slices.DeleteFunc(slices.Clone(a.Shape), func(n int) bool { return n == 1 })
	switch {
	case len(shape) > 2 || len(a.Values) == 0:
		return nil
	case len(shape) < 2:
		return [][]float64{a.Values}
	}
	along := 0
	if shape[0] != samples && (shape[1] == samples || shape[1] > shape[0]) {
		along = 1
	}
	length, width := shape[along], shape[1-along]
	if width > maxColumns {
		return nil
	}
	columns := make([][]float64, width)
	contiguous := a.RowMajor == (along == 1)
	for j := range columns {
		if contiguous {
			columns[j] = a.Values[j*length:][:length:length]
			continue
		}
		columns[j] = make([]float64, length)
		for i := range length {
			columns[j][i] = a.Values[i*width+j]
		}
	}
	return columns
}

// Add files an array as a constant, a signal or, for a matrix, the signals
// name(1), name(2) and so on. They take their other fields from like.
func (c *Contents) Add(like Signal, a Array, budget *Budget) error {
	if len(a.Values) == 1 {
		c.Constants = append(c.Constants, Constant{like.Name, a.Values[0]})
		return nil
	}
	columns := a.Columns(len(like.Time))
	if columns == nil {
		c.Skip(like.Name, fmt.Sprintf("has the shape %v, which is not that of a table", a.Shape))
		return nil
	}
	for j, values := range columns {
		s := like
		s.Values = values
		if len(values) != len(s.Time) {
			s.Time = nil
		}
		if len(columns) > 1 {
			s = s.column(j + 1)
		}
		c.Signals = append(c.Signals, s)
	}
	return budget.Variables(int64(len(columns) - 1))
}

// column names s as column j of a matrix.
func (s Signal) column(j int) Signal {
	names := append([]string{s.Name}, s.Aliases...)
	s.Group, s.Aliases = s.Name+"()", nil
	if s.Name == "" {
		return s
	}
	for _, name := range names {
		for _, form := range []string{"%s(%d)", "%s(:,%d)", "%s(%d,:)"} {
			s.Aliases = append(s.Aliases, fmt.Sprintf(form, name, j))
		}
	}
	s.Name = s.Aliases[0]
	return s
}

// Skip records a variable that holds no signal.
func (c *Contents) Skip(name, reason string) { c.Skipped = append(c.Skipped, Skipped{name, reason}) }
