package rest

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/lm"
)

const (
	maxSlides = 40 // along a continuum of rest points
	// mostDamping is relative to the largest curvature. Beyond it, steps are too short to matter.
	mostDamping = 1e3
)

// descent tries an undamped step first in every round, as that finds a root to
// full precision. The tries end at mostDamping.
var descent = lm.Settings{Rounds: 80, Tries: math.MaxInt, Raise: 4, Lower: math.Inf(1), Sufficient: 1e-4}

// A search looks for the rest point nearest target between low and high. A
// variable whose bounds are equal is fixed.
type search struct {
	*Plant
	target, low, high []float64
	unit              []float64 // of distance, for each variable
}

func (s *search) fix(j int, value float64) { s.target[j], s.low[j], s.high[j] = value, value, value }

func (s *search) distance(point []float64) float64 {
	sum := 0.0
	for j, v := range point {
		sum = math.Hypot(sum, (v-s.target[j])/s.unit[j])
	}
	return sum
}

// move returns point + step, where step is in units, kept within the bounds.
func (s *search) move(point, step []float64) []float64 {
	moved := make([]float64, len(point))
	for j := range moved {
		v := point[j] + step[j]*s.unit[j]
		if math.Abs(v) < 1e-13*s.unit[j] {
			v = 0 // friction such as sign(v) rests only at exactly zero
		}
		moved[j] = min(max(v, s.low[j]), s.high[j])
	}
	return moved
}

// run returns the nearest rest point that it finds, or nil.
func (s *search) run() []float64 {
	var best []float64
	reach := math.Inf(1)
	random := rand.New(rand.NewPCG(1, 2))
	for attempt := range s.starts {
		point := s.converge(s.start(attempt, reach, random))
		if point != nil && (best == nil || attempt < s.starts/4 || s.distance(point) < reach) {
			point = s.slide(point)
			// Of two points that tie, as by symmetry, the greater one is taken.
			const tie = 1e-9
			if d := s.distance(point); d < reach-tie || d < reach+tie && slices.Compare(point, best) > 0 {
				best, reach = point, d
			}
		}
		if reach == 0 || slices.Equal(s.low, s.high) {
			break
		}
	}
	if best == nil {
		return nil
	}
	return s.tidy(best)
}

// start returns the target, then the origin, then random points: alternately
// anywhere, and within the reach of the best rest point so far.
func (s *search) start(attempt int, reach float64, random *rand.Rand) []float64 {
	step := make([]float64, len(s.target))
	switch attempt {
	case 0:
		return s.move(s.target, step)
	case 1:
		return s.move(step, step)
	}
	radius := 1.0
	if attempt%2 == 1 {
		radius = min(reach, 1)
	}
	for j := range step {
		step[j] = radius * (2*random.Float64() - 1)
	}
	return s.move(s.target, step)
}

// A basis is the singular value decomposition of the slopes by the free
// variables, without the directions in which the residual does not change.
type basis struct {
	values      []float64
	left, right [][]float64
}

func (s *search) decompose(l local) basis {
	jacobian := mat.NewDense(s.states, len(s.unit), nil)
	for i, row := range l.slopes {
		for j, v := range row {
			if s.low[j] < s.high[j] {
				jacobian.Set(i, j, v*s.unit[j])
			}
		}
	}
	var svd mat.SVD
	var b basis
	if !isFinite(mat.Sum(jacobian)) || !svd.Factorize(jacobian, mat.SVDThin) {
		return b
	}
	var u, v mat.Dense
	svd.UTo(&u)
	svd.VTo(&v)
	b.values = svd.Values(nil)[:svd.Rank(1e-12)]
	for k := range b.values {
		b.left, b.right = append(b.left, mat.Col(nil, k, &u)), append(b.right, mat.Col(nil, k, &v))
	}
	return b
}

// converge runs damped Gauss–Newton, and returns the rest point reached, or nil.
// Its steps are the shortest that will do, so a singular Jacobian is no obstacle.
func (s *search) converge(point []float64) []float64 {
	point = lm.Minimise(context.Background(), lm.Problem[[]float64]{Linearise: s.near}, point, descent)
	if !s.AtRest(point) {
		return nil
	}
	return point
}

// near returns the problem of lowering the residual from a point.
func (s *search) near(point []float64) lm.Local[[]float64] {
	l := s.linearise(point)
	miss := floats.Norm(l.residual, 2)
	if miss == 0 || !isFinite(miss) {
		return lm.Local[[]float64]{}
	}
	b := s.decompose(l)
	if len(b.values) == 0 {
		return lm.Local[[]float64]{}
	}
	largest, smallest := b.values[0], b.values[len(b.values)-1]
	try := func(damping float64, _ bool) ([]float64, float64, bool) {
		if damping > mostDamping*largest*largest {
			return nil, 0, false
		}
		step := make([]float64, len(point))
		for k, sigma := range b.values {
			floats.AddScaled(step, -floats.Dot(b.left[k], l.residual)*sigma/(sigma*sigma+damping), b.right[k])
		}
		next := s.move(point, step)
		return next, s.miss(l, next), true
	}
	return lm.Local[[]float64]{Loss: miss, Try: try, Floor: max(smallest*smallest/2, 1e-300)}
}

// slide moves a rest point that is one of a continuum, such as any position of
// an integrator, along it towards the target.
func (s *search) slide(point []float64) []float64 {
	share := 1.0
	for range maxSlides {
		step := make([]float64, len(point))
		for j := range step {
			step[j] = share * (s.target[j] - point[j]) / s.unit[j]
		}
		for _, normal := range s.decompose(s.linearise(point)).right {
			floats.AddScaled(step, -floats.Dot(normal, step), normal)
		}
		if floats.Norm(step, 2) < 1e-12 || share < 1e-3 {
			break
		}
		if next := s.converge(s.move(point, step)); next != nil && s.distance(next) < s.distance(point) {
			point = next
		} else {
			share /= 2
		}
	}
	return point
}

// tidy replaces values by rounder ones, and above all by 0, where those rest
// no worse. A multiple root is otherwise found to only a few digits.
func (s *search) tidy(point []float64) []float64 {
	l := s.linearise(point)
	allowed := max(s.miss(l, point), 1e-15)
	try := func(from, to, digits int) {
		tidier := slices.Clone(point)
		for j := from; j < to; j++ {
			v := round(point[j], digits)
			if math.Abs(v) < math.Pow10(-digits)*s.unit[j] {
				v = 0
			}
			if math.Abs(v-point[j]) <= 1e-4*s.unit[j] && s.low[j] <= v && v <= s.high[j] {
				tidier[j] = v
			}
		}
		if s.miss(l, tidier) <= allowed && s.distance(tidier) <= s.distance(point)+1e-9 || s.miss(l, tidier) < s.miss(l, point) {
			point = tidier
		}
	}
	for _, digits := range []int{12, 8, 4} {
		try(0, len(point), digits)
		for j := range point {
			try(j, j+1, digits)
		}
	}
	return point
}

// round returns v to the given number of significant digits.
func round(v float64, digits int) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64)
	return rounded
}
