package plan

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/eigen"
)

// An OpenLoop is a linearised loop, broken at the plant's inputs: the state
// moves by A and B, and the law asks for Feedback times the state.
type OpenLoop struct{ A, B, Feedback *mat.Dense }

// Open linearises a running controller's loop where the plant is in the given
// state under the input u. It changes the state that the loop remembers.
func (p *Planner) Open(loop *law.Loop, state, u []float64) OpenLoop {
	// A law may keep more or fewer past outputs than the plant needs.
	own := make([]float64, len(law.StateOf(loop)))
	copy(own, state)
	o := OpenLoop{Feedback: mat.NewDense(p.Layout.Inputs, p.Layout.Len, nil)}
	o.Feedback.Copy(law.Feedback(loop, own))
	o.A, o.B = p.Linearised(state[:p.Layout.States], u)
	return o
}

// AtRest linearises a controller's loop at the equilibrium, with the reference
// at rest there.
func (p *Planner) AtRest(c *law.Controller) OpenLoop {
	return p.Open(Resting(c), p.Rest(), p.System.Input)
}

// Resting starts a controller's steady law with the reference at the equilibrium.
func Resting(c *law.Controller) *law.Loop {
	steady := *c
	steady.Tail = nil
	steady.Objective.Reference.Script = nil
	loop := steady.Start()
	loop.SetReference(make([]float64, len(c.Objective.Reference.X0)))
	return loop
}

// Closed returns the matrix of the closed loop.
func (o OpenLoop) Closed() *mat.Dense {
	var closed mat.Dense
	closed.Mul(o.B, o.Feedback)
	closed.Add(o.A, &closed)
	return &closed
}

// Poles returns the eigenvalues of the closed loop. left, unless nil, projects
// onto the modes that need no control, which then count as poles at 0.
func (o OpenLoop) Poles(left *mat.Dense) []complex128 {
	closed := o.Closed()
	if left != nil {
		var part mat.Dense
		part.Mul(left, closed)
		closed.Sub(closed, &part)
		part.Mul(closed, left)
		closed.Sub(closed, &part)
	}
	return eigen.Values(closed)
}
