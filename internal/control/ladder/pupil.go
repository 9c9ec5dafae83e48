package ladder

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
)

// A pupil turns lessons into a net's examples, and the net into a controller.
type pupil struct {
	// blank is the lower rung, with a net that adds nothing.
	blank *law.Controller
}

// newPupil sets the net's scales from the lessons so far.
func (s *school) newPupil(lower *law.Controller) pupil {
	c := *lower
	c.Fade = nil
	inputs, m := law.NetInputs(&c), len(c.Input)
	outputs := m * (1 + m)
	c.Correction = &law.Correction{
		Net:        law.Net{{W: make([]float64, outputs*inputs), B: make([]float64, outputs)}},
		Scale:      slices.Repeat([]float64{1}, inputs),
		InputScale: make([]float64, m),
	}
	for j := range m {
		c.Correction.InputScale[j] = s.typical(func(l *lesson) float64 { return l.Input[j] - c.Input[j] }, s.Planner.System.InputScale[j])
	}
	loop := stationary(&c).Start()
	squares := make([]float64, inputs)
	for i := range s.lessons {
		for j, v := range inspect(loop, &s.lessons[i]).NetInput {
			squares[j] += v * v / float64(len(s.lessons))
		}
	}
	for j, square := range squares {
		if square > 0 {
			c.Correction.Scale[j] = math.Sqrt(square)
		}
	}
	return pupil{&c}
}

// typical returns a high quantile of a figure's size in the lessons, which a few
// wild runs cannot move. It is at least a small share of the fallback.
func (s *school) typical(figure func(*lesson) float64, fallback float64) float64 {
	sizes := make([]float64, len(s.lessons))
	for i := range sizes {
		sizes[i] = math.Abs(figure(&s.lessons[i]))
	}
	slices.Sort(sizes)
	return max(sizes[len(sizes)*3/4], 1e-3*fallback)
}

// examples returns a row for each lesson, in the net's units.
func (p pupil) examples(lessons []lesson) *mat.Dense {
	scales := p.blank.Correction
	m := len(p.blank.Input)
	examples := mat.NewDense(len(lessons), len(scales.Scale)+m*(3+m), nil)
	loop := stationary(p.blank).Start()
	for i := range lessons {
		l := &lessons[i]
		v := inspect(loop, l)
		row := examples.RawRowView(i)
		floats.DivTo(row[:len(scales.Scale)], v.NetInput, scales.Scale)
		row = row[len(scales.Scale):]
		for j, scale := range scales.InputScale {
			row[j] = (v.Wanted[j] - p.blank.Input[j]) / scale
			row[m+j] = (l.Input[j] - p.blank.Input[j]) / scale
			row[2*m+j] = l.Slope[j] * scale
			for k, other := range scales.InputScale {
				row[(3+j)*m+k] = l.Curvature[j*m+k] * scale * other
			}
		}
	}
	return examples
}

// with returns the controller of a trained net, which adds exactly nothing at the equilibrium.
func (p pupil) with(net law.Net, fade []law.Range) *law.Controller {
	c := *p.blank
	c.Fade = fade
	c.Correction = &law.Correction{Net: net, Scale: p.blank.Correction.Scale, InputScale: p.blank.Correction.InputScale}
	loop := stationary(&c).Start()
	layout := law.LayoutOf(&c)
	rest := lesson{state: make([]float64, layout.Len), jet: make([]float64, layout.Jet)}
	copy(rest.state, c.Lift.Centre)
	for j, extra := range inspect(loop, &rest).Extra {
		net[len(net)-1].B[j] -= extra / c.Correction.InputScale[j]
	}
	return &c
}
