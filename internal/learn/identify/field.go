package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
)

// margin is how far the features reach beyond the data, as a share of its radius.
const margin = 0.1

// A term is one product in the rate of the state numbered row: a feature of
// the state, times a factor of the input. All are scaled to about [−1, 1].
//
//	features: 1, x − centre, ψ(x)
//	factors:  1, each v = u − input, then each v² and v³
type term struct{ row, feature, factor int }

// A frame gives terms their meaning.
type frame struct {
	*layout
	lift              *koopman.Lift
	input, inputScale []float64
	// reach is the farthest that each state goes from the centre, and rateScale
	// the size of a large rate of it.
	reach, rateScale []float64
	// expected is the prior mean of some coefficients; that of the others is 0.
	expected map[term]float64
}

// A field is a model ẋ = f(x, u(t − delay)): a sum of terms for each free
// state, and its der state for each of the others.
type field struct {
	*frame
	terms        []term
	coefficients []float64
	delay        float64
}

// newFrame returns monomials up to degree, about the given state and input.
func (d *Data) newFrame(centre, input []float64, degree int) *frame {
	states := len(centre)
	f := &frame{layout: &d.layout, input: input}
	f.lift = &koopman.Lift{Centre: centre, Box: slices.Repeat([]float64{1}, states), Degree: degree}
	at := places(d.train, 2000)
	for i, seen := range d.seen {
		extra := margin * radius(seen)
		f.lift.Clamp = append(f.lift.Clamp, koopman.Range{Low: min(seen.Low-extra, centre[i]), High: max(seen.High+extra, centre[i])})
		f.reach = append(f.reach, max(seen.High-centre[i], centre[i]-seen.Low))
		rates := make([]float64, len(at))
		for k, p := range at {
			rates[k] = math.Abs(p.rates[p.k*states+i])
		}
		slices.Sort(rates)
		f.rateScale = append(f.rateScale, max(stat.Quantile(0.99, stat.Empirical, rates, nil), radius(seen)/(d.step()*float64(total(d.train)))))
	}
	for _, seen := range d.seenInput {
		f.inputScale = append(f.inputScale, radius(seen))
	}
	f.lift.Scale = f.reach
	return f
}

// plain reports whether the features are monomials of the state itself. Only
// then can a field be moved to another centre, so any other frame is centred
// on the equilibrium and has no constant term.
func (f *frame) plain() bool { return f.lift.Flow == nil && !f.lift.Squash }

// degree returns a term's degree in the state and the input together.
func (f *frame) degree(t term) int {
	d, degree := len(f.parent), min(t.feature, 1)
	for t.feature-d > monomial.Count(d, degree) {
		degree++
	}
	return degree + min(t.factor, 1)
}

// linear reports whether t belongs to an affine model.
func (f *frame) linear(t term) bool {
	return t.factor == 0 && t.feature <= len(f.parent) || t.feature == 0 && t.factor <= len(f.input)
}

// dictionary lists the terms up to a degree, in which the input's effect
// depends on the state up to gainDegree.
func (f *frame) dictionary(degree, gainDegree int) []term {
	d := len(f.parent)
	var terms []term
	for _, row := range f.free {
		for feature := range 1 + d + monomial.Count(d, degree) {
			repeatsState := f.plain() && feature > d && feature <= 2*d
			if !repeatsState && (feature > 0 || f.plain()) {
				terms = append(terms, term{row, feature, 0})
			}
		}
		for j := range f.input {
			terms = append(terms, term{row, 0, 1 + j})
			for k := range monomial.Count(d, gainDegree) {
				terms = append(terms, term{row, 1 + d + k, 1 + j})
			}
		}
	}
	return terms
}

// with returns the field on other terms. Those that are new start at zero.
func (f *field) with(terms []term) *field {
	known := make(map[term]float64, len(f.terms))
	for p, t := range f.terms {
		known[t] = f.coefficients[p]
	}
	g := &field{frame: f.frame, terms: terms, coefficients: make([]float64, len(terms)), delay: f.delay}
	for p, t := range terms {
		g.coefficients[p] = known[t]
	}
	return g
}

// union returns the terms of a, and then those of b that a lacks.
func union(a, b []term) []term {
	out, has := slices.Clone(a), map[term]bool{}
	for _, t := range a {
		has[t] = true
	}
	for _, t := range b {
		if !has[t] {
			out, has[t] = append(out, t), true
		}
	}
	return out
}

// without returns the terms that drop does not pick.
func without(terms []term, drop func(term) bool) []term {
	return slices.DeleteFunc(slices.Clone(terms), drop)
}

func constant(t term) bool { return t.feature == 0 && t.factor == 0 }

// An evaluator computes terms without allocating. Each goroutine needs its own.
type evaluator struct {
	*frame
	lifted            *koopman.Evaluator
	features, factors []float64
	weights           []float64
}

func (f *frame) evaluator() *evaluator {
	e := &evaluator{
		frame: f, lifted: f.lift.Evaluator(), features: make([]float64, 1+f.lift.Len()),
		factors: make([]float64, 1+3*len(f.input)), weights: make([]float64, len(f.parent)*f.lift.Len()),
	}
	e.features[0], e.factors[0] = 1, 1
	return e
}

func (e *evaluator) setInput(u []float64) {
	m := len(u)
	for j := range u {
		v := (u[j] - e.input[j]) / e.inputScale[j]
		e.factors[1+j], e.factors[1+m+j], e.factors[1+2*m+j] = v, v*v, v*v*v
	}
}

// setState moves to x. With linearise, jacobian may follow.
func (e *evaluator) setState(x []float64, linearise bool) {
	if linearise {
		copy(e.features[1:], e.lifted.Linearise(x))
	} else {
		copy(e.features[1:], e.lifted.At(x))
	}
	for i, scale := range e.reach {
		e.features[1+i] /= scale
	}
}

func (e *evaluator) value(t term) float64 { return e.features[t.feature] * e.factors[t.factor] }

// rate sets dx to the rate of f at x, under the input that was last set.
func (e *evaluator) rate(dx []float64, f *field, x []float64, linearise bool) {
	e.setState(x, linearise)
	clear(dx)
	for p, t := range f.terms {
		dx[t.row] += f.coefficients[p] * e.value(t)
	}
	for i, w := range e.derivative {
		if dx[i] *= e.rateScale[i]; w >= 0 {
			dx[i] = x[w]
		}
	}
}

// jacobian sets a to ∂f/∂x and b to ∂f/∂u, row-major, where rate last linearised.
func (e *evaluator) jacobian(a, b []float64, f *field) {
	d, m, n := len(e.parent), len(e.input), e.lift.Len()
	clear(a)
	clear(b)
	clear(e.weights)
	for p, t := range f.terms {
		c := f.coefficients[p] * e.rateScale[t.row]
		if t.feature > 0 {
			e.weights[t.row*n+t.feature-1] += c * e.factors[t.factor]
		}
		if j := t.factor - 1; j >= 0 && j < m {
			b[t.row*m+j] += c * e.features[t.feature] / e.inputScale[j]
		}
	}
	for i, w := range e.derivative {
		if w >= 0 {
			a[i*d+w] = 1
			continue
		}
		weights := e.weights[i*n:][:n]
		for j, scale := range e.reach {
			weights[j] /= scale
		}
		e.lifted.Gradient(a[i*d:][:d], weights)
	}
}
