package law

import (
	"fmt"

	"github.com/koopmanflow/kflow/internal/num/monomial"
)

// A horner is the code for a weighted sum of a basis's monomials, by Horner's
// rule: one multiply-add for each, and none of them stored. The weights are the
// array g, and the variables the array y.
type horner struct {
	// Sums names the partial sums, one for each degree. The first is the result.
	Sums  []string
	Steps []hornerStep
}

// A hornerStep is the statement Sum = Start + Factor·y[Variable], which brings in Monomial.
type hornerStep struct {
	Sum, Start, Factor string
	Variable           int
	Monomial           string
}

// newHorner returns the code for a basis whose monomial i has its weight at place(i).
func newHorner(basis *monomial.Basis, place func(int) int) horner {
	const root = -1
	children := map[int][]int{}
	for i, parent := range basis.Parent {
		children[parent] = append(children[parent], i)
	}
	var h horner
	for degree := range basis.Degree {
		h.Sums = append(h.Sums, fmt.Sprint("s", degree))
	}
	// gather returns an expression for all that multiplies a monomial.
	var gather func(i, degree int) string
	gather = func(i, degree int) string {
		sum := ""
		if i != root {
			sum = fmt.Sprintf("g[%d]", place(i))
		}
		for _, child := range children[i] {
			factor := gather(child, degree+1)
			h.Steps = append(h.Steps, hornerStep{
				Sum:      h.Sums[degree],
				Start:    sum,
				Factor:   factor,
				Variable: basis.Var[child],
				Monomial: monomialName(basis.Exponents[child]),
			})
			sum = h.Sums[degree]
		}
		return sum
	}
	gather(root, 0)
	return h
}
