package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/num/monomial"
)

const (
	// mostTerms bounds the terms that are weighed on simulation error at once.
	mostTerms = 700
	// usualPrice is the χ² that a linear term must earn: three standard deviations.
	usualPrice = 9
	// weakPrice is the same in the weak form, whose errors overlap.
	weakPrice = 60
	// clearLead is how much lower a validation score must be to pay for another
	// kind of feature: 5% of the RMS error.
	clearLead = 0.1
)

// A recipe is how complex a model may be.
type recipe struct {
	degree int
	// price is the χ² that a linear term must earn. At 0 every term is kept.
	price float64
}

// dearness is a term's price against a linear term's. There are more terms of
// a high degree to fit the noise by chance, and they extrapolate worse.
func (f *frame) dearness(t term) float64 { return 1 + 0.25*float64(max(0, f.degree(t)-1)) }

// topDegree returns the highest degree worth trying.
func (d *Data) topDegree() int {
	degree := min(9, fit.DefaultDegree(len(d.States)))
	for degree > 3 && len(d.free)*monomial.Count(len(d.States), degree) > mostTerms*3/4 {
		degree--
	}
	return degree
}

// terms returns the dictionary of a degree. The input's effect may depend on
// the state, to a lower degree.
func (f *frame) terms(degree int) []term {
	gainDegree := degree - 1
	for gainDegree > 1 && len(f.input)*monomial.Count(len(f.parent), gainDegree) > 30 {
		gainDegree--
	}
	return f.dictionary(degree, gainDegree)
}

// reselect chooses terms from a dictionary on the linearised simulation error,
// and fits them. It returns at itself if they do no better for their price.
func (s *solver) reselect(at *shot, dictionary []term, price float64) *shot {
	wide := *at
	wide.field = at.with(union(at.terms, dictionary))
	eq, n := s.linearise(&wide), len(wide.terms)
	if s.ctx.Err() != nil {
		return at
	}
	var b mat.VecDense
	b.MulVec(eq.h, mat.NewVecDense(n+1, append(slices.Clone(wide.coefficients), 0)))
	floats.Add(b.RawVector().Data, eq.g)
	choice, prices := newSubset(s.ctx, eq.h, b.RawVector().Data), make([]float64, n+1)
	for p, t := range wide.terms {
		if prices[p] = price * at.dearness(t); p < len(at.terms) {
			choice.toggle(p)
		}
	}
	if s.findDelay && at.delay > 0 {
		choice.toggle(n)
	}
	choice = choice.choose(prices)
	var kept []term
	step := make([]float64, n+1)
	for p, t := range wide.terms {
		if step[p] = choice.value(p) - wide.coefficients[p]; choice.used[p] {
			kept = append(kept, t)
		}
	}
	if slices.Equal(kept, at.terms) {
		return at
	}
	step[n] = max(choice.value(n), -at.delay)
	next := s.move(&wide, eq, step)
	next.field = next.with(kept)
	s.weigh(next)
	if !(next.misfit() < at.misfit()+0.1) {
		// The step went beyond where the linearisation holds.
		if cautious := s.shoot(at.with(kept), at.windows); !(next.misfit() < cautious.misfit()) {
			next = cautious
		}
	}
	next = s.descend(next, 8)
	samples := float64(length(at.windows)*len(s.measured)) / at.redundancy
	if samples*(next.misfit()-at.misfit())+price*(next.bill()-at.bill()) < 0 {
		return next
	}
	return at
}

// bill returns the price of f's terms, in units of a linear term's.
func (f *field) bill() (sum float64) {
	for _, t := range f.terms {
		sum += f.dearness(t)
	}
	return sum
}

// follow fits a recipe, starting from at.
func (s *solver) follow(at *shot, r recipe) *shot {
	dictionary := at.frame.terms(r.degree)
	if r.price == 0 {
		wide := *at
		wide.field = at.with(dictionary)
		return s.descend(&wide, 10)
	}
	if len(dictionary) > mostTerms {
		likely := s.regression(at.frame, dictionary, at.windows, at.delay, weakPrice/10).terms
		slices.SortStableFunc(likely, func(a, b term) int { return at.degree(a) - at.degree(b) })
		dictionary = likely[:min(len(likely), mostTerms)]
	}
	for range 3 {
		next := s.reselect(at, dictionary, r.price)
		done := next.misfit() > at.misfit()-0.05
		if at = next; done {
			break
		}
	}
	return at
}

