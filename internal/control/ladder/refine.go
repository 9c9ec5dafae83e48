package ladder

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/internal/num/small"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

const (
	// The reference's monomials are of its first productOrders orders. There are at
	// most mostProducts, of a degree up to productDegree.
	productOrders, mostProducts, productDegree = 3, 90, 5
	// The plain lift has a degree of at least plainDegree, and holds plainBox times the box.
	plainDegree, plainBox = 3, 1.15
	// mostPlain bounds its monomials, unless the model's own lift has more.
	mostPlain = 130
	// The fit is made reweightings times, each time with less weight on the lessons that it misses most.
	reweightings = 3
	// robustExcess is the excess above which a lesson's loss grows like its error, not its square.
	robustExcess = 0.1
	// outsideWeight is what a lesson counts for outside the lift's box, where the features stand still.
	outsideWeight = 0.2
	// Above a mean excess of hopelessMean only a net will do, so the flow is not tried.
	hopelessMean = 0.25
	// refineRidge is on the gains, over the mean square of their features.
	refineRidge = 1e-6
)

// refine returns the best of the laws that are linear in some features, and its
// mark. The learned lift must earn its cost beside plain monomials.
func (s *school) refine(ctx context.Context) (*law.Controller, mark) {
	plain := s.plainLift()
	best := onLift(s.base, plain)
	best.Fade = s.stateBox(1)
	least := s.examine(ctx, best)
	lifts := []*law.Lift{plain}
	if own := twin.As[law.Lift](s.Model.Lift); own.Flow != nil {
		lifts = append(lifts, own)
	}
	for i, lift := range lifts {
		if i > 0 && (least.good() || least.mean > hopelessMean) {
			break
		}
		fitted := s.regress(ctx, lift, s.feedforward())
		margin := float64(i) * worthwhile
		for _, fade := range [][]law.Range{s.stateBox(plainBox), s.visited()} {
			c := *fitted
			c.Fade = fade
			m := s.examine(ctx, &c)
			if m.mean < least.mean-margin {
				best = &c
				least = m
				margin = 0
			}
		}
	}
	return best, least
}

// plainLift returns the monomials of the scaled state itself.
func (s *school) plainLift() *law.Lift {
	system := s.Planner.System
	d := len(system.Centre)
	lift := &law.Lift{Centre: system.Centre, Box: slices.Repeat([]float64{1}, d), Degree: max(s.Model.Lift.Degree, 1)}
	for lift.Degree < plainDegree && monomial.Count(d, lift.Degree+1) <= mostPlain && s.Model.Lift.Degree == 0 {
		lift.Degree++
	}
	for i, r := range s.stateBox(plainBox)[:d] {
		lift.Clamp = append(lift.Clamp, law.Range{Low: r.Low + system.Centre[i], High: r.High + system.Centre[i]})
		lift.Scale = append(lift.Scale, max(-r.Low, r.High))
	}
	return lift
}

// feedforward returns the shape of the gain on the reference's monomials, or nil.
func (s *school) feedforward() *law.Feedforward {
	l := s.Planner.Layout
	if l.Tracked == 0 {
		return nil
	}
	degree := productDegree
	for degree > 1 && monomial.Count(productOrders*l.Tracked, degree) > mostProducts {
		degree--
	}
	return s.shaped(productOrders, degree)
}

// shaped returns a gain of zero on the monomials of the reference's first orders.
func (s *school) shaped(orders, degree int) *law.Feedforward {
	l := s.Planner.Layout
	f := &law.Feedforward{Entries: orders * l.Tracked, Degree: degree}
	f.Gain = mat.NewDense(l.Inputs, law.ProductCount(f, l.Jet), nil)
	return f
}

// A regression is the lessons as rows of features.
type regression struct {
	lessons []lesson
	// features has [ψ; φ] for each lesson, and linear what the linear law asks for there.
	features, linear *mat.Dense
	weights          []float64
}

// regress fits the gains on a lift's features and on the reference's monomials.
// The linear part stays the LQR's, so that it stabilises by itself.
func (s *school) regress(ctx context.Context, lift *law.Lift, feedforward *law.Feedforward) *law.Controller {
	c := onLift(s.base, lift)
	c.Feedforward = feedforward
	r := s.tabulate(c)
	_, width := r.features.Dims()
	gains := mat.NewDense(len(c.Input), width, nil)
	for pass := 0; pass < reweightings && ctx.Err() == nil; pass++ {
		r.improve(gains)
	}
	d := len(lift.Centre)
	for i := range c.Input {
		floats.ScaleTo(c.Gain.RawRowView(i)[d:lift.Len()], -1, gains.RawRowView(i)[:lift.Features()])
		if c.Feedforward != nil {
			floats.ScaleTo(c.Feedforward.Gain.RawRowView(i), -1, gains.RawRowView(i)[lift.Features():])
		}
	}
	return c
}

func (s *school) tabulate(c *law.Controller) *regression {
	r := &regression{lessons: s.lessons, linear: mat.NewDense(len(s.lessons), len(c.Input), nil)}
	loop := stationary(c).Start()
	d := len(c.Lift.Centre)
	box := s.stateBox(plainBox)
	var features []float64
	for i := range s.lessons {
		v := inspect(loop, &s.lessons[i])
		features = append(append(features, v.Z[d:]...), v.Products...)
		r.linear.SetRow(i, v.Wanted)
		weight := 1.0
		for j, x := range v.Z[:d] {
			if box[j].Clamp(x) != x {
				weight = outsideWeight
			}
		}
		r.weights = append(r.weights, weight)
	}
	r.features = mat.NewDense(len(s.lessons), len(features)/len(s.lessons), features)
	return r
}

// improve takes one step of iteratively reweighted least squares.
func (r *regression) improve(gains *mat.Dense) {
	m, width := gains.Dims()
	usual := make([]float64, m)
	for j := range usual {
		usual[j] = r.lessons[0].Curvature[j*m+j]
	}
	gram := regress.Gram(len(r.lessons), width+m, func() func([]float64, int) {
		wanted := make([]float64, m)
		return func(row []float64, i int) {
			l := &r.lessons[i]
			copy(row, r.features.RawRowView(i))
			copy(wanted, r.linear.RawRowView(i))
			small.AddMulVec(wanted, gains.RawMatrix().Data, row[:width])
			excess := l.miss(row[width:], wanted)
			var curvature float64
			for j, size := range usual {
				curvature += l.Curvature[j*m+j] / size
			}
			floats.Scale(math.Sqrt(r.weights[i]*curvature/math.Sqrt(robustExcess+math.Abs(excess))), row)
		}
	})
	var meanSquare float64
	for j := range width {
		meanSquare += gram.At(j, j) / float64(width)
	}
	solver, err := regress.NewSolver(gram, regress.Span(0, width), 0, refineRidge*meanSquare)
	for j := 0; j < m && err == nil; j++ {
		change, _ := solver.Solve(regress.Column(width+j, width+m))
		floats.Sub(gains.RawRowView(j), change)
	}
}
