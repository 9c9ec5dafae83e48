package gomlxmodel

import (
	"math"
	"testing"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/expr"
)

// onEachBackend runs test on XLA, where the build has it, and on pure Go.
func onEachBackend(t *testing.T, test func(t *testing.T, be *Backend)) {
	t.Helper()
	for _, name := range []string{nameCPU, nameGo} {
		t.Run(name, func(t *testing.T) { test(t, backendNamed(t, name)) })
	}
}

func backendNamed(t testing.TB, name string) *Backend {
	t.Helper()
	if name == nameCPU && len(xlaCandidates()) == 0 {
		t.Skip("built without XLA")
	}
	be, err := Open(t.Context(), name, func(s string) { t.Log(s) })
	if err != nil {
		t.Fatal(err)
	}
	return be
}

// agree reports whether got is want to a relative tolerance, or the same non-number.
func agree(got, want, tolerance float64) bool {
	if !isFinite(want) {
		return got == want || math.IsNaN(got) && math.IsNaN(want)
	}
	return math.Abs(got-want) <= tolerance*math.Abs(want)
}

// checkProgram compares p's graph with the Go evaluator at every pair (x, u)
// of awkward values.
func checkProgram(t *testing.T, be *Backend, p *expr.Program) {
	t.Helper()
	values := []float64{-30, -3, -2, -1, -0.999999, -0.3, -1e-9, 0, 1e-9, 0.5, 1, 1.5, 2, 7, 100, math.NaN()}
	n := len(values) * len(values)
	x, u := mat.NewDense(1, n, nil), mat.NewDense(1, n, nil)
	for i := range n {
		x.Set(0, i, values[i%len(values)])
		u.Set(0, i, values[i/len(values)])
	}
	g := be.compileGraph("program", []shapes.Shape{float64s(1, n), float64s(1, n)}, func(a []*graph.Node) []*graph.Node {
		return []*graph.Node{derive(p, a[0], a[1])}
	})
	got := tensorMatrix(g.Run(matrixTensor(x), matrixTensor(u))[0])
	machine, want := expr.NewMachine(p, nil), make([]float64, len(p.Outputs))
	failed := map[int]bool{}
	for i := range n {
		machine.Run([]float64{x.At(0, i)}, []float64{u.At(0, i)})
		machine.Read(want, 0)
		for o, w := range want {
			if !failed[o] && !agree(got.At(o, i), w, 1e-10) {
				failed[o] = true
				t.Errorf("output %d (%v) at x = %v, u = %v is %v, want %v",
					o, p.Instrs[p.Outputs[o]].Op, x.At(0, i), u.At(0, i), got.At(o, i), w)
			}
		}
	}
}

func TestGraphOfEveryOperator(t *testing.T) {
	var g expr.Graph
	x, u, c := g.Load(expr.State, 0), g.Load(expr.Input, 0), g.Const(math.Pi/7)
	outputs := []expr.Node{x, u, c, g.Const(1e-300), g.Const(-1e22), g.Const(math.Inf(1))}
	for op := expr.Neg; op <= expr.Chain; op++ {
		if op.Arity() == 1 {
			outputs = append(outputs, g.Unary(op, x))
		} else {
			outputs = append(outputs, g.Binary(op, x, u), g.Binary(op, x, c), g.Binary(op, c, u))
		}
	}
	onEachBackend(t, func(t *testing.T, be *Backend) { checkProgram(t, be, g.Compile(outputs)) })
}

func TestGraphOfWholePowersOfNegativeBases(t *testing.T) {
	var g expr.Graph
	powers := []float64{-3, -2, 0, 1, 2, 3, 101, -100, 0.5, 2.5}
	var outputs []expr.Node
	for i, p := range powers {
		x := g.Load(expr.State, 0)
		outputs = append(outputs, g.Binary(expr.Pow, x, g.Const(p)), g.Binary(expr.Pow, x, g.Load(expr.Param, i)))
	}
	onEachBackend(t, func(t *testing.T, be *Backend) { checkProgram(t, be, g.Compile(outputs).Bind(powers)) })
}

func TestRungeKuttaIsOfFourthOrder(t *testing.T) {
	// ẋ = u − x² with u = 1 and x(0) = 0 is solved by tanh t.
	var g expr.Graph
	x := g.Load(expr.State, 0)
	f := g.Compile([]expr.Node{g.Binary(expr.Sub, g.Load(expr.Input, 0), g.Binary(expr.Mul, x, x))})
	onEachBackend(t, func(t *testing.T, be *Backend) {
		args := []shapes.Shape{float64s(1, 1), float64s(1, 1), float64s(), shapes.Make(dtypes.Int32)}
		step := be.compileGraph("order", args, func(a []*graph.Node) []*graph.Node {
			next, slope := rungeKutta(f, a[0], a[1], a[2], a[3], true)
			return []*graph.Node{next, slope}
		})
		miss := func(n int) float64 {
			out := step.Run([][]float64{{0}}, [][]float64{{1}}, 1/float64(n), int32(n))
			if slope := tensorMatrix(out[1]).At(0, 0); slope != 1 {
				t.Errorf("the slope at the start is %v, want 1", slope)
			}
			return math.Abs(tensorMatrix(out[0]).At(0, 0) - math.Tanh(1))
		}
		if order := math.Log2(miss(20) / miss(40)); math.Abs(order-4) > 0.1 {
			t.Errorf("the order is %.2f, want 4", order)
		}
	})
}
