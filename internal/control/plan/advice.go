package plan

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// bendStep is the share of an input's scale over which its second derivative is taken.
	bendStep = 0.1
	// With a second difference of vanishingShare of the first, the slope is 0 within half that scale.
	vanishingShare = 0.1
	// Beyond bendReach scales from the equilibrium, the integrator's error can pass for a bend.
	bendReach = 3
)

// Advice is what a plan knows of the best input near each of its steps.
type Advice struct {
	planner *Planner
	path    *Path
	// curvatures and crosses hold each step's local.
	curvatures, crosses []float64
	// worths holds half the gradient of the cost to go, by the plant's state after each step.
	worths []float64
}

// A Lesson is the best input in one state. To second order, another input
// Input + δ adds δᵀ·Curvature·δ + 2·Slope·δ to the sum of the steps' costs.
type Lesson struct {
	Input []float64
	// Slope is positive for an input at its lower limit, negative for one at its
	// upper limit, and otherwise 0.
	Slope, Curvature []float64
}

// Advise returns the advice of a complete path, or nil if its model is not convex.
func (p *Planner) Advise(path *Path) *Advice {
	n, m := p.Layout.Len, p.Layout.Inputs
	a := &Advice{
		planner:    p,
		path:       path,
		curvatures: make([]float64, path.Steps()*m*m),
		crosses:    make([]float64, path.Steps()*m*(n+1)),
		worths:     make([]float64, path.Steps()*p.Layout.States),
	}
	if _, ok := p.backward(path, p.newChanges(path), sweep{advice: a}); !ok {
		return nil
	}
	return a
}

// record keeps step k's model, while the value is still that after the step.
func (a *Advice) record(k int, w *backwardWork) {
	l := &w.local
	copy(a.curvatures[k*len(l.curvature):], l.curvature)
	copy(a.crosses[k*len(l.cross):], l.cross)
	d := a.planner.Layout.States
	for i := range d {
		a.worths[k*d+i] = w.value[i*(l.n+1)+l.n]
	}
}

// bend returns what the plant's second derivative by input j adds to step k's
// curvature, where that input's slope is about to vanish. A force of u² does so at
// 0, and the linearised plant would take any change of the input to be free.
func (a *Advice) bend(k, j int) float64 {
	p := a.planner
	if p.Distance(a.path.State(k)) > bendReach {
		return 0
	}
	d := p.Layout.States
	step := bendStep * p.System.InputScale[j]
	below := a.nudged(k, j, -step)
	above := a.nudged(k, j, step)
	var first, second, worth float64
	for i, next := range a.path.State(k + 1)[:d] {
		curve := above[i] + below[i] - 2*next
		first += math.Abs(above[i]-below[i]) / p.System.Scale[i]
		second += math.Abs(curve) / p.System.Scale[i]
		worth += a.worths[k*d+i] * curve
	}
	if second < vanishingShare*first {
		return 0
	}
	return max(worth, 0) / (step * step)
}

// nudged returns the plant's state after step k, with a change to input j.
func (a *Advice) nudged(k, j int, change float64) []float64 {
	p := a.planner
	state := a.path.State(k)
	x := slices.Clone(state[:p.Layout.States])
	u := slices.Clone(a.path.Input(k))
	u[j] += change
	p.stepper.Step(x, u, p.Layout.Pending.In(state))
	return x
}

// At returns the lesson for a state near that of step k. It uses the planner's memory.
func (a *Advice) At(k int, state []float64) Lesson {
	l := &a.planner.work.local
	n, m := l.n, l.m
	copy(l.curvature, a.curvatures[k*m*m:])
	copy(l.cross, a.crosses[k*m*(n+1):])
	displacement := floats.SubTo(make([]float64, n), state, a.path.State(k))
	for j := range m {
		l.cross[j*(n+1)+n] += small.Dot(displacement, l.cross[j*(n+1):])
		l.curvature[j*m+j] += a.bend(k, j)
	}
	l.unlimited = false
	a.planner.confine(l, state, a.path.Input(k))
	l.minimise(make([]float64, m*(n+1)))

	lesson := Lesson{Input: slices.Clone(a.path.Input(k)), Slope: make([]float64, m), Curvature: slices.Clone(l.curvature)}
	for j, offset := range l.offset {
		lesson.Input[j] += offset
		if offset == l.room[j].Low || offset == l.room[j].High {
			lesson.Slope[j] = l.slope(j)
		}
	}
	return lesson
}
