package dsl

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl/internal/signal"
	"github.com/koopmanflow/kflow/dsl/internal/syntax"
	"github.com/koopmanflow/kflow/internal/num/expr"
)

// maxSide bounds the rows and the columns of a written matrix.
const maxSide = max(signal.MaxOrder, maxStates)

// isMatrix reports whether e is a list or diag(…), or a multiple of one.
func isMatrix(e *syntax.Expr) bool {
	for e.Kind == syntax.Negate || e.Level() == syntax.ProductLevel {
		if e.Text == "*" && isMatrix(e.Args[1]) {
			return true
		}
		e = e.Args[0]
	}
	return e.Kind == syntax.List || e.Kind == syntax.Call && e.Text == "diag"
}

// matrix reads a matrix of numbers, or returns nil. A number is that multiple of
// the n×n identity.
func (c *checker) matrix(e *syntax.Expr, n int) *mat.Dense {
	grid := c.constants.grid(e, n)
	if grid == nil {
		return nil
	}
	m := mat.NewDense(len(grid), len(grid[0]), nil)
	for i, row := range grid {
		for j, entry := range row {
			v, _ := c.constants.graph.Value(entry)
			m.Set(i, j, v)
		}
	}
	return m
}

// grid is matrix, but returns the rows of nodes that the entries compile to.
func (c *compiler) grid(e *syntax.Expr, n int) [][]expr.Node {
	switch {
	case !isMatrix(e):
		if entry := c.compile(e, inConstant); entry != invalid && n > 0 {
			return c.diagonalGrid(slices.Repeat([]expr.Node{entry}, n))
		}
		return nil
	case e.Kind == syntax.List:
		return c.rows(e)
	case e.Kind == syntax.Call:
		list := e.Args
		if len(list) == 1 {
			list = entries(list[0])
		}
		nodes := c.compileAll(list, inConstant)
		if slices.Contains(nodes, invalid) || !c.fits(e, len(list), len(list)) {
			return nil
		}
		return c.diagonalGrid(nodes)
	}
	return c.multiple(e, n)
}

func (c *compiler) diagonalGrid(nodes []expr.Node) [][]expr.Node {
	grid := make([][]expr.Node, len(nodes))
	for i, entry := range nodes {
		grid[i] = slices.Repeat([]expr.Node{c.graph.Const(0)}, len(nodes))
		grid[i][i] = entry
	}
	return grid
}

// multiple reads -M, k*M, M*k or M/k.
func (c *compiler) multiple(e *syntax.Expr, n int) [][]expr.Node {
	operand, op, factor := e.Args[0], expr.Mul, c.graph.Const(-1)
	if e.Kind == syntax.Binary {
		scalar := e.Args[1]
		op = operators[e.Text]
		if op == expr.Mul && isMatrix(scalar) {
			operand, scalar = scalar, operand
		}
		factor = c.compile(scalar, inConstant)
	}
	grid := c.grid(operand, n)
	if factor == invalid {
		return nil
	}
	for _, row := range grid {
		for j, entry := range row {
			row[j] = c.graph.Binary(op, entry, factor)
			if v, ok := c.graph.Value(row[j]); ok && !isFinite(v) {
				c.errorf(e.Start(), "this matrix is not finite")
				return nil
			}
		}
	}
	return grid
}

// padded returns m in the top left corner of a matrix of zeros.
func padded(m *mat.Dense, rows, columns int) *mat.Dense {
	larger := mat.NewDense(rows, columns, nil)
	larger.Copy(m)
	return larger
}

func diagonal(values []float64) *mat.Dense {
	return mat.DenseCopyOf(mat.NewDiagDense(len(values), values))
}

func (c *checker) fits(e *syntax.Expr, rows, columns int) bool {
	switch {
	case rows == 0 || columns == 0:
		c.errorf(e.Pos, "this matrix is empty")
	case rows > maxSide || columns > maxSide:
		c.errorf(e.Pos, "this matrix is %d×%d; the limit is %d×%[3]d", rows, columns, maxSide)
	default:
		return true
	}
	return false
}

// rows reads [1, 0; 0, 1] or [[1, 0], [0, 1]].
func (c *compiler) rows(e *syntax.Expr) [][]expr.Node {
	rows := e.Rows
	if list := entries(e); len(list) > 0 && list[0] != e && list[0].Kind == syntax.List {
		rows = nil
		for _, row := range list {
			rows = append(rows, entries(row))
		}
	}
	for i, row := range rows {
		if len(row) != len(rows[0]) {
			c.errorf(e.Pos, "row %d has %s, but row 1 has %d", i+1, counted(len(row), "value"), len(rows[0]))
			return nil
		}
	}
	nodes := c.compileAll(slices.Concat(rows...), inConstant)
	columns := len(nodes) / max(len(rows), 1)
	if slices.Contains(nodes, invalid) || !c.fits(e, len(rows), columns) {
		return nil
	}
	return slices.Collect(slices.Chunk(nodes, columns))
}

// eigenRounding is the size below which [leastEigenvalue] counts as 0.
const eigenRounding = 1e-12

// weight reads a symmetric matrix with a row for each declared state or each
// input, or returns nil. It must be positive definite, or else semidefinite.
// Internal states get no weight.
func (c *checker) weight(it *syntax.Item, kind symbolKind, definite bool) *mat.Dense {
	names := c.namesOf(kind)
	m, n, pos := c.matrix(it.Value, len(names)), len(names), it.Value.Start()
	if m == nil || n == 0 {
		return nil
	}
	switch rows, columns := m.Dims(); {
	case rows == n && columns == n:
	case c.garbled["system"]:
		return nil
	case rows*columns == n && min(rows, columns) == 1:
		c.errorf(pos, "%s must be %d×%[2]d; write diag(…) for a diagonal matrix", it.Name, n)
		return nil
	default:
		c.errorf(pos, "%s is %d×%d, but the system has %s", it.Name, rows, columns, counted(n, c.noun(kind)))
		return nil
	}
	requirement := "positive semidefinite"
	if definite {
		requirement = "positive definite"
	}
	for i := range n {
		if v := m.At(i, i); v < 0 || v == 0 && definite {
			c.errorf(pos, "%s must be %s, but its weight on %s is %g", it.Name, requirement, names[i], v)
			return nil
		}
		for j := range i {
			a, b := m.At(j, i), m.At(i, j)
			if math.Abs(a-b) > 1e-12*math.Abs(a) {
				c.errorf(pos, "%s must be symmetric, but entry (%d, %d) is %g and entry (%[3]d, %[2]d) is %[5]g", it.Name, j+1, i+1, a, b)
				return nil
			}
			m.Set(i, j, a)
		}
	}
	if least := leastEigenvalue(m); least < -eigenRounding || least <= eigenRounding && definite {
		c.errorf(pos, "%s must be %s, but the entries off its diagonal are too large for that", it.Name, requirement)
		return nil
	}
	if kind == stateKind {
		n = len(c.spec.System.States)
	}
	return padded(m, n, n)
}

// leastEigenvalue returns that of a symmetric matrix once it is scaled to a
// unit diagonal, so that its sign can be trusted whatever the units.
func leastEigenvalue(m *mat.Dense) float64 {
	n, _ := m.Dims()
	scaled := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			if m.At(i, j) == 0 {
				continue
			}
			v := m.At(i, j) / math.Sqrt(m.At(i, i)) / math.Sqrt(m.At(j, j))
			if math.Abs(v) > 2 {
				return -1
			}
			scaled.SetSym(i, j, v)
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(scaled, false) {
		return -1
	}
	return eigen.Values(nil)[0]
}
