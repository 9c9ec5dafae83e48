package gomlxmodel

import (
	"context"
	"math"

	"github.com/koopmanflow/kflow/internal/num/ode"
)

// What makes a sample usable. Distances are in half-widths of the box.
const (
	// farthestOut is how far outside the box a sample may lie.
	farthestOut = 0.5
	// Outside the box a pole may lie, so a sample there must be no faster than
	// fastestOut times the top speed inside, and its step must be more accurate.
	fastestOut          = 5
	missInside, missOut = 0.03, 0.003
)

// samplesPerCheck keeps a long run short enough to be cancelled soon.
const samplesPerCheck = 256

// A runner simulates a generator's runs on one goroutine.
type runner struct {
	*generator
	own *ode.Stepper
	// rough is the latest sample by a coarser integration.
	rough []float64
}

func (g *generator) newRunner() *runner {
	return &runner{generator: g, own: g.stepper.Clone(), rough: make([]float64, len(g.box))}
}

// run fills in the states and ẋ of one run, and returns the number of usable samples.
func (r *runner) run(ctx context.Context, states, slopes, start, inputs []float64) int {
	d, m := len(r.box), len(r.levels)
	copy(states, start)
	copy(r.rough, start)
	for k := range r.samples {
		x, dx := states[k*d:][:d], slopes[k*d:][:d]
		if k > 0 {
			copy(x, states[(k-1)*d:])
			r.advance(x, inputs[(k-1)*m:][:m])
		}
		r.own.Derive(dx, x, inputs[k*m:][:m])
		if !r.usable(x, dx) || (k+1)%samplesPerCheck == 0 && ctx.Err() != nil {
			return k
		}
	}
	return r.samples
}

// advance moves x on by one sample. A smooth plant's step is taken twice, once
// in halves, to learn its error. For any other, the stepper controls the error.
func (r *runner) advance(x, u []float64) {
	if !r.own.Plain() {
		r.own.Step(x, u, nil)
		copy(r.rough, x)
		return
	}
	copy(r.rough, x)
	r.own.Classical(r.rough, u, r.substeps)
	r.own.Classical(x, u, 2*r.substeps)
}

// usable reports whether the sample x with slope dx is finite, near the box, and
// close to the rough one.
func (r *runner) usable(x, dx []float64) bool {
	var out, miss float64
	for i, side := range r.box {
		out = max(out, math.Abs(x[i]-side.Clamp(x[i]))/halfWidth(side))
		miss = max(miss, math.Abs(x[i]-r.rough[i])/halfWidth(side))
	}
	v := speed(dx, r.box)
	if out == 0 {
		return isFinite(v) && miss <= missInside
	}
	return out <= farthestOut && v <= fastestOut*r.pace.top && miss <= missOut
}
