package lqr

import "iter"

// starts yields numbered starting points for Newton's method, each empty if it
// could not be found.
//
// The first is the problem's own solution by doubling. The rest solve
// neighbours with larger, definite weights, for when Q misses an unstable mode
// or one weight is tiny beside the other. A solution for larger weights always
// gives a stabilising gain, which is all that Newton's method needs.
func (p problem) starts() iter.Seq2[int, wide] {
	return func(yield func(int, wide) bool) {
		if !yield(0, widen(p.approximate())) {
			return
		}
		easy := p.easyWeights()
		for i, fraction := range [...]float64{1e-8, 1e-4, 1} {
			x := widen(p.plus(fraction, easy).approximate())
			if !yield(2*i+1, x) || !yield(2*i+2, p.descend(x, fraction, easy)) {
				return
			}
		}
	}
}

// weights are a Q and an R.
type weights struct{ q, r matrix }

// easyWeights returns diagonal weights, no smaller than p's, that ask for a
// closed loop about as fast as the plant.
func (p problem) easyWeights() weights {
	rate := p.a.maxAbs()
	if p.time == DiscreteTime {
		rate = min(1, p.a.clone().shift(-1).maxAbs())
	}
	if rate == 0 {
		rate = 1
	}
	size, r := p.q.maxAbs(), zeros(p.r.rows, p.r.rows)
	for j := range r.rows {
		effect := p.b.view(0, j, p.b.rows, 1).norm() / rate
		r.set(j, j, effect*effect)
		if r.at(j, j) > 0 {
			size = max(size, p.r.at(j, j)/r.at(j, j))
		}
	}
	if size == 0 {
		size = 1
	}
	return weights{identity(p.a.rows).scale(size), r.scale(size)}
}

// plus returns p with fraction·w added to its weights.
func (p problem) plus(fraction float64, w weights) problem {
	p.q, p.r = p.q.clone().add(fraction, w.q), p.r.clone().add(fraction, w.r)
	return p
}

// descend follows x, the solution for p.plus(fraction, w), as the fraction falls
// to almost nothing. Short strides avoid the huge gains that one leap can pass
// through. It returns an empty matrix if it loses the path.
func (p problem) descend(x wide, fraction float64, w weights) wide {
	const stride, end, tolerance = 100, 1e-32, 1e-2
	for ; fraction > end; fraction /= stride {
		it, err := p.plus(fraction, w).newton(x, tolerance)
		if err != nil {
			return wide{}
		}
		x = it.x
	}
	return x
}
