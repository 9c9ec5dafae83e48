package identify

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/regress"
)

// The weak form averages both sides of ẋ = f(x, u) under the same smooth bump.
// That removes most of the noise from the differences on the left, and leaves
// the equation true across the steps of a held input.

// A bump is weights on the steps that follow a place. They add up to 1.
type bump struct {
	place
	weights []float64
}

// bumpWidth returns the number of steps under a bump, where a run has as many.
func (d *Data) bumpWidth() int { return max(4, min(2*slices.Max(d.halfWidth), 6*d.pace)) }

// bumps spreads a few thousand bumps over the windows.
func (d *Data) bumps(windows []window) []bump {
	shapes, width := map[int][]float64{}, d.bumpWidth()
	skip := max(1, width/4, length(windows)/3000)
	var out []bump
	k := 0
	for _, w := range windows {
		n := min(width, w.n-1)
		if shapes[n] == nil {
			shape := make([]float64, n)
			for j := range shape {
				shape[j] = math.Pow(math.Sin(math.Pi*(float64(j)+0.5)/float64(n)), 2)
			}
			floats.Scale(1/floats.Sum(shape), shape)
			shapes[n] = shape
		}
		for ; k+n < w.n; k += skip {
			out = append(out, bump{place{w.run, w.from + k}, shapes[n]})
		}
		k = max(0, k-w.n)
	}
	return out
}

// average sets row to the means under b of the terms, and then of every state's
// scaled rate. The terms' rows are ignored.
func (d *Data) average(row []float64, b bump, e *evaluator, terms []term, delay float64) {
	x, u := make([]float64, len(d.States)), make([]float64, len(d.Inputs))
	clear(row)
	for j, weight := range b.weights {
		k := b.k + j
		floats.Scale(0.5, floats.AddTo(x, b.state(k), b.state(k+1)))
		b.stepInput(u, k, delay)
		e.setState(x, false)
		e.setInput(u)
		for p, t := range terms {
			row[p] += weight * e.value(t)
		}
		for i := range x {
			rate := (b.state(k + 1)[i] - b.state(k)[i]) / d.step()
			if b.given[i] != nil {
				rate = b.given[i][k]
			} else if y := b.y[i]; y != nil {
				rate = (y[k+1] - y[k]) / d.step()
			}
			row[len(terms)+i] += weight * rate / e.rateScale[i]
		}
	}
}

// oneRow returns the terms of the first free state.
func (f *frame) oneRow(terms []term) []term {
	return without(terms, func(t term) bool { return t.row != f.free[0] })
}

// regression fits the weak form with every linear term of a dictionary, and
// with those others that lower the squared error by price times its variance.
func (s *solver) regression(f *frame, dictionary []term, windows []window, delay, price float64) *field {
	terms, bumps, out := f.oneRow(dictionary), s.bumps(windows), &field{frame: f, delay: delay}
	if s.ctx.Err() != nil {
		return out
	}
	n := len(terms)
	gram := regress.Gram(len(bumps), n+len(s.States), func() func([]float64, int) {
		e := f.evaluator()
		return func(row []float64, k int) { s.average(row, bumps[k], e, terms, delay) }
	})
	var h mat.SymDense
	h.SubsetSym(gram, regress.Span(0, n))
	relative := make([]float64, n)
	for p, t := range terms {
		if !f.linear(t) {
			h.SetSym(p, p, h.At(p, p)+1e-6*float64(len(bumps)))
			relative[p] = price * f.dearness(t) / float64(max(1, len(bumps)))
		}
	}
	for _, i := range f.free {
		choice := chooseByVariance(newSubset(s.ctx, &h, mat.Col(nil, n+i, gram)[:n]), gram.At(n+i, n+i), relative)
		for p, t := range terms {
			if choice.used[p] {
				out.terms, out.coefficients = append(out.terms, term{i, t.feature, t.factor}), append(out.coefficients, choice.value(p))
			}
		}
	}
	return out
}

