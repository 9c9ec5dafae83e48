package ode

import "math"

const (
	// A quick stepper takes one midpoint step in a time of up to midpointReach of the
	// plant's shortest time constant, and a classical step for each classicalReach beyond that.
	midpointReach, classicalReach = 0.15, 0.7
	// A midpoint step is refused if the rate changes by over midpointBend of itself in half of it.
	midpointBend = 0.15
)

// Quick returns a stepper for a model that is only good to about a part in a
// thousand, and has no need of more. It steps over corners, but not over jumps.
func (s *Stepper) Quick() *Stepper {
	quick := s.Clone()
	if s.Jumps() || s.Stiff() || s.system.Period > 0 {
		return quick
	}
	quick.rough = false
	quick.quick = true
	quick.cut()
	for i := range quick.pieces {
		p := &quick.pieces[i]
		p.substeps = max(1, int(math.Ceil(p.h*s.rate/classicalReach)))
	}
	return quick
}

// midpoint takes one step of length h. If the plant is too fast for that, it
// leaves x alone and returns false.
func (g *explicit) midpoint(x, u []float64, h float64) bool {
	d := len(x)
	k0, k1, stage, weight := g.k[0][:d], g.k[1][:d], g.stage[:d], g.weight[:d]
	g.plant.Derive(k0, x, u)
	for i, v := range x {
		stage[i] = v + h/2*k0[i]
	}
	g.plant.Derive(k1, stage, u)
	var rate, bend float64
	for i := range x {
		rate += math.Abs(k0[i]) * weight[i]
		bend += math.Abs(k1[i]-k0[i]) * weight[i]
	}
	if !(bend <= midpointBend*rate) {
		return false
	}
	for i := range x {
		x[i] += h * k1[i]
	}
	return true
}