// fresh fits the terms that the weak form finds, on short windows and then on
// the given ones.
func (s *solver) fresh(f *frame, degree int, windows []window, delay float64) *shot {
	start := s.regression(f, f.terms(degree), windows, delay, weakPrice)
	short := s.thin(cut(windows, s.shortWindow()), s.budget()/3)
	return s.shoot(s.descend(s.shoot(start, short), 4).field, windows)
}

// A candidate is a recipe, fitted on one part of the training data and scored
// on the other.
type candidate struct {
	recipe
	*shot
	// score is the log of the squared error on the validation windows.
	score float64
}

// A trial is the training windows, split for choosing among models.
type trial struct {
	*solver
	fitting, validation []window
}

func (s *solver) trial(windows []window) *trial {
	t := &trial{solver: s}
	for n, w := range windows {
		if n%4 == 1 {
			t.validation = append(t.validation, w)
		} else {
			t.fitting = append(t.fitting, w)
		}
	}
	if len(t.validation) == 0 {
		t.validation = t.fitting
	}
	return t
}

func (t *trial) score(r recipe, at *shot) candidate {
	return candidate{r, at, logSize(t.settle(t.shoot(at.field, t.validation)).rms())}
}

// beats reports whether c is better than a simpler candidate. The fewer
// separate motions the validation windows hold, the clearer the lead must be.
func (t *trial) beats(c, simpler candidate) bool {
	n := float64(max(len(t.validation), length(t.validation)/(4*t.pace)))
	return c.score < simpler.score-4/(n*n*n)
}

// choose climbs through the degrees until only noise is left, and judges each
// on the validation windows. It returns the best candidate, and the best linear one.
func (t *trial) choose(f *frame, top int, delay float64) (best, linear candidate) {
	full := t.score(recipe{1, 0}, t.descend(t.fresh(f, 1, t.fitting, delay), 12))
	sparse := recipe{1, usualPrice}
	if linear = t.score(sparse, t.follow(full.shot, sparse)); t.beats(full, linear) {
		linear = full
	}
	best = linear
	last, misses := linear, 0
	for degree := 2; degree <= top && (misses < 2 || !t.exhausted(best.shot)) && t.ctx.Err() == nil; degree++ {
		// A plant that is symmetric about its rest point has no even terms.
		if degree > 2 && degree%2 == 0 && degree < top {
			continue
		}
		r, at := recipe{degree, usualPrice}, last.shot
		if at.redundancy > 2 {
			if other := t.fresh(f, degree, t.fitting, delay); other.misfit() < at.misfit() {
				at = t.descend(other, 6)
			}
		}
		if at = t.follow(at, r); at != last.shot {
			last = t.score(r, at)
		}
		if misses++; t.beats(last, best) {
			best, misses = last, 0
		}
	}
	if r := (recipe{best.degree, usualPrice / 4.0}); best.degree > 1 && best.redundancy > 2 {
		// Where misfit outweighs noise, many small terms may each be real.
		if generous := t.score(r, t.follow(best.shot, r)); t.beats(generous, best) && generous.score < best.score-0.02 {
			best = generous
		}
	}
	return best, linear
}

// confirmDelay removes a delay that the data do not clearly show.
func (s *solver) confirmDelay(at *shot) *shot {
	find := s.findDelay
	if s.findDelay = false; !find || at.delay == 0 {
		return at
	}
	eq := s.linearise(at)
	information := newSubset(s.ctx, eq.h, eq.g)
	n := len(at.terms)
	for p := range n {
		information.toggle(p)
	}
	deviations := at.delay * math.Sqrt(max(0, information.table.At(n, n))) / information.scale[n]
	if deviations > 4 && at.delay > 0.1 {
		return at
	}
	f := at.with(at.terms)
	f.delay = 0
	return s.descend(s.shoot(f, at.windows), 8)
}