// chooseByVariance chooses a subset whose prices are relative to the squared
// error that it leaves of squares. Unknowns without a price are all used.
func chooseByVariance(choice *subset, squares float64, relative []float64) *subset {
	for p, price := range relative {
		if price == 0 {
			choice.toggle(p)
		}
	}
	prices := func() []float64 {
		return floats.ScaleTo(make([]float64, len(relative)), max(squares-choice.explained(), 1e-6*squares), relative)
	}
	choice = choice.choose(prices())
	for range 2 {
		choice.search(prices())
	}
	return choice
}

// A survey is the weak form with a modest polynomial of the state, to which
// other columns are added to see what they explain.
type survey struct {
	*Data
	frame *frame
	at    []bump
	// table has the terms and then the rates, a row for each bump.
	table *mat.Dense
	terms int
}

func (d *Data) survey() *survey {
	s, states := &survey{Data: d, at: d.bumps(whole(d.train, 0))}, len(d.States)
	degree := 1
	for degree < 3 && monomial.Count(states, degree+1) <= min(40, len(s.at)/40) {
		degree++
	}
	centre, input := make([]float64, states), make([]float64, len(d.Inputs))
	for i, seen := range d.seen {
		centre[i] = middle(seen)
	}
	s.frame = d.newFrame(centre, input, degree)
	terms := without(s.frame.oneRow(s.frame.dictionary(degree, 0)), func(t term) bool { return t.factor > 0 })
	s.terms, s.table = len(terms), mat.NewDense(len(s.at), len(terms)+states, nil)
	e := s.frame.evaluator()
	for k, b := range s.at {
		d.average(s.table.RawRowView(k), b, e, terms, 0)
	}
	return s
}

// unexplained returns the share of each state's squared rate that is left by
// the terms and the delayed inputs.
func (s *survey) unexplained(delay float64) []float64 {
	states := len(s.States)
	first := s.terms + states
	width := first + len(s.Inputs)
	gram := regress.Gram(len(s.at), width, func() func([]float64, int) {
		u := make([]float64, len(s.Inputs))
		return func(row []float64, k int) {
			clear(row[copy(row, s.table.RawRowView(k)):])
			b := s.at[k]
			for j, weight := range b.weights {
				b.stepInput(u, b.k+j, delay)
				for i, v := range u {
					row[first+i] += weight * unit(v, s.seenInput[i])
				}
			}
		}
	})
	cols, shares := append(regress.Span(0, s.terms), regress.Span(first, width-first)...), make([]float64, states)
	for _, i := range s.free {
		_, left := leastSquares(gram, cols, 1e-9, regress.Column(s.terms+i, width))
		shares[i] = left/(gram.At(s.terms+i, s.terms+i)+1e-300) + 1e-9
	}
	return shares
}

// scanDelay returns the delay at which the weak form fits best.
func (d *Data) scanDelay(ctx context.Context) float64 {
	s := d.survey()
	misfit := func(delay float64) (sum float64) {
		if ctx.Err() != nil {
			return 0
		}
		shares := s.unexplained(delay)
		for _, i := range d.free {
			sum += math.Log(shares[i])
		}
		return sum
	}
	spacing := float64(d.stride * max(1, d.bumpWidth()/6))
	var misfits []float64
	for k := 0.0; k < 64 && k*spacing <= float64(d.stride*longest(d.train))/4; k++ {
		misfits = append(misfits, misfit(k*spacing))
	}
	// A periodic input fits again a period later, and a long delay may fit by
	// chance. So take the first dip that is about as deep as the deepest.
	enough := slices.Min(misfits) + 0.1*(slices.Max(misfits)-slices.Min(misfits)) + 20/float64(len(s.at))
	k := slices.IndexFunc(misfits, func(v float64) bool { return v <= enough })
	for k = max(k, 0); k+1 < len(misfits) && misfits[k+1] < misfits[k]; {
		k++
	}
	delay, least := float64(k)*spacing, misfits[k]
	for step := spacing / 2; step > 0.1; step /= 2 {
		for _, trial := range []float64{max(0, delay-step), delay + step} {
			if v := misfit(trial); v < least {
				delay, least = trial, v
			}
		}
	}
	if misfits[0]-least < 40/float64(len(s.at)) || delay < 0.3 {
		return 0
	}
	return delay
}
