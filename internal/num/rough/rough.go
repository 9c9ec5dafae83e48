// Package rough finds a plant's dry friction and dead zones from samples of ẋ,
// and takes them out of the plant or puts them back.
//
// Both defeat a linear design at the equilibrium itself. Without them the plant
// is smooth there, and a law for that plant serves the real one once it adds the
// pushes that they swallow.
package rough

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/ode"
)

// A Contact is a plane through the equilibrium across which ẋ jumps.
type Contact struct {
	// Normal·(x − xe) is the contact's speed.
	Normal []float64
	// Above is added to ẋ while that is positive, and Below while it is negative.
	Above, Below []float64
}

// A DeadZone is the values of u − ue at which an input does nothing: Low ≤ 0 ≤ High.
type DeadZone struct{ Low, High float64 }

// Close returns what is left of u − ue beyond the zone.
func (z DeadZone) Close(v float64) float64 { return v - min(max(v, z.Low), z.High) }

// Roughness is all that was found. Its zero value is a smooth plant's.
type Roughness struct {
	Contacts []Contact
	// DeadZones is nil, or has an entry for each input.
	DeadZones []DeadZone
}

// None reports whether the plant is smooth at its equilibrium.
func (r Roughness) None() bool { return r.Contacts == nil && r.DeadZones == nil }

// Close sets dst to the smooth plant's input that does what u does to the real one.
func (r Roughness) Close(dst, u, ue []float64) {
	copy(dst, u)
	for j, zone := range r.DeadZones {
		dst[j] = ue[j] + zone.Close(u[j]-ue[j])
	}
}

func (c *Contact) speed(x, xe []float64) float64 {
	var speed float64
	for i, weight := range c.Normal {
		speed += weight * (x[i] - xe[i])
	}
	return speed
}

// addJumps adds a share of the contacts' part of ẋ to dx.
func (r Roughness) addJumps(dx []float64, share float64, x, xe []float64) {
	for k := range r.Contacts {
		c := &r.Contacts[k]
		if speed := c.speed(x, xe); speed > 0 {
			floats.AddScaled(dx[:len(xe)], share, c.Above)
		} else if speed < 0 {
			floats.AddScaled(dx[:len(xe)], share, c.Below)
		}
	}
}

// Scaled returns the roughness with every jump and zone multiplied by a factor.
func (r Roughness) Scaled(factor float64) Roughness {
	var out Roughness
	for _, c := range r.Contacts {
		c.Above = floats.ScaleTo(make([]float64, len(c.Above)), factor, c.Above)
		c.Below = floats.ScaleTo(make([]float64, len(c.Below)), factor, c.Below)
		out.Contacts = append(out.Contacts, c)
	}
	for _, zone := range r.DeadZones {
		out.DeadZones = append(out.DeadZones, DeadZone{factor * zone.Low, factor * zone.High})
	}
	return out
}

// On returns a smooth plant, whose equilibrium is (xe, ue), made rough.
func (r Roughness) On(smooth ode.Plant, xe, ue []float64) ode.Plant {
	if r.None() {
		return smooth
	}
	return r.beside(&roughened{Plant: smooth, Roughness: r, xe: xe, ue: ue, closed: slices.Clone(ue)}, smooth, xe, ue)
}

type roughened struct {
	ode.Plant
	Roughness
	xe, ue, closed []float64
}

func (p *roughened) Derive(dx, x, u []float64) {
	p.Close(p.closed, u, p.ue)
	p.Plant.Derive(dx, x, p.closed)
	p.addJumps(dx, 1, x, p.xe)
}

func (p *roughened) Jacobian(a, b, x, u []float64) {
	p.Close(p.closed, u, p.ue)
	p.Plant.Jacobian(a, b, x, p.closed)
	for j, zone := range p.DeadZones {
		if v := u[j] - p.ue[j]; v > zone.Low && v < zone.High {
			for i := range p.xe {
				b[i*len(p.ue)+j] = 0
			}
		}
	}
}

// Program is On for a program of x − xe and u − ue, which may load further inputs.
func (r Roughness) Program(smooth *expr.Program) *expr.Program {
	if r.None() {
		return smooth
	}
	var g expr.Graph
	rates := g.Inline(smooth, func(op expr.Op, index int) expr.Node {
		v := g.Load(op, index)
		if op != expr.Input || index >= len(r.DeadZones) {
			return v
		}
		zone := r.DeadZones[index]
		return g.Binary(expr.Sub, v, g.Binary(expr.Min, g.Binary(expr.Max, v, g.Const(zone.Low)), g.Const(zone.High)))
	})
	add := func(sum expr.Node, weight float64, term expr.Node) expr.Node {
		return g.Binary(expr.Add, sum, g.Binary(expr.Mul, g.Const(weight), term))
	}
	for _, c := range r.Contacts {
		speed := g.Const(0)
		for i, weight := range c.Normal {
			speed = add(speed, weight, g.Load(expr.State, i))
		}
		side := g.Unary(expr.Sign, speed)
		for i := range rates {
			rates[i] = add(rates[i], (c.Above[i]-c.Below[i])/2, side)
			rates[i] = add(rates[i], (c.Above[i]+c.Below[i])/2, g.Unary(expr.Abs, side))
		}
	}
	return g.Compile(rates)
}

// negligible returns v, or 0 if it is only the rounding of something of the given size.
func negligible(v, size float64) float64 {
	const rounding = 1e-11
	if math.Abs(v) <= rounding*size {
		return 0
	}
	return v
}
