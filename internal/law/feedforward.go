package law

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// A Feedforward is the term −Gain·φ(jet). φ is the jet over Follow.Scale, each
// entry clamped to ±productReach, and then the monomials of degree 2 to Degree
// of the first Entries of that.
type Feedforward struct {
	Entries, Degree int
	Gain            *mat.Dense
}

// productReach is a little beyond the references that a law is trained on.
const productReach = 1.3

// ProductCount returns the length of φ for a jet of the given length.
func ProductCount(f *Feedforward, jet int) int {
	return jet + monomial.Count(f.Entries, f.Degree) - f.Entries
}

type feedforwardBlock struct {
	stateless
	passive
	c                   *Controller
	basis               *monomial.Basis
	products, monomials []float64
}

func newFeedforwardBlock(c *Controller) block {
	f := c.Feedforward
	if f == nil {
		return nil
	}
	basis := monomial.New(f.Entries, f.Degree)
	return &feedforwardBlock{
		c:         c,
		basis:     basis,
		products:  make([]float64, ProductCount(f, len(c.Follow.Scale))),
		monomials: make([]float64, basis.Len()),
	}
}

func (b *feedforwardBlock) output(v *Signals) {
	for j, scale := range b.c.Follow.Scale {
		b.products[j] = Range{-productReach, productReach}.Clamp(v.Jet[j] / scale)
	}
	b.basis.Eval(b.monomials, b.products)
	copy(b.products[len(v.Jet):], b.monomials[b.basis.Vars:])
	v.Products = b.products
	for i := range v.Extra {
		v.Extra[i] -= small.Dot(b.products, b.c.Feedforward.Gain.RawRowView(i))
	}
}

func (b *feedforwardBlock) source(s *Source) any {
	s.addJetScale()
	s.Add("productGain", "is the gain on the jet's monomials.", code.RowMajor(b.c.Feedforward.Gain), s.inputAxis(), code.Axis{Len: len(b.products)})
	s.use("clamp")
	place := func(i int) int {
		if i < b.basis.Vars {
			return i
		}
		return i - b.basis.Vars + s.Jet
	}
	return struct {
		Len, Entries int
		Reach        float64
		Sum          horner
	}{len(b.products), b.basis.Vars, productReach, newHorner(b.basis, place)}
}
