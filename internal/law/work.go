package law

import (
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// The prices of a step's operations, in multiply-adds. A lone multiplication or
// addition costs one, and comparisons and copies nothing. They are roughly the
// times on a Cortex-M4, where a multiply-add with its two loads takes four cycles.
const (
	// DivisionPrice is that of a division or a square root.
	DivisionPrice = 4
	// FunctionPrice is that of a library function, such as exp, sin or asinh.
	FunctionPrice = 25

	isruPrice = 1 + 2*DivisionPrice
	tanhPrice = 3 + DivisionPrice + FunctionPrice
	// exactSumPrice is that of a sum that keeps its rounding error.
	exactSumPrice = 6
	// turnsPrice is that of taking the whole turns off an angle.
	turnsPrice = 2 + DivisionPrice + FunctionPrice
)

// StepCost returns the multiply-adds of the dearest step that the controller's
// exported code can take, in single precision.
func StepCost(c *Controller) int {
	l := LayoutOf(c)
	// Each input is the sum of its linear and extra terms, a hold's bias and the two parts of ue.
	cost := 4 * l.Inputs
	for _, kind := range blocks {
		if b := kind.new(c); b != nil {
			cost += b.multiplyAdds(l)
		}
	}
	return cost
}

func (b *referenceBlock) multiplyAdds(l Layout) int {
	// The generator's step keeps every rounding error.
	const perEntry = 5 + exactSumPrice
	generator := l.Generator * (l.Generator*perEntry + exactSumPrice)
	command := l.Tracked * (9 + DivisionPrice)
	return l.Jet*l.Generator + generator + command
}

func (b *scriptBlock) multiplyAdds(l Layout) int {
	cost := 1 + l.Jet + 2*l.Tracked
	for _, script := range b.c.Objective.Reference.Script {
		if script.Formula == nil {
			cost += DivisionPrice + 2*(ReferenceOrder+1)
			continue
		}
		cost += programCost(formulaJet(script.Formula))
	}
	return cost
}

// programCost returns the multiply-adds of a formula.
func programCost(p *expr.Program) int {
	cost := 0
	for _, in := range p.Instrs {
		switch in.Op {
		case expr.Const, expr.State, expr.Input, expr.Param, expr.Neg, expr.Abs, expr.Sign, expr.Step, expr.Min, expr.Max:
		case expr.Add, expr.Sub, expr.Mul, expr.Chain:
			cost++
		case expr.Div, expr.Sqrt:
			cost += DivisionPrice
		default:
			cost += FunctionPrice
		}
	}
	return cost
}

func (b *wrapBlock) multiplyAdds(l Layout) int {
	cost := l.States * l.Generator
	for _, a := range b.angles {
		cost += turnsPrice
		if a.Track >= 0 {
			cost += 3 * turnsPrice
		}
	}
	return cost
}

func (*holdBlock) multiplyAdds(l Layout) int { return l.States }

func (b *liftBlock) multiplyAdds(l Layout) int {
	lift := b.evaluator.lift
	cost := 2 * l.States
	if lift.Degree == 0 {
		return cost
	}
	cost += 2 * DivisionPrice * l.States
	if lift.Squash {
		cost += l.States * (1 + isruPrice)
	}
	if lift.Flow == nil {
		return cost
	}
	for _, coupling := range lift.Flow.Layers {
		cost += len(coupling.Change) * (2 + tanhPrice + FunctionPrice)
		for _, net := range coupling.Nets {
			cost += netCost(net, lift.Flow.Activation)
		}
	}
	return cost + l.States
}

func netCost(net Net, activation Activation) int {
	price := map[Activation]int{ISRU: isruPrice, ELU: 1 + FunctionPrice, Tanh: tanhPrice}[activation]
	cost := 0
	for i, dense := range net {
		cost += len(dense.W)
		if i < len(net)-1 {
			cost += price * len(dense.B)
		}
	}
	return cost
}

func (*gainsBlock) multiplyAdds(l Layout) int { return l.Inputs * (l.GainWidth() + l.Jet) }

// Only this block needs the features themselves: the gains take them by Horner's rule.
func (*horizonBlock) multiplyAdds(l Layout) int {
	products := max(0, l.Lifted-2*l.States)
	return products + l.Inputs*(l.GainWidth()+l.Lifted+l.Pending.Len)
}

func (b *feedforwardBlock) multiplyAdds(l Layout) int {
	return DivisionPrice*l.Jet + l.Inputs*len(b.products)
}

func (b *correctionBlock) multiplyAdds(l Layout) int {
	perInput := 3 + l.Inputs + DivisionPrice + FunctionPrice
	return l.Tracked + DivisionPrice*len(b.input) + netCost(b.c.Correction.Net, ISRU) + l.Inputs*perInput
}

func (b *fadeBlock) multiplyAdds(l Layout) int { return 2*len(b.box) + l.Inputs }

// The row is found by a division of 64-bit integers, which is a library function.
func (*previewBlock) multiplyAdds(l Layout) int { return l.Inputs + FunctionPrice }

func (b *limitsBlock) multiplyAdds(l Layout) int {
	if Bounded(b.c.Objective.RateLimits...) {
		return 4 * l.Inputs
	}
	return 0
}

func (*integralsBlock) multiplyAdds(l Layout) int {
	return l.Integrals.Len * (3 + l.Generator + 3*l.Inputs + exactSumPrice)
}

func (*pendingBlock) multiplyAdds(l Layout) int { return 2 * l.Inputs }

func (b *observerBlock) multiplyAdds(l Layout) int {
	cost := len(b.Outputs)*(3+l.States) + 2*l.States + len(b.turning)*turnsPrice
	for _, output := range b.Outputs {
		if output.State < 0 {
			cost += programCost(output.Formula)
		}
		if b.wraps(output) {
			cost += turnsPrice
		}
	}
	rates, product := programCost(b.Rates), l.States*l.States
	for _, piece := range b.Pieces {
		step := rates + product
		if piece.Second != nil {
			step += rates + 2*product
		}
		cost += 2*l.Inputs + piece.Steps*step
	}
	return cost
}

// The term is computed when the disturbances are given, which may be at every step.
func (b *disturbanceBlock) multiplyAdds(l Layout) int {
	return 2*l.Disturbances + programCost(b.Formula) + l.Inputs
}

func (b *extendedBlock) multiplyAdds(l Layout) int {
	n := l.States
	reading := 4*n*n + (DivisionPrice+4)*n
	return programCost(b.ratesSlope) + programCost(b.outputSlope) + l.Outputs*reading + 2*n*n*n + n*n*(n+1)/2
}
