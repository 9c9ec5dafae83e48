package expr

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// run returns the outputs of p at the states x.
func run(p *Program, params []float64, x ...float64) []float64 {
	m, out := NewMachine(p, params), make([]float64, len(p.Outputs))
	m.Run(x, nil)
	m.Read(out, 0)
	return out
}

func near(got, want, tolerance float64) bool {
	return math.Abs(got-want) <= tolerance*(1+math.Abs(want))
}

func TestEveryDerivativeMatchesDifferences(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		x, y := rapid.Float64Range(0.1, 0.4).Draw(t, "x"), rapid.Float64Range(0.5, 0.9).Draw(t, "y")
		for op := Neg; op <= Chain; op++ {
			var g Graph
			a := g.Binary(Mul, g.Load(State, 0), g.Load(State, 1))
			b := g.Binary(Add, g.Load(State, 0), g.Load(State, 1))
			if op != Pow && op != Log && op != Sqrt && rapid.Bool().Draw(t, "negate") {
				a, b = g.Unary(Neg, a), g.Unary(Neg, b)
			}
			var n Node
			if op.Arity() == 1 {
				n = g.Unary(op, a)
			} else {
				n = g.Binary(op, a, b)
			}
			const h = 1e-6
			p := g.Compile([]Node{n})
			got := run(p.Jacobian(2, 0), nil, x, y)
			byX := (run(p, nil, x+h, y)[0] - run(p, nil, x-h, y)[0]) / (2 * h)
			byY := (run(p, nil, x, y+h)[0] - run(p, nil, x, y-h)[0]) / (2 * h)
			if !near(got[0], byX, 1e-7) || !near(got[1], byY, 1e-7) {
				t.Fatalf("%v: got %v, want [%v %v]", op, got, byX, byY)
			}
		}
	})
}

// Simplifying and sharing must not change a value.
func TestProgramsMatchDirectEvaluation(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		var g Graph
		nodes := []Node{g.Load(State, 0), g.Load(Param, 0), g.Const(0), g.Const(1), g.Const(-1), g.Const(3), g.Const(0.5)}
		values := []float64{-0.75, 2, 0, 1, -1, 3, 0.5}
		for range 30 {
			op := rapid.SampledFrom([]Op{Neg, Abs, Sign, Add, Sub, Mul, Div, Pow, Min, Max}).Draw(t, "op")
			i, j := rapid.IntRange(0, len(nodes)-1).Draw(t, "a"), rapid.IntRange(0, len(nodes)-1).Draw(t, "b")
			v := op.Apply(values[i], values[j])
			// Only short binary fractions are kept, so that the comparison is exact.
			if !(math.Abs(v) < 64) || v*256 != math.Round(v*256) || v == 0 && op == Pow || op == Pow && values[j] < 0 {
				continue
			}
			if op.Arity() == 1 {
				nodes = append(nodes, g.Unary(op, nodes[i]))
			} else {
				nodes = append(nodes, g.Binary(op, nodes[i], nodes[j]))
			}
			values = append(values, v)
		}
		p, params := g.Compile(nodes), []float64{2}
		loaded, bound := run(p, params, -0.75), run(p.Bind(params), nil, -0.75)
		for i, want := range values {
			if loaded[i] != want || bound[i] != want {
				t.Fatalf("node %d is %v, and %v once bound; want %v", i, loaded[i], bound[i], want)
			}
		}
	})
}

func TestSlopesAtZero(t *testing.T) {
	var g Graph
	x, y, zero := g.Load(State, 0), g.Load(State, 1), g.Const(0)
	abs := g.Unary(Abs, x)
	speed := g.Unary(Sqrt, g.Binary(Add, g.wholePower(x, 2), g.wholePower(y, 2)))
	for name, test := range map[string]struct {
		n    Node
		want float64
	}{
		"|x|":            {abs, 0},
		"sign(x)":        {g.Unary(Sign, x), 0},
		"x·|x|":          {g.Binary(Mul, x, abs), 0},
		"x²":             {g.Binary(Pow, x, g.Const(2)), 0},
		"x^param":        {g.Binary(Pow, x, g.Load(Param, 0)), 1},
		"x^(param − 1)":  {g.Binary(Pow, x, g.Binary(Sub, g.Load(Param, 0), g.Const(1))), 0},
		"|x|^1.5":        {g.Binary(Pow, abs, g.Const(1.5)), 0},
		"x·|x|^0.8":      {g.Binary(Mul, x, g.Binary(Pow, abs, g.Const(0.8))), 0},
		"x·√(x² + y²)":   {g.Binary(Mul, x, speed), 0},
		"atan2(y, x)":    {g.Binary(Atan2, y, x), 0},
		"max(x, 0)":      {g.Binary(Max, x, zero), 0.5},
		"min(0, x)":      {g.Binary(Min, zero, x), 0.5},
		"√x is infinite": {g.Unary(Sqrt, x), math.Inf(1)},
	} {
		if got := run(g.Compile([]Node{test.n}).Jacobian(2, 0), []float64{1}, 0, 0); got[0] != test.want || got[1] != 0 {
			t.Errorf("%s: got %v, want [%v 0]", name, got, test.want)
		}
	}
}

func TestBindExpandsWholePowers(t *testing.T) {
	var g Graph
	p := g.Compile([]Node{g.Binary(Pow, g.Load(State, 0), g.Load(Param, 0))}).Bind([]float64{-5})
	for _, in := range p.Instrs {
		if in.Op == Pow || in.Op == Param {
			t.Errorf("the bound program holds %v", in.Op)
		}
	}
	if got := run(p, nil, -2)[0]; got != -1.0/32 {
		t.Errorf("(−2)^−5 = %v", got)
	}
}
