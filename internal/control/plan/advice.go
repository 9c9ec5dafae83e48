package plan

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/small"
)

// Advice is what a plan knows of the best input near each of its steps.
type Advice struct {
	planner *Planner
	path    *Path
	// curvatures and crosses hold each step's local.
	curvatures, crosses []float64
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
	}
	if _, ok := p.backward(path, p.newChanges(path), sweep{advice: a}); !ok {
		return nil
	}
	return a
}

func (a *Advice) record(k int, l *local) {
	copy(a.curvatures[k*len(l.curvature):], l.curvature)
	copy(a.crosses[k*len(l.cross):], l.cross)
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
