// Package surrogate learns the model that refinement plans on: a sparse sum of
// products of polynomials in the states and the inputs.
//
// It sees the plant only through samples (x, u, ẋ), at points of its own choice.
// Each row of ẋ gains terms until its error is too small to limit a controller,
// so a row that is linear costs almost nothing, and an input may act in any way.
package surrogate

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/sparse"
	"github.com/koopmanflow/kflow/internal/sys/parallel"
)

const (
	// goal is the relative error at which a row is good enough. An error of a
	// hundredth already costs a stiff loop about a point of excess.
	goal = 4e-4
	// Poor is the error above which the model may limit the controller. The fit then tries a narrower domain.
	Poor = 5e-3
	// freshSamples measure the error inside the box.
	freshSamples = 1500
)

// An Experiment is a plant that can be sampled.
type Experiment struct {
	// Sample sets dx to ẋ at (x, u).
	Sample func(dx, x, u []float64)
	// States is the length of x. Box is the ranges of [x; u] in which the model
	// must be good, and Centre the equilibrium.
	States int
	Box    []law.Range
	Centre []float64
	Seed   uint64
}

// A Model is a fitted field.
type Model struct {
	Field *sparse.Field
	// Errors is each row's relative error, on fresh samples inside the box.
	Errors []float64
}

// Worst returns the row with the largest error, and that error.
func (m *Model) Worst() (row int, relative float64) {
	for i, e := range m.Errors {
		if e > relative {
			row, relative = i, e
		}
	}
	return row, relative
}

// Fit returns the model. Its domain is the box, widened as far as the plant
// stays tame and the error inside the box stays small.
func Fit(ctx context.Context, e Experiment) (*Model, error) {
	rng := rand.New(rand.NewPCG(e.Seed, 11))
	fresh := e.draw(freshSamples, func(point []float64) float64 { return uniform(point, e.Box, rng) })
	if len(fresh.points) < freshSamples/10 {
		return nil, errors.New("the equations are not finite in most of the state box; narrow the states' ranges")
	}
	s := &survey{Experiment: e, rng: rng, sizes: fresh.sizes(e.States)}
	s.findUses()
	domain := s.widen()
	wide := s.fit(ctx, domain, fresh)
	if _, worst := wide.Worst(); worst <= Poor {
		return wide, ctx.Err()
	}
	for i, r := range e.Box {
		domain[i].Low = r.Low + narrowed*(domain[i].Low-r.Low)
		domain[i].High = r.High + narrowed*(domain[i].High-r.High)
	}
	narrow := s.fit(ctx, domain, fresh)
	_, before := wide.Worst()
	if _, after := narrow.Worst(); after < before/2 {
		return narrow, ctx.Err()
	}
	return wide, ctx.Err()
}

// narrowed is the share of the domain's margin that a second fit keeps.
const narrowed = 0.25

func (s *survey) fit(ctx context.Context, domain []law.Range, fresh *samples) *Model {
	field := &sparse.Field{}
	for i, r := range domain {
		field.Axes = append(field.Axes, sparse.Axis{Low: r.Low, High: r.High, Centre: s.Centre[i]})
	}
	t := newTable(s.training(domain), field.Axes)
	field.Rows = parallel.Map(ctx, s.States, func() func(int) []sparse.Term {
		return func(row int) []sparse.Term { return fitRow(ctx, t, row, s.sizes[row], s.uses[row]) }
	})
	s.pin(field)
	s.trust(field)
	return &Model{Field: field, Errors: fresh.errors(field, s.sizes)}
}

// pin makes the field exact at the equilibrium.
func (e *Experiment) pin(field *sparse.Field) {
	want := e.rates(e.Centre)
	got := make([]float64, e.States)
	field.Evaluator().Derive(got, e.Centre[:e.States], e.Centre[e.States:])
	for i := range field.Rows {
		field.Rows[i] = append(field.Rows[i], sparse.Term{Coefficient: want[i] - got[i]})
	}
}

// errors returns each row's root mean square error over its size.
func (s *samples) errors(field *sparse.Field, sizes []float64) []float64 {
	d := len(sizes)
	evaluator := field.Evaluator()
	errs := make([]float64, d)
	got := make([]float64, d)
	for k, point := range s.points {
		evaluator.Derive(got, point[:d], point[d:])
		for i, want := range s.rates[k] {
			errs[i] += (got[i] - want) * (got[i] - want)
		}
	}
	for i, size := range sizes {
		errs[i] = math.Sqrt(errs[i]/float64(len(s.points))) / size
	}
	return errs
}
