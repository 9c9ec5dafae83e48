package transfer

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl/internal/linear"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

const (
	// dependent is the share of a vector's length, outside the span of others,
	// that is put down to rounding.
	dependent = 1e-10
	// sameResponse is how closely a smaller system must respond like the whole.
	sameResponse = 1e-9
	// maxReducedOperations keeps a reduction from using up the equations' limit.
	maxReducedOperations = 5000
)

// reduced returns the system without the modes that no signal reaches, such as
// a pole that two outputs share. Those are found at other values of the params,
// so that a pole and a zero that only happen to meet are kept. A rank is easily
// misjudged, so the result is taken only if it responds as the whole does.
func (s *System) reduced() *System {
	random := rand.New(rand.NewPCG(1, 4))
	params := slices.Clone(s.context.Params)
	for i, v := range params {
		share := 0.05 + 0.1*random.Float64()
		params[i] = v + share*v
		if v == 0 {
			params[i] = share
		}
	}
	basis := s.reached(params)
	if len(basis) == 0 || len(basis) == len(s.Owners) {
		return s
	}
	small := s.restricted(basis)
	if small == nil || !s.respondsLike(small, params) || !s.respondsLike(small, s.context.Params) {
		return s
	}
	if len(s.context.Graph.Compile(slices.Concat(small.a...)).Instrs) > maxReducedOperations {
		return s
	}
	return small
}

// A span is an orthonormal basis.
type span [][]float64

// extend adds v, and reports whether it was independent.
func (s *span) extend(v []float64) bool {
	v = slices.Clone(v)
	length := floats.Norm(v, 2)
	for range 2 { // a second pass removes the rounding of the first
		for _, q := range *s {
			floats.AddScaled(v, -floats.Dot(q, v), q)
		}
	}
	left := floats.Norm(v, 2)
	if !(left > dependent*length) {
		return false
	}
	floats.Scale(1/left, v)
	*s = append(*s, v)
	return true
}

// reached returns independent vectors Aᵏ·b that span what the signals reach.
func (s *System) reached(params []float64) [][]expr.Node {
	g := s.context.Graph
	var queue, basis [][]expr.Node
	for j := range s.Signals {
		queue = append(queue, linear.Column(s.b, j))
	}
	// Each state is measured by its response, which takes out the units.
	sizes := s.sizes(params, slices.Repeat([]float64{1}, len(s.Signals)))
	var found span
	for ; len(queue) > 0 && len(basis) < len(s.a); queue = queue[1:] {
		v := values(g, queue[0], params)
		for i, size := range sizes {
			v[i] /= max(size, math.SmallestNonzeroFloat64)
		}
		if !found.extend(v) {
			continue
		}
		next := make([]expr.Node, len(s.a))
		for i, row := range s.a {
			next[i] = linear.Dot(g, row, queue[0])
		}
		basis = append(basis, queue[0])
		queue = append(queue, next)
	}
	return basis
}

// restricted returns the system within the span of basis, on the first states
// that determine the others there. It returns nil if an output is not one of them.
func (s *System) restricted(basis [][]expr.Node) *System {
	g, params := s.context.Graph, s.context.Params
	vectors := s.matrix(basis, params)
	for k := range basis {
		floats.Scale(1/floats.Norm(vectors.RawRowView(k), 2), vectors.RawRowView(k))
	}
	var kept []int
	var found span
	for i := range s.Owners {
		if len(kept) < len(basis) && found.extend(mat.Col(nil, i, vectors)) {
			kept = append(kept, i)
		}
	}
	outputs := len(s.offsets)
	if len(kept) < max(len(basis), outputs) || kept[outputs-1] != outputs-1 {
		return nil
	}
	square := make([][]expr.Node, len(kept))
	for k, vector := range basis {
		for _, i := range kept {
			square[k] = append(square[k], vector[i])
		}
	}
	// On the span, row i of the new A times the kept states is row i of A·x.
	sample := []*mat.Dense{s.matrix(square, params)}
	small := &System{context: s.context, Signals: s.Signals, offsets: s.offsets}
	for _, i := range kept {
		image := make([]expr.Node, len(basis))
		for k, vector := range basis {
			image[k] = linear.Dot(g, s.a[i], vector)
		}
		small.a = append(small.a, linear.Solve(g, square, image, sample))
		small.b = append(small.b, s.b[i])
		small.Owners = append(small.Owners, s.Owners[i])
	}
	return small
}

// respondsLike reports whether the outputs of both systems agree at the
// frequency of each pole.
func (s *System) respondsLike(other *System, params []float64) bool {
	a, b := s.matrix(s.a, params), s.matrix(s.b, params)
	otherA, otherB := s.matrix(other.a, params), s.matrix(other.b, params)
	for _, frequency := range s.frequencies(a) {
		want, got := response(a, b, frequency), response(otherA, otherB, frequency)
		if want == nil || got == nil {
			return false
		}
		for i := range s.offsets {
			largest := 0.0
			for _, v := range want[i] {
				largest = max(largest, cmplx.Abs(v))
			}
			for j, v := range want[i] {
				if !(cmplx.Abs(got[i][j]-v) <= sameResponse*largest) {
					return false
				}
			}
		}
	}
	return true
}
