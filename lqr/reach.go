package lqr

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// hiddenModes returns wanted eigenvalues of a that b does not reach. It returns
// at least one if there are any.
//
// Three tests run in turn, as each finds modes that the next can miss: the
// pattern of zeros, which is exact; the Krylov space, which copes with repeated
// eigenvalues; and the Hautus test, which copes with long Krylov chains.
func hiddenModes(a, b matrix, wanted modeFilter) ([]complex128, error) {
	rate, err := couplingRate(a)
	if err != nil {
		return nil, err
	}
	strength := pathStrengths(a, b, rate)
	var reached, cut []int
	for i, s := range strength {
		if math.IsInf(s, -1) {
			cut = append(cut, i)
		} else {
			reached = append(reached, i)
		}
	}
	modes, err := selectModes(restrict(a, cut, make([]float64, a.rows)), 0, wanted)
	if err != nil || len(modes) > 0 || len(reached) == 0 {
		return modes, err
	}
	a, b = restrict(a, reached, strength), restrictInputs(b, reached, strength)
	size := max(a.norm(), rate)
	if size > 1e300 {
		return nil, errRange
	}
	tolerance := 8 * float64(a.rows) * eps
	unit := a.clone().scale(1 / size)
	space := span(b.t(), tolerance)
	if len(space) == a.rows {
		return nil, nil
	}
	rest := space.invariant(unit, tolerance).complement(a.rows)
	modes, err = selectModes(mul(mul(rest, a), rest.t()), tolerance*size, wanted)
	if err != nil || len(modes) > 0 {
		return modes, err
	}
	return hautus(unit, space, size, tolerance, wanted)
}

// selectModes returns the wanted eigenvalues of a, whose entries are known to
// within noise.
func selectModes(a matrix, noise float64, wanted modeFilter) ([]complex128, error) {
	if a.rows == 0 {
		return nil, nil
	}
	form, err := newSchur(a)
	if err != nil {
		return nil, err
	}
	var modes []complex128
	for i, mode := range form.values {
		if wanted(mode, noise+8*form.noise[i]) {
			modes = append(modes, mode)
		}
	}
	return modes, nil
}

// couplingRate returns the largest geometric mean of |a| round any cycle of
// states, or 1 if there is no cycle. It is a size for a that no change of units
// alters (Karp, "A characterization of the minimum cycle mean in a digraph",
// 1978).
func couplingRate(a matrix) (float64, error) {
	n, weights := a.rows, logAbs(a)
	// walks(k, i) is the heaviest walk of k steps that ends at state i.
	walks := zeros(n+1, n)
	for k := range n {
		for i := range n {
			walks.set(k+1, i, heaviest(weights.row(i), walks.row(k)))
		}
	}
	best := math.Inf(-1)
	for i, last := range walks.row(n) {
		if math.IsInf(last, -1) {
			continue
		}
		mean := math.Inf(1)
		for k := range n {
			mean = min(mean, (last-walks.at(k, i))/float64(n-k))
		}
		best = max(best, mean)
	}
	switch {
	case math.IsInf(best, -1):
		return 1, nil
	case math.Abs(best) > 990:
		return 0, errRange
	}
	return math.Exp2(best), nil
}

// pathStrengths returns log₂ of the strongest path from an input to each state,
// with a's entries divided by rate, and −∞ where there is no path. In these
// units no entry of a exceeds rate, and every state is driven at full strength.
func pathStrengths(a, b matrix, rate float64) []float64 {
	weights, toll := logAbs(a), math.Log2(rate)
	strength := make([]float64, a.rows)
	for i := range strength {
		strength[i] = math.Log2(b.view(i, 0, 1, b.cols).maxAbs())
	}
	for range a.rows {
		changed := false
		for i := range strength {
			if s := heaviest(weights.row(i), strength) - toll; s > strength[i]+1e-6 {
				strength[i], changed = s, true
			}
		}
		if !changed {
			break
		}
	}
	return strength
}

func logAbs(a matrix) matrix {
	out := a.clone()
	for i, v := range out.data {
		out.data[i] = math.Log2(math.Abs(v))
	}
	return out
}

// heaviest returns the largest x[i] + y[i].
func heaviest(x, y []float64) float64 {
	best := math.Inf(-1)
	for i, v := range x {
		if sum := v + y[i]; sum > best {
			best = sum
		}
	}
	return best
}

// restrict returns a for the given states, each in units of about 2^logUnit.
func restrict(a matrix, states []int, logUnit []float64) matrix {
	out := zeros(len(states), len(states))
	for r, i := range states {
		for c, j := range states {
			out.set(r, c, math.Ldexp(a.at(i, j), int(math.Round(logUnit[j])-math.Round(logUnit[i]))))
		}
	}
	return out
}

// restrictInputs is restrict for b.
func restrictInputs(b matrix, states []int, logUnit []float64) matrix {
	out := zeros(len(states), b.cols)
	for r, i := range states {
		for j, v := range b.row(i) {
			out.set(r, j, math.Ldexp(v, -int(math.Round(logUnit[i]))))
		}
	}
	return out
}

// basis is a set of orthonormal vectors.
type basis [][]float64

// span returns a basis for the rows of a, whatever their lengths. It overwrites a.
func span(a matrix, tolerance float64) basis {
	var s basis
	for i := range a.rows {
		row := a.view(i, 0, 1, a.cols)
		s = s.extend(row.scale(1/powerOfTwo(row.norm())).data, tolerance)
	}
	return s
}

// extend adds the part of v outside s, if that is longer than tolerance. It
// overwrites v.
func (s basis) extend(v []float64, tolerance float64) basis {
	for range 2 { // The second pass removes the round-off of the first.
		for _, u := range s {
			axpy(v, -floats.Dot(u, v), u)
		}
	}
	length := floats.Norm(v, 2)
	if length <= tolerance || len(s) == len(v) {
		return s
	}
	floats.Scale(1/length, v)
	return append(s, v)
}

// invariant grows s to the smallest space that a maps into itself.
func (s basis) invariant(a matrix, tolerance float64) basis {
	for k := 0; k < len(s); k++ {
		v := make([]float64, a.rows)
		for i := range v {
			v[i] = floats.Dot(a.row(i), s[k])
		}
		s = s.extend(v, tolerance)
	}
	return s
}

// complement returns, as rows, a basis for the rest of n-dimensional space.
func (s basis) complement(n int) matrix {
	known, axes := len(s), identity(n)
	for i := 0; i < n && len(s) < n; i++ {
		// While a direction is missing, some axis has 1/√n of its length in it.
		s = s.extend(axes.row(i), 0.5/math.Sqrt(float64(n)))
	}
	return s[known:].matrix(n)
}

// matrix returns the vectors, of length n, as rows.
func (s basis) matrix(n int) matrix {
	out := zeros(len(s), n)
	for i, v := range s {
		copy(out.row(i), v)
	}
	return out
}
