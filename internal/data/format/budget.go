package format

import "fmt"

// MaxDepth bounds the nesting of structures, cell arrays and XML elements.
const MaxDepth = 64

// maxInflation is the most by which the deflate method can shrink anything.
const maxInflation = 1032

// A Budget bounds what one file may unpack to. A reader spends from it before
// it allocates, so a small file that claims to be huge is refused at once.
type Budget struct {
	values, bytes, variables allowance
}

type allowance struct{ spent, limit int64 }

// NewBudget allows so many numbers, unpacked bytes and variables.
func NewBudget(values, bytes, variables int64) *Budget {
	return &Budget{allowance{limit: values}, allowance{limit: bytes}, allowance{limit: variables}}
}

// Values spends n numbers.
func (b *Budget) Values(n int64) error { return b.values.spend(n, "numbers") }

// Variables spends n variables, fields or columns.
func (b *Budget) Variables(n int64) error { return b.variables.spend(n, "variables and columns") }

// Unpack spends the size that packed bytes claim to unpack to.
func (b *Budget) Unpack(packed, size int64) error {
	if err := b.bytes.spend(size, "unpacked bytes"); err != nil {
		return err
	}
	if size/maxInflation > packed {
		return Damaged("%d bytes claim to unpack to %d", packed, size)
	}
	return nil
}

func (a *allowance) spend(n int64, what string) error {
	if n < 0 || n > a.limit-a.spent {
		return &Fault{Cause: fmt.Sprintf("passes the limit of %d %s in one file", a.limit, what), Remedy: "save only the signals that are needed"}
	}
	a.spent += n
	return nil
}

// TooDeep returns the fault of a file that nests beyond [MaxDepth].
func TooDeep() *Fault {
	return &Fault{Cause: fmt.Sprintf("nests more than the limit of %d levels deep", MaxDepth), Remedy: "save the signals on their own"}
}
