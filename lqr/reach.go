package lqr

import "math"

// hiddenModes returns wanted eigenvalues of a that b does not reach. It returns
// at least one if there are any.
//
// The pair is first put in units of its own, in which its couplings have one
// size. No size suits every plant: with fast sampling, or beside a fast mode,
// the couplings that matter are far below the diagonal. A mode reached in any
// units is reached, so smaller sizes are tried before one is called hidden.
func hiddenModes(a, b matrix, wanted modeFilter) ([]complex128, error) {
	couplings, diagonal := logAbs(a), math.Inf(-1)
	for i := range a.rows {
		diagonal = max(diagonal, couplings.at(i, i))
		couplings.set(i, i, math.Inf(-1))
	}
	cycle := heaviestCycle(couplings)
	top := max(cycle, diagonal)
	if math.IsInf(top, -1) {
		top = 0
	}
	if math.Abs(top) > 950 {
		return nil, errRange
	}
	for drop := 0.0; ; drop += 12 {
		logRate := max(cycle, top-drop)
		modes, err := hiddenInUnits(a, b, pathStrengths(couplings, b, logRate), wanted)
		if err != nil || len(modes) == 0 || logRate < cycle+3 || drop >= 24 {
			return modes, err
		}
	}
}

// hiddenInUnits is hiddenModes with state i in units of 2^strength[i].
//
// Three tests run in turn, as each finds modes that the next can miss: the
// pattern of zeros, which is exact; the Krylov space, which copes with repeated
// eigenvalues; and the Hautus test, which copes with long Krylov chains.
func hiddenInUnits(a, b matrix, strength []float64, wanted modeFilter) ([]complex128, error) {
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
	size := max(a.norm(), 1e-300)
	if !(size < 1e300) {
		return nil, errRange
	}
	tolerance := 8 * float64(a.rows) * eps
	unit := a.clone().scale(1 / size)
	space, inputs, ok := span(b.t(), tolerance)
	if !ok {
		return nil, errEigenvalues
	}
	if len(space) == a.rows {
		return nil, nil
	}
	rest := space.invariant(unit, tolerance).complement(a.rows)
	modes, err = selectModes(mul(mul(rest, a), rest.t()), tolerance*size, wanted)
	if err != nil || len(modes) > 0 {
		return modes, err
	}
	return hautus(unit, inputs, size, tolerance, wanted)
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

// heaviestCycle returns the largest mean weight round any cycle of states, or −∞
// if there is no cycle. For logarithms of couplings, no change of units alters
// it (Karp, "A characterization of the minimum cycle mean in a digraph", 1978).
func heaviestCycle(weights matrix) float64 {
	n := weights.rows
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
	return best
}

// pathStrengths returns the weight of the heaviest path from an input to each
// state, less toll for each step, and −∞ where there is no path. In these units
// no coupling exceeds 2^toll, and every state is driven at full strength.
func pathStrengths(weights, b matrix, toll float64) []float64 {
	strength := make([]float64, weights.rows)
	for i := range strength {
		strength[i] = math.Log2(b.view(i, 0, 1, b.cols).maxAbs())
	}
	for range weights.rows {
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
