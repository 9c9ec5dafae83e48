package modes

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

const (
	// noticeable is the least part in a mode, beside the largest, for which a state is named.
	noticeable = 1e-6
	// rounding is the share of its row below which an entry of A is taken for a
	// zero, and that of its column for one of B, such as sin(π).
	rounding = 1e-14
)

// A reduction is a problem without its free and conserved modes. Its states
// y = keep·x are a subset of the plant's, less the free modes' part in them.
// Up to a free motion, x = embed·y + offset·z, where z = quantities·x is conserved.
type reduction struct {
	full Problem
	// scale is that of all the states, and unit that of those in y.
	scale, unit []float64
	// still is the eigenvalue of a mode that stands still, and change is the
	// reduced A less still·I.
	still        float64
	change, b, q *mat.Dense
	keep, embed  *mat.Dense
	// These are nil if nothing is conserved. coupling is how z drives y.
	quantities, offset, coupling *mat.Dense
	free, conserved              []Mode
}

// reduce removes the free modes first, as a mode that the cost does not see is
// harmless whether or not an input reaches it.
func reduce(p Problem) (*reduction, error) {
	n := rows(p.A)
	r := &reduction{full: p, b: p.B, q: p.Q, keep: identity(n), embed: identity(n)}
	r.scale = slices.Repeat([]float64{1}, n)
	copy(r.scale, p.Scale)
	r.unit = r.scale
	if p.Time == lqr.DiscreteTime {
		r.still = 1
	}
	r.change = shifted(p.A, -r.still)
	r.dropRounding()

	// A free speed shows only once its free position has gone.
	for k := r.unweighted(); len(k.own) > 0; k = r.unweighted() {
		if len(k.others) == 0 {
			return nil, &Error{Cause: Unweighted, States: r.remaining(), Value: complex(r.still, 0)}
		}
		r.removeFree(k)
	}
	k := r.unreached()
	if len(k.own) == 0 {
		return r, nil
	}
	if len(k.others) == 0 {
		return nil, &Error{Cause: Unreached, States: r.remaining(), Value: complex(r.still, 0)}
	}
	r.removeConserved(k)
	return r, nil
}

func (r *reduction) dropRounding() {
	for i := range r.scale {
		row := r.change.RawRowView(i)
		largest := r.still * r.scale[i]
		for j, v := range row {
			largest = max(largest, math.Abs(v)*r.scale[j])
		}
		for j, v := range row {
			if math.Abs(v)*r.scale[j] < rounding*largest {
				row[j] = 0
			}
		}
	}
	r.b = mat.DenseCopyOf(r.b)
	for j := range cols(r.b) {
		var largest float64
		for i, scale := range r.scale {
			largest = max(largest, math.Abs(r.b.At(i, j))/scale)
		}
		for i, scale := range r.scale {
			if math.Abs(r.b.At(i, j))/scale < rounding*largest {
				r.b.Set(i, j, 0)
			}
		}
	}
}

// unweighted returns the directions that stand still and cost nothing.
func (r *reduction) unweighted() kernel {
	var stack mat.Dense
	stack.Stack(r.q, r.change)
	return nullSpace(&stack, r.unit)
}

// unreached returns the combinations of states that nothing changes.
func (r *reduction) unreached() kernel {
	var stack mat.Dense
	stack.Stack(r.b.T(), r.change.T())
	inverse := make([]float64, len(r.unit))
	for i, unit := range r.unit {
		inverse[i] = 1 / unit
	}
	return nullSpace(&stack, inverse)
}

func (r *reduction) removeFree(k kernel) {
	for _, v := range k.vectors {
		r.free = append(r.free, r.direction(v))
	}
	r.project(k.annihilator(), selection(k.others, len(r.unit)).T(), k.others)
}

func (r *reduction) removeConserved(k kernel) {
	n := len(r.unit)
	for _, w := range k.vectors {
		r.conserved = append(r.conserved, r.quantity(w))
	}
	keep, own := selection(k.others, n), selection(k.own, n).T()
	r.quantities = product(mat.NewDense(len(k.own), n, slices.Concat(k.vectors...)), r.keep)
	r.offset = product(r.embed, own)
	r.coupling = product(keep, r.change, own)
	r.project(keep, k.annihilator().T(), k.others)
}

// project goes over to the states keep·y, which are those with the given indices.
func (r *reduction) project(keep, embed mat.Matrix, indices []int) {
	r.change = cleanProduct(keep, cleanProduct(r.change, embed))
	r.b = cleanProduct(keep, r.b)
	r.q = cleanProduct(embed.T(), cleanProduct(r.q, embed))
	r.keep = product(keep, r.keep)
	r.embed = product(r.embed, embed)
	var unit []float64
	for _, i := range indices {
		unit = append(unit, r.unit[i])
	}
	r.unit = unit
}

// direction returns the mode that moves y along v.
func (r *reduction) direction(v []float64) Mode {
	vector := mat.Col(nil, 0, product(r.embed, mat.NewVecDense(len(v), v)))
	return Mode{vector, largestParts(len(vector), func(i int) float64 { return vector[i] / r.scale[i] })}
}

// quantity returns the mode that is the combination w of y.
func (r *reduction) quantity(w []float64) Mode {
	vector := mat.Col(nil, 0, product(r.keep.T(), mat.NewVecDense(len(w), w)))
	return Mode{vector, largestParts(len(vector), func(i int) float64 { return vector[i] * r.scale[i] })}
}

// remaining returns the states of a problem in which nothing is left to control:
// those of y.
func (r *reduction) remaining() []int {
	return largestParts(len(r.scale), func(i int) float64 { return mat.Norm(r.embed.RowView(i), 1) })
}

// largestParts returns the indices with a noticeable part, the largest first.
func largestParts(n int, part func(i int) float64) []int {
	indices := make([]int, n)
	for i := range indices {
		indices[i] = i
	}
	slices.SortStableFunc(indices, func(i, j int) int { return cmp.Compare(math.Abs(part(j)), math.Abs(part(i))) })
	least := noticeable * math.Abs(part(indices[0]))
	return slices.DeleteFunc(indices, func(i int) bool { return math.Abs(part(i)) <= least })
}

// Fragile reports whether a small error in the slopes of ẋ = a·x + b·u would set
// moving a mode that stands still: a conserved quantity, or a motion of several
// states that changes no rate. A single state that no rate depends on is robust.
func Fragile(a, b *mat.Dense, scale []float64) bool {
	n := rows(a)
	r := &reduction{b: b, q: mat.NewDense(n, n, nil), change: mat.DenseCopyOf(a), scale: scale, unit: scale, embed: identity(n)}
	r.dropRounding()
	joint := slices.ContainsFunc(r.unweighted().vectors, func(v []float64) bool { return len(r.direction(v).States) > 1 })
	return joint || len(r.unreached().own) > 0
}
