package identify

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A smoother fits a polynomial to the samples about each one, and reads the
// value or a derivative from it (Savitzky and Golay). It keeps its weights.
type smoother struct {
	degree  int
	weights map[[2]int]*mat.Dense
}

func (l *layout) smoother() *smoother {
	return &smoother{degree: max(4, l.order()+1), weights: map[[2]int]*mat.Dense{}}
}

// matrix returns the map from n samples to a derivative of their polynomial at
// each of them, for a time step of 1.
func (s *smoother) matrix(n, order int) *mat.Dense {
	key := [2]int{n, order}
	if s.weights[key] != nil {
		return s.weights[key]
	}
	powers, half := min(s.degree+1, n), float64(n-1)/2
	values, slopes, identity := mat.NewDense(n, powers, nil), mat.NewDense(n, powers, nil), mat.NewDense(n, n, nil)
	for k := range n {
		t := float64(k)/half - 1
		identity.Set(k, k, 1)
		for p := range powers {
			values.Set(k, p, math.Pow(t, float64(p)))
			slope := math.Pow(t, float64(max(p-order, 0)))
			for q := range order {
				slope *= float64(p-q) / half
			}
			slopes.Set(k, p, slope)
		}
	}
	var coefficients, weights mat.Dense
	// Distinct points on [−1, 1] give a well-conditioned system at these degrees.
	_ = coefficients.Solve(values, identity)
	weights.Mul(slopes, &coefficients)
	s.weights[key] = &weights
	return &weights
}

// at returns a derivative of y at sample k, for a time step of 1.
func (s *smoother) at(y []float64, weights *mat.Dense, k int) float64 {
	n := weights.RawMatrix().Rows
	from := min(max(k-n/2, 0), len(y)-n)
	return floats.Dot(weights.RawRowView(k-from), y[from:from+n])
}

// chooseSmoothing picks each column's width by generalised cross-validation.
func (d *Data) chooseSmoothing() {
	s, skip := d.smoother(), 1+total(d.train)/5000
	d.halfWidth, d.noise = make([]int, len(d.States)), make([]float64, len(d.States))
	for _, i := range d.measured {
		best := math.Inf(1)
		d.halfWidth[i] = s.degree/2 + 1
		for half := d.halfWidth[i]; half <= 80; half += 1 + half/3 {
			var n, squares, freedom float64
			for _, r := range d.train {
				width := min(2*half+1, r.steps)
				weights := s.matrix(width, 0)
				for k := 0; k < r.steps; k += skip {
					e := r.y[i][k] - s.at(r.y[i], weights, k)
					own := k - min(max(k-width/2, 0), r.steps-width)
					n, squares, freedom = n+1, squares+e*e, freedom+1-weights.At(own, own)
				}
			}
			if score := squares / (freedom * freedom); freedom > 1e-3*n && score < best {
				best, d.halfWidth[i], d.noise[i] = score, half, math.Sqrt(squares/freedom)
			}
		}
	}
}

// smooth sets each run's states and their derivatives from its own columns.
func (d *Data) smooth(ctx context.Context, runs []*run) error {
	s, states := d.smoother(), len(d.States)
	for _, r := range runs {
		r.x, r.rates = make([]float64, r.steps*states), make([]float64, r.steps*states)
		for i := range states {
			if err := ctx.Err(); err != nil {
				return err
			}
			source, order := i, 0
			for ; r.y[source] == nil; source = d.parent[source] {
				order++
			}
			y, width := r.y[source], min(2*d.halfWidth[source]+1, r.steps)
			value, slope := s.matrix(width, order), s.matrix(width, order+1)
			perStep := math.Pow(d.step(), -float64(order))
			for k := range r.steps {
				r.x[k*states+i] = perStep * s.at(y, value, k)
				r.rates[k*states+i] = perStep / d.step() * s.at(y, slope, k)
			}
			for k, v := range r.given[i] {
				r.rates[k*states+i] = v
			}
		}
		for i, w := range d.derivative {
			for k := 0; k < r.steps && w >= 0; k++ {
				r.rates[k*states+i] = r.x[k*states+w]
			}
		}
	}
	return nil
}
