package design

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// The fit has leastPoints, and pointsPerFeature more for each feature.
	leastPoints, pointsPerFeature = 400, 4
	// restRounds bounds the search for each rest point, which has been found once
	// every rate is under restTolerance of what the ranges make it.
	restRounds, restTolerance = 8, 1e-6
	// movingWeight is what a state at which the plant cannot rest counts for.
	movingWeight = 1e-2
	// steadyRidge is for each point.
	steadyRidge = 1e-12
)

// A Rest is states of a model, each with the input that comes nearest to holding it.
type Rest struct {
	input  []float64
	region []law.Range
	// A point is [x; u].
	points  [][]float64
	weights []float64
}

// FindRest samples a model's region for lifts of up to the given length. Half
// of the points are moved to where the model can rest, since those are what Hold is given.
func FindRest(system ode.System, region, inputs []law.Range, lifted int) *Rest {
	r := &Rest{input: system.Input, region: region}
	s := newRestSearch(system.Plant(), slices.Concat(region, inputs))
	rng := rand.New(rand.NewPCG(1, 5))
	for k := range leastPoints + pointsPerFeature*lifted {
		point := slices.Concat(system.Centre, system.Input)
		for i, span := range region {
			point[i] = span.Low + (span.High-span.Low)*rng.Float64()
		}
		weight := movingWeight
		switch {
		case k%2 == 0:
			s.approach(point, len(region))
		case s.settle(point):
			weight = 1
		default:
			continue
		}
		if sum := floats.Sum(point); !math.IsNaN(sum) && !math.IsInf(sum, 0) {
			r.points = append(r.points, point)
			r.weights = append(r.weights, weight)
		}
	}
	return r
}

// Steady returns the matrix S for which ue + S·z(x) holds the model at rest at x.
func (r *Rest) Steady(lift *law.Lift) *mat.Dense {
	d, m, n := len(r.region), len(r.input), lift.Len()
	scale := slices.Repeat([]float64{1}, n)
	for i, span := range r.region {
		scale[i] = span.High - span.Low
	}
	gram := regress.Gram(len(r.points), n+m, func() func([]float64, int) {
		evaluator := lift.Evaluator()
		return func(row []float64, k int) {
			floats.DivTo(row[:n], evaluator.At(r.points[k]), scale)
			floats.SubTo(row[n:], r.points[k][d:], r.input)
			floats.Scale(r.weights[k], row)
		}
	})
	steady := mat.NewDense(m, n, nil)
	solver, err := regress.NewSolver(gram, regress.Span(0, n), 0, steadyRidge*float64(len(r.points)))
	for j := 0; j < m && err == nil; j++ {
		row, _ := solver.Solve(regress.Column(n+j, n+m))
		floats.DivTo(steady.RawRowView(j), row, scale)
	}
	return steady
}

// A restSearch takes Gauss–Newton steps toward ẋ = 0, in units of the ranges' widths.
type restSearch struct {
	plant       ode.Plant
	box         []law.Range
	d, m        int
	rates, a, b []float64
}

func newRestSearch(plant ode.Plant, box []law.Range) *restSearch {
	d, m := plant.Dims()
	return &restSearch{plant: plant, box: box, d: d, m: m, rates: make([]float64, d), a: make([]float64, d*d), b: make([]float64, d*m)}
}

func (s *restSearch) width(i int) float64 { return s.box[i].High - s.box[i].Low }

// settle moves a point to a rest point in the region, and reports whether it found one.
func (s *restSearch) settle(point []float64) bool {
	for range restRounds {
		if s.approach(point, 0) > restTolerance {
			continue
		}
		for i, v := range point[:s.d] {
			if s.box[i].Clamp(v) != v {
				return false
			}
		}
		return true
	}
	return false
}

// approach takes one step in the entries of the point from first on: the
// shortest that brings the rates nearest to 0. It returns the largest rate before it.
func (s *restSearch) approach(point []float64, first int) float64 {
	d := s.d
	s.plant.Derive(s.rates, point[:d], point[d:])
	s.plant.Jacobian(s.a, s.b, point[:d], point[d:])
	n := len(point) - first
	normal := make([]float64, n*n)
	step := make([]float64, n)
	var largest float64
	for i, rate := range s.rates {
		row := slices.Concat(s.a[i*d:][:d], s.b[i*s.m:][:s.m])
		for j := range row {
			row[j] *= s.width(j)
		}
		size := floats.Norm(row, 2) + math.SmallestNonzeroFloat64
		floats.Scale(1/size, row)
		small.AddMulT(normal, row[first:], row[first:], 1)
		small.AddScaled(step, -rate/size, row[first:])
		largest = max(largest, math.Abs(rate)/size)
	}
	for j := range n {
		normal[j*n+j] += restTolerance * restTolerance
	}
	if small.SolvePositive(normal, step, n) {
		for j, change := range step {
			point[first+j] += change * s.width(first+j)
		}
	}
	return largest
}
