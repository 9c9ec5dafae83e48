package linear

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// leastPivot is the share of the largest remaining entry that a pivot must keep
// at every sample. It bounds the digits that one elimination loses to three.
const leastPivot = 1e-3

// Dot returns Σ a[i]·b[i].
func Dot(g *expr.Graph, a, b []expr.Node) expr.Node {
	sum := g.Const(0)
	for i := range a {
		sum = g.Binary(expr.Add, sum, g.Binary(expr.Mul, a[i], b[i]))
	}
	return sum
}

// Solve returns the a of m·a = b. samples holds the values of the square matrix
// m at one or more points, at each of which it must be finite and regular.
//
// Where no order of pivots is safe at all the samples, as in a rotation matrix,
// it solves mᵀ·m·a = mᵀ·b, in which every diagonal pivot is.
func Solve(g *expr.Graph, m [][]expr.Node, b []expr.Node, samples []*mat.Dense) []expr.Node {
	s := newScales(samples)
	direct := newSystem(g, m, b)
	for _, sample := range samples {
		direct.samples = append(direct.samples, s.apply(sample))
	}
	if a := direct.solve(direct.safestPivot); a != nil {
		return a
	}
	n := len(b)
	normal, right := make([][]expr.Node, n), make([]expr.Node, n)
	for i := range n {
		weighted := Column(m, i)
		for k := range weighted {
			weighted[k] = g.Binary(expr.Div, weighted[k], g.Const(s.rows[k]*s.rows[k]))
		}
		for j := range n {
			normal[i] = append(normal[i], Dot(g, weighted, Column(m, j)))
		}
		right[i] = Dot(g, weighted, b)
	}
	return newSystem(g, normal, right).solve(func(rows, _ []int) (int, int, bool) { return rows[0], rows[0], true })
}

// Column returns a copy of column j.
func Column(m [][]expr.Node, j int) []expr.Node {
	entries := make([]expr.Node, len(m))
	for i, row := range m {
		entries[i] = row[j]
	}
	return entries
}

// A system is [m b] during Gaussian elimination, with the samples of m kept in step.
type system struct {
	g       *expr.Graph
	rows    [][]expr.Node
	samples []*mat.Dense
}

func newSystem(g *expr.Graph, m [][]expr.Node, b []expr.Node) *system {
	s := &system{g: g}
	for i, row := range m {
		s.rows = append(s.rows, append(slices.Clone(row), b[i]))
	}
	return s
}

// solve returns the solution, or nil if pivot finds none among the remaining
// rows and columns.
func (s *system) solve(pivot func(rows, columns []int) (i, j int, ok bool)) []expr.Node {
	g, n := s.g, len(s.rows)
	rows := make([]int, n)
	for i := range rows {
		rows[i] = i
	}
	columns := slices.Clone(rows)
	var pivots [][2]int
	for range n {
		i, j, ok := pivot(rows, columns)
		if !ok {
			return nil
		}
		pivots = append(pivots, [2]int{i, j})
		rows = slices.DeleteFunc(rows, func(k int) bool { return k == i })
		columns = slices.DeleteFunc(columns, func(k int) bool { return k == j })
		for _, k := range rows {
			s.eliminate(k, i, j)
		}
	}
	a := slices.Repeat([]expr.Node{g.Const(0)}, n)
	for _, p := range slices.Backward(pivots) {
		row := s.rows[p[0]]
		a[p[1]] = g.Binary(expr.Div, g.Binary(expr.Sub, row[n], Dot(g, row[:n], a)), row[p[1]])
	}
	return a
}

// eliminate clears column j of row k with row i.
func (s *system) eliminate(k, i, j int) {
	g := s.g
	factor := g.Binary(expr.Div, s.rows[k][j], s.rows[i][j])
	for l, entry := range s.rows[i] {
		s.rows[k][l] = g.Binary(expr.Sub, s.rows[k][l], g.Binary(expr.Mul, factor, entry))
	}
	s.rows[k][j] = g.Const(0)
	for _, sample := range s.samples {
		ratio := sample.At(k, j) / sample.At(i, j)
		for l, v := range sample.RawRowView(i) {
			sample.Set(k, l, sample.At(k, l)-ratio*v)
		}
	}
}

// safestPivot returns the entry that keeps one sign, and whose least share of
// the largest remaining entry is greatest.
func (s *system) safestPivot(rows, columns []int) (row, col int, ok bool) {
	largest := make([]float64, len(s.samples))
	for k, sample := range s.samples {
		for _, i := range rows {
			for _, j := range columns {
				largest[k] = max(largest[k], math.Abs(sample.At(i, j)))
			}
		}
	}
	best := leastPivot
	for _, i := range rows {
		for _, j := range columns {
			sign, share := math.Copysign(1, s.samples[0].At(i, j)), 1.0
			for k, sample := range s.samples {
				share = min(share, sign*sample.At(i, j)/largest[k])
			}
			if share > best {
				best = share
				row, col, ok = i, j, true
			}
		}
	}
	return row, col, ok
}

// scales takes the units out of a matrix: divided by them, the largest typical
// entry of each row and each column is about 1.
type scales struct{ rows, columns []float64 }

func newScales(samples []*mat.Dense) scales {
	n, _ := samples[0].Dims()
	typical := mat.NewDense(n, n, nil)
	sizes := make([]float64, len(samples))
	typical.Apply(func(i, j int, _ float64) float64 {
		for k, sample := range samples {
			sizes[k] = math.Abs(sample.At(i, j))
		}
		slices.Sort(sizes)
		return sizes[len(sizes)/2]
	}, typical)
	// The least scale only keeps a row or a column of zeros from dividing by 0.
	const least = 1e-100
	s := scales{make([]float64, n), slices.Repeat([]float64{least}, n)}
	for i := range n {
		s.rows[i] = max(slices.Max(typical.RawRowView(i)), least)
		for j := range n {
			s.columns[j] = max(s.columns[j], typical.At(i, j)/s.rows[i])
		}
	}
	return s
}

func (s scales) apply(m *mat.Dense) *mat.Dense {
	var scaled mat.Dense
	scaled.Apply(func(i, j int, v float64) float64 { return v / s.rows[i] / s.columns[j] }, m)
	return &scaled
}
