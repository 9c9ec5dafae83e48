package surrogate

import (
	"cmp"
	"slices"

	"github.com/koopmanflow/kflow/internal/num/sparse"
)

const (
	// seedTerms is about how many terms of low degree are candidates from the
	// start. A product of odd functions has no simpler part that would lead to it.
	seedTerms = 250
	// seedDegree bounds their degree.
	seedDegree = 5
	// A sharp shape joins only products up to this degree.
	sharpDegree = 2
)

// A product is a term's factors, in order.
type product []sparse.Factor

func (p product) key() string {
	key := make([]byte, 0, 2*len(p))
	for _, f := range p {
		key = append(key, byte(f.Variable), byte(f.Shape))
	}
	return string(key)
}

// degree returns the degree of the product's polynomials.
func (p product) degree() int {
	total := 0
	for _, f := range p {
		total += int(max(f.Shape, 0))
	}
	return total
}

// with returns the product with one more factor.
func (p product) with(factor sparse.Factor) product {
	out := append(slices.Clone(p), factor)
	slices.SortFunc(out, func(a, b sparse.Factor) int {
		return cmp.Or(cmp.Compare(a.Variable, b.Variable), cmp.Compare(a.Shape, b.Shape))
	})
	return out
}

// raised returns the product with its degree in variable v changed, or false if
// there is no such degree.
func (p product) raised(v int, by sparse.Shape) (product, bool) {
	degree := by
	rest := slices.Clone(p)
	if i := slices.IndexFunc(p, func(f sparse.Factor) bool { return f.Variable == v && f.Shape > 0 }); i >= 0 {
		degree += p[i].Shape
		rest = slices.Delete(rest, i, i+1)
	}
	if degree == 0 {
		return rest, true
	}
	return rest.with(sparse.Factor{Variable: v, Shape: degree}), degree > 0 && degree <= sparse.MaxDegree
}

// candidates is the products that may join a row: those near the ones it has.
type candidates struct {
	uses []use
	// sharp is the factors that are not polynomials, which this row may use.
	sharp   []sparse.Factor
	waiting []product
	known   map[string]bool
}

func newCandidates(uses []use, sharp []sparse.Factor) *candidates {
	c := &candidates{uses: uses, sharp: sharp, known: map[string]bool{}}
	c.offer(product{})
	from := 0
	for degree := 1; degree <= seedDegree && len(c.waiting)*len(uses) <= seedTerms*degree; degree++ {
		last := c.waiting[from:]
		from = len(c.waiting)
		for _, p := range last {
			c.offerRaised(p, 1)
		}
	}
	return c
}

func (c *candidates) offer(p product) {
	if key := p.key(); !c.known[key] && allows(c.uses, p) {
		c.known[key] = true
		c.waiting = append(c.waiting, p)
	}
}

func (c *candidates) offerRaised(p product, by sparse.Shape) {
	for _, u := range c.uses {
		if next, ok := p.raised(u.variable, by); ok {
			c.offer(next)
		}
	}
}

// offerNear adds the neighbours of a product that has joined the row. Steps of
// two pass over the terms that an odd or an even function lacks.
func (c *candidates) offerNear(p product) {
	for _, by := range []sparse.Shape{1, 2, -1, -2} {
		c.offerRaised(p, by)
	}
	if p.degree() > sharpDegree || p.isSharp() {
		return
	}
	for _, factor := range c.sharp {
		c.offer(p.with(factor))
	}
}

func (p product) isSharp() bool {
	return slices.ContainsFunc(p, func(f sparse.Factor) bool { return f.Shape < 0 })
}
