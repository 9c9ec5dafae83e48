package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
)

// samples is the rows of a Problem's data that the fits use, and their scales.
type samples struct {
	*Problem
	// rows is in random order, but for its last held entries: whole stretches
	// of the data, which choose among fits.
	rows []int
	held int
	// region is the stated ranges, cut to where there are data.
	region []koopman.Range
	// The scales of x − xe, u − ue and ẋ.
	xScale, uScale, rateScale []float64
}

func choose(p *Problem) (*samples, error) {
	s := &samples{Problem: p}
	for i, v := range p.States {
		seen := extent(p.Data.X, i)
		r := koopman.Range{Low: min(max(v.Range.Low, seen.Low), p.X[i]), High: max(min(v.Range.High, seen.High), p.X[i])}
		if !(r.High > r.Low) {
			return nil, fmt.Errorf("the state %s does not vary within its range in the data; excite it, or correct its range", v.Name)
		}
		s.region, s.xScale = append(s.region, r), append(s.xScale, reach(r, p.X[i]))
	}
	for j, v := range p.Inputs {
		seen := extent(p.Data.U, j)
		if !(seen.High > seen.Low) {
			return nil, fmt.Errorf("the input %s is constant in the data, so its effect cannot be learned; excite it", v.Name)
		}
		s.uScale = append(s.uScale, reach(seen, p.U[j]))
	}
	s.spread(max(12000, 120*monomial.Count(len(p.X), p.Degree)))
	if need := 5 * (len(p.X) + len(p.U) + 1); len(s.rows) < need {
		return nil, fmt.Errorf("only %d samples lie within the states' ranges, and a model needs %d at the very least; "+
			"give more data or widen the ranges", len(s.rows), need)
	}
	for i := range p.X {
		var sum float64
		for _, r := range s.rows {
			sum += p.Data.Xdot.At(r, i) * p.Data.Xdot.At(r, i)
		}
		s.rateScale = append(s.rateScale, math.Sqrt(sum/float64(len(s.rows)))+1e-150)
	}
	return s, nil
}

func extent(m *mat.Dense, col int) koopman.Range {
	r := koopman.Range{Low: math.Inf(1), High: math.Inf(-1)}
	for i := range m.RawMatrix().Rows {
		r.Low, r.High = min(r.Low, m.At(i, col)), max(r.High, m.At(i, col))
	}
	return r
}

// reach returns the distance from centre to the far end of r.
func reach(r koopman.Range, centre float64) float64 { return max(r.High-centre, centre-r.Low) }

// spread picks at most budget rows that cover the region as evenly as the data
// allow. Runs crowd where the plant comes to rest, and a fit to all their
// samples would neglect the rest of the region.
func (s *samples) spread(budget int) {
	order := rand.New(rand.NewPCG(1, 1)).Perm(s.Data.Len())
	cells, counts := make([]int, len(order)), map[int]int{}
	bins := max(2, int(math.Pow(400, 1/float64(len(s.X)))))
	for r := range cells {
		if cells[r] = s.cell(s.Data.X.RawRowView(r), bins); cells[r] >= 0 {
			counts[cells[r]]++
		}
	}
	most := ceiling(counts, budget)
	clear(counts)
	var held []int
	stretch := max(1, min(200, len(order)/50))
	for _, r := range order {
		if counts[cells[r]]++; cells[r] < 0 || counts[cells[r]] > most || len(s.rows)+len(held) == budget {
			continue
		}
		if r/stretch%7 == 3 {
			held = append(held, r)
		} else {
			s.rows = append(s.rows, r)
		}
	}
	s.rows, s.held = append(s.rows, held...), len(held)
}

// cell numbers the cell of a grid over the region that holds x, or returns −1.
func (s *samples) cell(x []float64, bins int) int {
	cell := 0
	for i, r := range s.region {
		if x[i] < r.Low || x[i] > r.High {
			return -1
		}
		cell = (cell*bins + min(bins-1, int(float64(bins)*(x[i]-r.Low)/(r.High-r.Low)))) % (1 << 30)
	}
	return cell
}

// ceiling returns how many samples a cell may keep: a few times what the
// median cell has, or fewer to fit the budget.
func ceiling(counts map[int]int, budget int) int {
	var sorted []int
	for _, n := range counts {
		sorted = append(sorted, n)
	}
	if len(sorted) == 0 {
		return 0
	}
	slices.Sort(sorted)
	most := max(20, 4*sorted[len(sorted)/2])
	for i, n := range sorted {
		if share := budget / (len(sorted) - i); n > share {
			return min(most, share+1)
		}
		budget -= n
	}
	return most
}

// gather returns the chosen rows of m.
func (s *samples) gather(m *mat.Dense) *mat.Dense {
	out := mat.NewDense(len(s.rows), m.RawMatrix().Cols, nil)
	for i, r := range s.rows {
		out.SetRow(i, m.RawRowView(r))
	}
	return out
}

// lift returns the lift of a flow, which may be nil, scaled so that the samples
// just fill the unit box.
func (s *samples) lift(flow *koopman.Flow) *koopman.Lift {
	d := len(s.X)
	l := &koopman.Lift{
		Centre: s.X, Scale: s.xScale, Clamp: s.region, Flow: flow, Squash: true,
		Box: slices.Repeat([]float64{1}, d), Degree: 1,
	}
	box, e := slices.Repeat([]float64{1e-6}, d), l.Evaluator()
	for _, r := range s.rows[:min(len(s.rows), 4000)] {
		for i, y := range e.At(s.Data.X.RawRowView(r))[d:] {
			box[i] = max(box[i], math.Abs(y))
		}
	}
	l.Box, l.Degree = box, s.Degree
	return l
}
