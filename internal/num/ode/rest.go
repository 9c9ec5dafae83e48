package ode

import (
	"math"
	"slices"
)

// Planes is the flat surfaces through the equilibrium across which f jumps,
// whatever the input.
type Planes struct {
	// A state is on plane k if |Normals[k]·(x − xe)| is at most Bands[k].
	Normals [][]float64
	Bands   []float64
	// Aside is a short move of x that leaves them all.
	Aside []float64
}

// PlanesAtRest finds them from the plant's values. A plant in discrete time has none.
func PlanesAtRest(system System) Planes {
	var out Planes
	if system.Period > 0 {
		return out
	}
	found := newSurvey(system.Plant(), system)
	for _, p := range found.planes {
		byInput := slices.ContainsFunc(p.inputs, func(v float64) bool { return v != 0 })
		if !byInput && math.Abs(p.height(system.Centre, system.Input)) <= p.band {
			out.Normals = append(out.Normals, p.normal)
			out.Bands = append(out.Bands, p.band)
		}
	}
	out.Aside = found.aside()
	return out
}

// A Smoothed plant also has the slopes that it would have without its dry friction
// and dead zones. They describe a loop that is moving.
type Smoothed interface {
	Plant
	SmoothJacobian(a, b, x, u []float64)
	// Smooth returns that plant. It shares this one's working memory.
	Smooth() Plant
	// Roughen changes an input of the smooth plant to the one that comes nearest
	// to the same motion at x.
	Roughen(u, x []float64)
}

// Smoothed returns the stepper's plant, and whether that is [Smoothed].
func (s *Stepper) Smoothed() (Smoothed, bool) {
	smoothed, ok := s.plant.(Smoothed)
	return smoothed, ok
}

// Moving returns the plant with its smooth slopes, if it has any, as its Jacobian.
func Moving(plant Plant) Plant {
	if smoothed, ok := plant.(Smoothed); ok {
		return moving{smoothed}
	}
	return plant
}

type moving struct{ Smoothed }

func (p moving) Jacobian(a, b, x, u []float64) { p.SmoothJacobian(a, b, x, u) }
