package identify

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/num/monomial"
)

// A point is a state and an input, end to end.
type point []float64

// A restSearch looks for the equilibrium of a field.
type restSearch struct {
	*Data
	// wish is the stated values. The others are the middle of their ranges, or
	// for a state without one its median; or 0, if the data are centred near it.
	wish point
	// stated marks the entries that cannot move, a der state's zero included.
	stated []bool
}

func (d *Data) restSearch(spec *dsl.Spec) *restSearch {
	r := &restSearch{Data: d}
	seen := slices.Concat(d.seen, d.seenInput)
	declared := slices.Concat(spec.System.States, spec.System.Inputs)
	for n, v := range slices.Concat(d.States, d.Inputs) {
		given, index := spec.System.X, n
		if n >= len(d.States) {
			given, index = spec.System.U, n-len(d.States)
		}
		value, stated := seen[n].Clamp(middle(v.Range)), true
		if n < len(d.States) && declared[n].Range == nil {
			value = stat.Quantile(0.5, stat.Empirical, slices.Sorted(slices.Values(d.spread(n))), nil)
		}
		switch {
		case v.DerivativeOf != "":
			value = 0
		case index < len(given) && !math.IsNaN(given[index]):
			value = given[index]
		case declared[n].Range == nil && math.Abs(value) < radius(seen[n])/3:
			value, stated = 0, false
		default:
			stated = false
		}
		r.wish, r.stated = append(r.wish, value), append(r.stated, stated)
	}
	return r
}

// find returns the rest point of f within the data that is nearest the wish.
// The inputs move only if they must. If there is none, it returns the point
// that comes closest to rest, and false.
func (r *restSearch) find(f *field) (best point, found bool) {
	d, least := len(r.States), math.Inf(1)
	best = r.wish
	random := rand.New(rand.NewPCG(1, 1))
	for _, unknowns := range []int{d, len(r.wish)} {
		nearest := math.Inf(1)
		for attempt := range 12 {
			p := slices.Clone(r.wish)
			for i, seen := range r.seen {
				if attempt > 0 && !r.stated[i] {
					p[i] = middle(seen) + radius(seen)*(2*random.Float64()-1)
				}
			}
			left, distance := r.newton(f, p, unknowns), 0.0
			for n, scale := range slices.Concat(f.reach, f.inputScale) {
				distance += square((p[n] - r.wish[n]) / scale)
			}
			if left < 1e-10 && distance < nearest-1e-9 {
				best, found, nearest = p, true, distance
			} else if !found && left < 0.9*least {
				best, least = p, left
			}
		}
		if found {
			break
		}
	}
	return r.snap(best, f.frame, 1e-12), found
}

// snap returns p with the entries that are within a scaled distance of the wish set to it.
func (r *restSearch) snap(p point, f *frame, distance float64) point {
	p = slices.Clone(p)
	for n, scale := range slices.Concat(f.reach, f.inputScale) {
		if math.Abs(p[n]-r.wish[n]) < distance*scale {
			p[n] = r.wish[n]
		}
	}
	return p
}

// newton moves the first unknowns entries of p towards rest, by the shortest
// steps and within the data. It returns the scaled rate that is left.
func (r *restSearch) newton(f *field, p point, unknowns int) (left float64) {
	d, m := len(r.States), len(r.Inputs)
	e, dx, a, b := f.evaluator(), make([]float64, d), make([]float64, d*d), make([]float64, d*m)
	scale, bounds := slices.Concat(f.reach, f.inputScale), slices.Concat(f.lift.Clamp, r.seenInput)
	jacobian := mat.NewDense(d, unknowns, nil)
	for round := 0; ; round++ {
		e.setInput(p[d:])
		e.rate(dx, f, p[:d], true)
		floats.Div(dx, f.rateScale)
		if left = floats.Norm(dx, 2); !(left > 1e-14) || round == 40 {
			return left
		}
		e.jacobian(a, b, f)
		jacobian.Apply(func(i, n int, _ float64) float64 {
			switch {
			case r.stated[n]:
				return 0
			case n < d:
				return a[i*d+n] * scale[n] / f.rateScale[i]
			}
			return b[i*m+n-d] * scale[n] / f.rateScale[i]
		}, jacobian)
		var svd mat.SVD
		if !svd.Factorize(jacobian, mat.SVDThin) || svd.Rank(1e-9) == 0 {
			return left
		}
		var step mat.VecDense
		svd.SolveVecTo(&step, mat.NewVecDense(d, dx), svd.Rank(1e-9))
		share := min(1, 0.3/mat.Norm(&step, 2))
		for n := range unknowns {
			if !r.stated[n] {
				p[n] = bounds[n].Clamp(p[n] - share*step.AtVec(n)*scale[n])
			}
		}
	}
}

// centre returns the frame to choose terms in. A plant has the fewest about its
// rest point, which is often the wish itself when it comes out close to it.
func (r *restSearch) centre(pilot *field, degree int) *frame {
	p, _ := r.find(pilot)
	return r.frameAt(r.snap(p, pilot.frame, 0.03), degree)
}

func (d *Data) frameAt(p point, degree int) *frame {
	states := len(d.States)
	return d.newFrame(slices.Clone(p[:states]), slices.Clone(p[states:]), degree)
}

// shift writes a field of monomials about another point. It is the same function.
func (f *field) shift(to *frame) *field {
	d := len(f.parent)
	basis := monomial.New(d, max(f.lift.Degree, 1))
	index := map[string]int{fmt.Sprint(make([]int, d)): 0}
	for k, exponents := range basis.Exponents {
		index[fmt.Sprint(exponents)] = 1 + d + k
	}
	out, position := &field{frame: to, delay: f.delay}, map[term]int{}
	add := func(t term, c float64) {
		if t.factor == 0 && t.feature > d && t.feature <= 2*d {
			t.feature -= d
		}
		if _, ok := position[t]; !ok && c != 0 {
			position[t] = len(out.terms)
			out.terms, out.coefficients = append(out.terms, t), append(out.coefficients, c)
		} else if ok {
			out.coefficients[position[t]] += c
		}
	}
	for p, t := range f.terms {
		exponents := make([]int, d)
		if t.feature > 0 {
			k := t.feature - 1
			if k >= d {
				k -= d
			}
			copy(exponents, basis.Exponents[k])
		}
		f.expand(to, exponents, 0, f.coefficients[p]*f.rateScale[t.row]/to.rateScale[t.row], func(c float64) {
			feature := index[fmt.Sprint(exponents)]
			add(term{t.row, feature, t.factor}, c)
			if j := t.factor - 1; j >= 0 {
				add(term{t.row, feature, 0}, c*(to.input[j]-f.input[j])/f.inputScale[j])
			}
		})
	}
	return out
}

// expand writes c times a monomial of f as a sum of monomials of to, by the
// binomial theorem in the variables from i on. It calls visit for each, with
// exponents set to its own.
func (f *frame) expand(to *frame, exponents []int, i int, c float64, visit func(c float64)) {
	if i == len(exponents) {
		visit(c)
		return
	}
	offset, ratio := (to.lift.Centre[i]-f.lift.Centre[i])/f.reach[i], to.reach[i]/f.reach[i]
	power, binomial := exponents[i], 1.0
	for k := range power + 1 {
		exponents[i] = k
		f.expand(to, exponents, i+1, c*binomial*math.Pow(ratio, float64(k))*math.Pow(offset, float64(power-k)), visit)
		binomial *= float64(power-k) / float64(k+1)
	}
}
