package rough

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/num/ode"
)

// Smooth returns a plant like the one that was examined, less the roughness that was found.
func (f *Finding) Smooth(plant ode.Plant) ode.Plant {
	if f.None() {
		return plant
	}
	d, m := plant.Dims()
	return &smoothed{Plant: plant, Finding: f, x: make([]float64, d), u: make([]float64, m), other: make([]float64, d*(d+m))}
}

// Actual returns that plant itself, as an [ode.Smoothed] if it is rough.
func (f *Finding) Actual(plant ode.Plant) ode.Plant {
	return f.beside(plant, f.Smooth(plant), f.system.Centre, f.system.Input)
}

type smoothed struct {
	ode.Plant
	*Finding
	x, u, other []float64
}

// place sets the real plant's point that stands for (x, u). On a contact's plane
// or a zone's edge it is a little to the given side, and place then reports true.
func (p *smoothed) place(x, u []float64, side float64) (between bool) {
	const hair = 1e-10
	copy(p.x, x)
	if p.touches(x) {
		floats.AddScaled(p.x, side, p.planes.Aside)
		between = true
	}
	copy(p.u, u)
	for j, zone := range p.DeadZones {
		if u[j] == p.system.Input[j] && zone != (DeadZone{}) {
			p.u[j] += side * hair * p.system.InputScale[j]
			between = true
		}
		if p.u[j] > p.system.Input[j] {
			p.u[j] += zone.High
		} else {
			p.u[j] += zone.Low
		}
	}
	return between
}

func (p *smoothed) Derive(dx, x, u []float64) {
	centre := p.system.Centre
	if slices.Equal(x[:len(centre)], centre) && slices.Equal(u, p.system.Input) {
		p.Plant.Derive(dx, x, u)
		return
	}
	between := p.place(x, u, 1)
	p.Plant.Derive(dx, p.x, p.u)
	p.addJumps(dx, -1, p.x, centre)
	if between {
		p.place(x, u, -1)
		p.Plant.Derive(p.other, p.x, p.u)
		p.addJumps(p.other, -1, p.x, centre)
		average(dx[:len(centre)], p.other)
	}
}

func (p *smoothed) Jacobian(a, b, x, u []float64) {
	between := p.place(x, u, 1)
	p.Plant.Jacobian(a, b, p.x, p.u)
	if between {
		d, m := p.Dims()
		p.place(x, u, -1)
		p.Plant.Jacobian(p.other[:d*d], p.other[d*d:], p.x, p.u)
		average(a[:d*d], p.other)
		average(b[:d*m], p.other[d*d:])
	}
}

func average(dst, other []float64) {
	for i := range dst {
		dst[i] = (dst[i] + other[i]) / 2
	}
}
