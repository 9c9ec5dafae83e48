package dsl

import (
	"fmt"
	"slices"

	"github.com/koopmanflow/kflow/dsl/internal/transfer"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// A realisation is the states of the transfer statements.
type realisation struct {
	*transfer.System
	// states gives the index of each in System.States.
	states []int
	// internal lists those that are added to the declared ones.
	internal []Variable
	// swing is half the width of each one's range, and search is a range that is
	// wide enough to hold its equilibrium.
	swing  []float64
	search []Range
}

// variableName returns the letter that transfer functions are written in.
func (c *checker) variableName() string {
	if c.item("system", "period") != nil {
		return "z"
	}
	return "s"
}

func (l *lowering) lowerTransfers() {
	if len(l.transfers) == 0 {
		return
	}
	context := transfer.Context{
		Graph: &l.graph, Variable: l.graph.Load(expr.Param, transferVariable), Name: l.variableName(),
		Period: l.spec.System.Period, Params: l.params,
	}
	functions := l.expandTransfers(context)
	if functions == nil {
		return
	}
	r := &realisation{System: context.Realise(functions)}
	var loads []expr.Node
	for k, owner := range r.Owners {
		output := l.symbols[l.transfers[owner].Name]
		index := output.index
		if k >= len(l.transfers) {
			index = len(l.slopes)
			l.slopes = append(l.slopes, invalid)
			r.internal = append(r.internal, Variable{Name: l.internalName(output.Name, r.internal), Internal: true})
		}
		r.states = append(r.states, index)
		loads = append(loads, l.graph.Load(expr.State, index))
	}
	for k, slope := range r.Slopes(loads) {
		l.slopes[r.states[k]] = slope
	}
	l.realisation = r
	l.measureRealisation()
}

// expandTransfers returns the function of each transfer statement, or nil.
func (l *lowering) expandTransfers(context transfer.Context) []transfer.Function {
	var functions []transfer.Function
	states := len(l.slopes)
	for _, it := range l.transfers {
		n := l.compile(it.Value, inTransfer)
		if n == invalid {
			continue
		}
		f, err := context.Expand(n)
		if err != nil {
			l.errorf(it.Value.Start(), "cannot realise the transfer to %s: %v", it.Name, err)
			continue
		}
		states += f.Order() - 1
		if states > maxStates {
			l.errorf(it.Value.Start(), "with this transfer the system has %d states; the limit is %d: leave out the fastest poles", states, maxStates)
			return nil
		}
		functions = append(functions, f)
	}
	if len(functions) < len(l.transfers) {
		return nil
	}
	return functions
}

// internalName returns the first of y_2, y_3, … that is free.
func (l *lowering) internalName(output string, taken []Variable) string {
	for k := 2; ; k++ {
		name := fmt.Sprintf("%s_%d", output, k)
		if l.symbols[name] == nil && !slices.ContainsFunc(taken, func(v Variable) bool { return v.Name == name }) {
			return name
		}
	}
}

// restingInternals returns the internal states that go with the declared ones:
// those of the steady response that has these outputs, if there is one.
func (c *checker) restingInternals(declared []float64) []float64 {
	system, r := c.spec.System, c.lowered.realisation
	change := make([]float64, len(c.forms.transfers))
	for k := range change {
		change[k] = declared[r.states[k]] - system.X[r.states[k]]
	}
	internal := slices.Clone(system.X[len(declared):])
	for k, v := range r.Steady(change) {
		internal[k] += v
	}
	return internal
}
