// Package lm minimises sums of squares by the Levenberg–Marquardt method.
//
// [Minimise] is the loop. It knows nothing of how a damped step is found, so a
// problem may solve for it in whatever way its structure allows. [Normal] is
// that solve for dense normal equations, and [Fit] is the whole method for
// residuals with a dense Jacobian.
package lm

import (
	"cmp"
	"context"
	"math"
)

// A Problem is a loss over points of type P.
type Problem[P any] struct {
	// Linearise returns the problem near a point.
	Linearise func(at P) Local[P]
	// Accept, if it is not nil, is called on each point that lowered the loss.
	Accept func(at P)
}

// A Local is a problem linearised at a point. Its zero value ends the search.
type Local[P any] struct {
	// Loss is the loss at the point.
	Loss float64
	// Try returns the point that a damped step leads to, and its loss on the
	// scale of Loss. Retry says that a step from this point has already failed.
	// If ok is false, no further step is worth trying and the search ends.
	Try func(damping float64, retry bool) (next P, loss float64, ok bool)
	// Floor is the least damping after a failed step. The default is 10⁻⁴,
	// which suits a damping that is relative to the diagonal, as in [Normal].
	Floor float64
}

// Settings says how the damping changes, and when to stop.
type Settings struct {
	// Rounds is the most linearisations. With 0, nothing is done.
	Rounds int
	// Tries is the most steps tried from one point. The default is 12.
	Tries int
	// Damping is that of the first step; 0 is a Gauss–Newton step.
	Damping float64
	// Raise multiplies the damping after a failed step, and Lower divides it
	// after a good one. Both default to 10. An infinite Lower starts every
	// round without damping.
	Raise, Lower float64
	// Sufficient is the share of the loss that a step must gain to be taken.
	Sufficient float64
	// The search ends after a step that gains less than Absolute, or less than
	// the share Relative of the loss.
	Absolute, Relative float64
}

const (
	defaultTries  = 12
	defaultFactor = 10
	defaultFloor  = 1e-4
)

// Minimise returns the last point that lowered the loss, or start if none did.
// It returns early when ctx ends.
func Minimise[P any](ctx context.Context, p Problem[P], start P, s Settings) P {
	at, damping := start, s.Damping
	for round := 0; round < s.Rounds && ctx.Err() == nil; round++ {
		local := p.Linearise(at)
		taken, found := descend(ctx, local, damping, s)
		if !found {
			break
		}
		at = taken.point
		damping = taken.damping / cmp.Or(s.Lower, defaultFactor)
		if p.Accept != nil {
			p.Accept(at)
		}
		if local.Loss-taken.loss < max(s.Absolute, s.Relative*local.Loss) {
			break
		}
	}
	return at
}

// A trial is the outcome of one damped step.
type trial[P any] struct {
	point         P
	loss, damping float64
}

// descend raises the damping until a step lowers the loss, if any does.
func descend[P any](ctx context.Context, local Local[P], damping float64, s Settings) (taken trial[P], found bool) {
	if local.Try == nil || math.IsNaN(local.Loss) {
		return taken, false
	}
	needed := local.Loss * (1 - math.Copysign(s.Sufficient, local.Loss))
	for try := 0; try < cmp.Or(s.Tries, defaultTries) && ctx.Err() == nil && !math.IsInf(damping, 1); try++ {
		next, loss, ok := local.Try(damping, try > 0)
		if !ok {
			break
		}
		if loss < needed {
			return trial[P]{next, loss, damping}, true
		}
		damping = max(damping*cmp.Or(s.Raise, defaultFactor), cmp.Or(local.Floor, defaultFloor))
	}
	return taken, false
}
