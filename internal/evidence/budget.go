package evidence

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/koopmanflow/kflow/internal/law"
)

// A BudgetError says that no controller which is safe to export is within the budget.
type BudgetError struct {
	Budget int
	// Least is the step cost of the cheapest safe controller, and Name its name.
	Least int
	Name  string
}

func (e *BudgetError) Error() string {
	return fmt.Sprintf("no controller that works fits budget = %d; the cheapest, %s, takes %d multiply-adds a step, "+
		"so raise control's budget to %[3]d or more", e.Budget, e.Name, e.Least)
}

// affordable returns the contenders that may be chosen under a budget, of which 0
// is none. If no contender is safe, the budget is not the trouble, and all stay.
func affordable(f *Findings, contenders []*contender, budget int, insist string) ([]*contender, error) {
	safe := slices.DeleteFunc(slices.Clone(contenders), func(c *contender) bool { return c.danger != nil })
	if budget == 0 {
		return contenders, nil
	}
	if len(safe) == 0 {
		f.note("the laws were kept small for budget = %d; a larger budget may give one that works", budget)
		return contenders, nil
	}
	over := func(c *contender) bool { return c.Controller != nil && law.StepCost(c.Controller) > budget }
	cheapest := slices.MinFunc(safe, func(a, b *contender) int {
		return cmp.Compare(law.StepCost(a.Controller), law.StepCost(b.Controller))
	})
	if over(cheapest) {
		return nil, &BudgetError{Budget: budget, Least: law.StepCost(cheapest.Controller), Name: cheapest.Name}
	}
	if wanted := named(contenders, insist); wanted != nil && over(wanted) {
		f.warn("refine = false asks for %s, but its step takes %d multiply-adds, over budget = %d, so it is not exported; "+
			"raise the budget, or turn refinement on", wanted.Name, law.StepCost(wanted.Controller), budget)
	}
	return slices.DeleteFunc(slices.Clone(contenders), over), nil
}
