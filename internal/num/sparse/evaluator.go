package sparse

// A node is a factor in a tree of products. Its value is its factor times the
// sum of its coefficient and its children's values: Horner's rule. Node 0 of a
// tree is its root, which has no factor.
type node struct{ parent, factor int32 }

type tree struct {
	nodes        []node
	coefficients []float64
}

// A variable is where an axis's shapes lie in the table of factors.
type variable struct {
	Axis
	// first is the place of degree 0. The sharp shapes follow the polynomials.
	first, degree int
	sharp         []Shape
	// perUnit is the change of s for a unit of the variable.
	perUnit float64
}

// An Evaluator computes a Field without allocating. Each goroutine needs its own.
type Evaluator struct {
	variables []variable
	trees     []tree
	// values and slopes are the table of factors, and byFactor a row's derivative by each.
	values, slopes, byFactor []float64
	sums, prefixes           []float64
}

// Evaluator returns a new evaluator of f.
func (f *Field) Evaluator() *Evaluator {
	e := &Evaluator{}
	places := e.layOut(f)
	longest := 0
	for _, row := range f.Rows {
		t := newTree(row, places)
		e.trees = append(e.trees, t)
		longest = max(longest, len(t.nodes))
	}
	e.sums = make([]float64, longest)
	e.prefixes = make([]float64, longest)
	return e
}

// layOut makes the table of factors, and returns each factor's place in it.
func (e *Evaluator) layOut(f *Field) map[Factor]int {
	places := map[Factor]int{}
	for _, row := range f.Rows {
		for _, term := range row {
			for _, factor := range term.Factors {
				places[factor] = 0
			}
		}
	}
	size := 0
	for i, axis := range f.Axes {
		v := variable{Axis: axis, first: size, degree: 1, perUnit: 2 / (axis.High - axis.Low)}
		for degree := 1; degree <= MaxDegree; degree++ {
			if _, used := places[Factor{i, Shape(degree)}]; used {
				places[Factor{i, Shape(degree)}] = size + degree
				v.degree = degree
			}
		}
		size += v.degree + 1
		for shape := Kink; shape >= Below; shape-- {
			if _, used := places[Factor{i, shape}]; used {
				places[Factor{i, shape}] = size
				v.sharp = append(v.sharp, shape)
				size++
			}
		}
		e.variables = append(e.variables, v)
	}
	e.values = make([]float64, size)
	e.slopes = make([]float64, size)
	e.byFactor = make([]float64, size)
	return places
}

func newTree(row []Term, places map[Factor]int) tree {
	t := tree{nodes: []node{{}}, coefficients: []float64{0}}
	known := map[node]int32{}
	for _, term := range row {
		at := int32(0)
		for _, factor := range term.Factors {
			n := node{parent: at, factor: int32(places[factor])}
			if known[n] == 0 {
				known[n] = int32(len(t.nodes))
				t.nodes = append(t.nodes, n)
				t.coefficients = append(t.coefficients, 0)
			}
			at = known[n]
		}
		t.coefficients[at] += term.Coefficient
	}
	return t
}

// Dims returns the numbers of states and inputs.
func (e *Evaluator) Dims() (states, inputs int) { return len(e.trees), len(e.variables) - len(e.trees) }

// tabulate fills the table of factors at (x, u).
func (e *Evaluator) tabulate(x, u []float64) {
	d := len(e.trees)
	for i := range e.variables {
		if i < d {
			e.tabulateOne(&e.variables[i], x[i])
		} else {
			e.tabulateOne(&e.variables[i], u[i-d])
		}
	}
}

func (e *Evaluator) tabulateOne(v *variable, value float64) {
	end := v.first + v.degree + 1
	values := e.values[v.first:end]
	slopes := e.slopes[v.first:end]
	s := (value-v.Low)*v.perUnit - 1
	if v.degree <= freeDegree || (s >= -1 && s <= 1) {
		Legendre(values, slopes, s)
	} else {
		edge := min(max(s, -1), 1)
		Legendre(values, slopes, edge)
		for k, slope := range slopes {
			values[k] += slope * (s - edge)
		}
	}
	for k, shape := range v.sharp {
		if shape <= Above {
			e.values[end+k], e.slopes[end+k] = Ramp(shape, s)
			continue
		}
		e.values[end+k], e.slopes[end+k] = Sharp(shape, (value-v.Centre)*v.perUnit)
	}
}

// sum returns a row's value, and leaves each node's inner sum in e.sums.
func (e *Evaluator) sum(t *tree) float64 {
	sums := e.sums[:len(t.nodes)]
	copy(sums, t.coefficients)
	for i := len(t.nodes) - 1; i > 0; i-- {
		n := t.nodes[i]
		sums[n.parent] += sums[i] * e.values[n.factor]
	}
	return sums[0]
}

// Derive sets dx to f(x, u).
func (e *Evaluator) Derive(dx, x, u []float64) {
	e.tabulate(x, u)
	for i := range e.trees {
		dx[i] = e.sum(&e.trees[i])
	}
}

// Jacobian sets a to ∂f/∂x and b to ∂f/∂u, both row-major.
func (e *Evaluator) Jacobian(a, b, x, u []float64) {
	d, m := e.Dims()
	e.tabulate(x, u)
	for row := range e.trees {
		t := &e.trees[row]
		e.sum(t)
		clear(e.byFactor)
		e.prefixes[0] = 1
		for i := 1; i < len(t.nodes); i++ {
			n := t.nodes[i]
			e.prefixes[i] = e.prefixes[n.parent] * e.values[n.factor]
			e.byFactor[n.factor] += e.prefixes[n.parent] * e.sums[i]
		}
		for j := range d {
			a[row*d+j] = e.partial(&e.variables[j])
		}
		for j := range m {
			b[row*m+j] = e.partial(&e.variables[d+j])
		}
	}
}

func (e *Evaluator) partial(v *variable) float64 {
	var sum float64
	for k := v.first + 1; k <= v.first+v.degree+len(v.sharp); k++ {
		sum += e.byFactor[k] * e.slopes[k]
	}
	return sum * v.perUnit
}
