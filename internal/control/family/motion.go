package family

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
)

// This file keeps the family's runs to what the plant can do: along its steady
// motion, and where its conserved quantities are those of the stated start.

// Reference draws a reference of so many steps of dt. The course has no start.
func (f *Family) Reference(rng *rand.Rand, spread Spread, dt float64, steps int) plan.Course {
	return f.carried(f.aboutRest(rng, spread, dt, steps), dt)
}

// Still returns the course that holds the equilibrium, or its steady motion.
func (f *Family) Still(steps int) plan.Course { return f.carried(f.resting(steps), f.Objective.Dt) }

// carried adds the steady motion to a course.
func (f *Family) carried(course plan.Course, dt float64) plan.Course {
	tracked := f.Objective.Tracked
	for j := 0; j < len(tracked) && f.Drift != nil; j++ {
		speed := f.Drift[tracked[j]]
		for k := range course.Steps() {
			course.R.RawRowView(k)[tracked[j]] += speed * float64(k) * dt
			course.Jets.RawRowView(k)[j] += speed * float64(k) * dt
			course.Jets.RawRowView(k)[len(tracked)+j] += speed
		}
	}
	return course
}

// uncarry takes the steady motion out of a reference's jets. A state that drifts
// has no place of its own, so its reference then starts at 0.
func (f *Family) uncarry(jets *mat.Dense, dt float64) {
	tracked := f.Objective.Tracked
	for j := 0; j < len(tracked) && f.Drift != nil; j++ {
		speed, first := f.Drift[tracked[j]], jets.At(0, j)
		for k := 0; k < jets.RawMatrix().Rows && speed != 0; k++ {
			jets.RawRowView(k)[j] -= first + speed*float64(k)*dt
			jets.RawRowView(k)[len(tracked)+j] -= speed
		}
	}
}

// widenForMotion makes the sizes of a jet's entries hold the steady motion too.
func (f *Family) widenForMotion(scale []float64) {
	tracked := f.Objective.Tracked
	for j := 0; j < len(tracked) && f.Drift != nil; j++ {
		if i := tracked[j]; f.Drift[i] != 0 {
			scale[j] = max(scale[j], (f.Box[i].High-f.Box[i].Low)/2)
			scale[len(tracked)+j] += math.Abs(f.Drift[i])
		}
	}
}

// Start draws a state of the box, widened by a factor.
func (f *Family) Start(rng *rand.Rand, width float64) []float64 {
	x := Start(rng, f.StartBox(width))
	f.Confine(x, rng, width)
	return x
}

// Confine gives a state the conserved quantities of the stated start. If that
// takes it out of the widened box, it draws another.
func (f *Family) Confine(x []float64, rng *rand.Rand, width float64) {
	if f.Conserved == nil {
		return
	}
	box := f.StartBox(width)
	inside := func(x []float64) bool {
		clamped := slices.Clone(x)
		for i, r := range box {
			clamped[i] = r.Clamp(x[i])
		}
		return slices.Equal(x, clamped)
	}
	f.Conserved.Confine(x, f.X0, inside, func(x []float64) { copy(x, Start(rng, box)) })
}
