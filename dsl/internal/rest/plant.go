package rest

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Dynamics evaluates f and its Jacobians, row by row.
type Dynamics interface {
	Dims() (states, inputs int)
	Derive(dx, x, u []float64)
	Jacobian(a, b, x, u []float64)
}

// A Plant is dynamics with the ranges of their variables.
type Plant struct {
	f               Dynamics
	states          int
	low, high, half []float64
	typical         []float64 // the median size of each equation over the ranges
	starts          int
}

// NewPlant returns the plant whose variables range from low to high. cost is
// the number of operations in f; a very large plant is searched from fewer starts.
func NewPlant(f Dynamics, low, high []float64, cost int) *Plant {
	d, _ := f.Dims()
	p := &Plant{f: f, states: d, low: low, high: high, half: make([]float64, len(low)), typical: make([]float64, d)}
	p.starts = min(max(200000/(cost*len(low)+d*d*len(low)/8+1), 4), 128)
	for j := range low {
		p.half[j] = high[j]/2 - low[j]/2
	}
	const samples = 33
	random := rand.New(rand.NewPCG(1, 1))
	sizes, point := make([][]float64, d), make([]float64, len(low))
	for range samples {
		for j := range point {
			point[j] = low[j] + 2*p.half[j]*random.Float64()
		}
		for i, v := range p.Residual(point) {
			if isFinite(v) {
				sizes[i] = append(sizes[i], math.Abs(v))
			}
		}
	}
	for i, s := range sizes {
		if slices.Sort(s); len(s) > 0 {
			p.typical[i] = s[len(s)/2]
		}
	}
	return p
}

func isFinite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// Residual returns f at a point.
func (p *Plant) Residual(point []float64) []float64 {
	dx := make([]float64, p.states)
	p.f.Derive(dx, point[:p.states], point[p.states:])
	return dx
}

// slopes returns the rows of [∂f/∂x ∂f/∂u] at a point.
func (p *Plant) slopes(point []float64) [][]float64 {
	d, m := p.f.Dims()
	a, b := make([]float64, d*d), make([]float64, d*m)
	p.f.Jacobian(a, b, point[:d], point[d:])
	rows := make([][]float64, d)
	for i := range rows {
		rows[i] = slices.Concat(a[i*d:(i+1)*d], b[i*m:(i+1)*m])
	}
	return rows
}

// Singular returns an equation and a variable between which the slope at the
// point is not finite, if there are any.
func (p *Plant) Singular(point []float64) (equation, variable int, found bool) {
	for i, row := range p.slopes(point) {
		if j := slices.IndexFunc(row, func(v float64) bool { return !isFinite(v) }); j >= 0 {
			return i, j, true
		}
	}
	return 0, 0, false
}

// A local is the plant's linearisation at a point. Each equation is divided by
// its change over a half-width, so a residual reads as a distance to its zero.
type local struct {
	residual, scale []float64
	slopes          [][]float64
}

func (p *Plant) linearise(point []float64) local {
	l := local{residual: p.Residual(point), scale: make([]float64, p.states), slopes: p.slopes(point)}
	for i, row := range l.slopes {
		// The floor lets a multiple root, whose slope vanishes, count as found.
		l.scale[i] = max(1e-6*p.typical[i], 1e-300)
		for j := range row {
			if !isFinite(row[j]) {
				row[j] = 0
			}
			// Far from zero, rounding the point itself leaves a residual.
			l.scale[i] = max(l.scale[i], math.Abs(row[j])*max(p.half[j], 1e-5*math.Abs(point[j])))
		}
		l.residual[i] /= l.scale[i]
		for j := range row {
			row[j] /= l.scale[i]
		}
	}
	return l
}

// miss returns the size of the residual at a point, in the scales of l.
func (p *Plant) miss(l local, point []float64) float64 {
	dx := p.Residual(point)
	floats.Div(dx, l.scale)
	return floats.Norm(dx, 2)
}

// AtRest reports whether f vanishes at the point, to within rounding.
func (p *Plant) AtRest(point []float64) bool {
	const tolerance = 1e-10
	return floats.Norm(p.linearise(point).residual, 2) <= tolerance
}
