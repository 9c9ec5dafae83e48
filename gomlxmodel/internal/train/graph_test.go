package train

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/simplego"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/tensors"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
)

func goBackend(t testing.TB) backends.Backend {
	t.Helper()
	backend, err := simplego.New("")
	if err != nil {
		t.Fatal(err)
	}
	return backend
}

// compiled returns build as a function of float64 matrices.
func compiled(t testing.TB, build func(in []*graph.Node) []*graph.Node) func(in ...*mat.Dense) [][]float64 {
	t.Helper()
	g := newGraph(goBackend(t), "test")
	return func(in ...*mat.Dense) [][]float64 {
		var args []any
		var nodes []*graph.Node
		for i, m := range in {
			raw := mat.DenseCopyOf(m).RawMatrix()
			tensor := tensors.FromFlatDataAndDimensions(raw.Data, raw.Rows, raw.Cols)
			if args = append(args, tensor); !g.IsCompiled() {
				nodes = append(nodes, graph.Parameter(g, fmt.Sprint("in", i), tensor.Shape()))
			}
		}
		if !g.IsCompiled() {
			g.Compile(build(nodes)...)
		}
		var out [][]float64
		for _, tensor := range g.Run(args...) {
			out = append(out, tensors.MustCopyFlatData[float64](tensor))
		}
		return out
	}
}

func randomMatrix(rng *rand.Rand, rows, cols int) *mat.Dense {
	return mat.NewDense(rows, cols, uniform(rng, rows*cols, 1))
}

// stirred returns the layout's parameters with the free ones moved at random.
func stirred(layout *Layout, rng *rand.Rand) []float32 {
	params := slices.Clone(layout.Initial)
	for i, change := range uniform(rng, len(params), 0.3) {
		params[i] += layout.free[i] * float32(change)
	}
	return params
}

func asRow(params []float32) *mat.Dense {
	return mat.NewDense(1, len(params), convert[float64](params))
}

var architectures = []Architecture{
	{States: 2, Layers: 3, Hidden: []int{5, 4}, Activation: koopman.Tanh},
	{States: 2, Layers: 4, Hidden: []int{6, 3, 4}, Activation: koopman.ELU, Separate: true},
	{States: 2, Layers: 1, Hidden: []int{3}, Activation: koopman.ISRU},
	{States: 3, Layers: 4, Hidden: []int{6}, Activation: koopman.ISRU},
	{States: 5, Layers: 3, Hidden: []int{4, 3, 5}, Activation: koopman.ELU, Separate: true},
	{States: 12, Layers: 4, Hidden: []int{2}, Activation: koopman.Tanh},
}

func TestGraphAgreesWithTheExportedFlowAndItsJacobian(t *testing.T) {
	for _, a := range architectures {
		rng, layout := random(1, 0), &Layout{}
		flow := NewFlow(layout, a, rng)
		const batch = 7
		params, d := stirred(layout, rng), a.States
		q, v := randomMatrix(rng, d, batch), randomMatrix(rng, d, batch)
		out := compiled(t, func(in []*graph.Node) []*graph.Node {
			pass := flow.Forward(layout.split(graph.Reshape(in[0], -1)), in[1])
			return []*graph.Node{pass.Image, pass.InverseTangent(in[2])}
		})(asRow(params), q, v)
		exported := flow.Export(params)
		imageTolerance, tangentTolerance := 1e-8, 1e-6
		if a.planar() {
			imageTolerance, tangentTolerance = 2e-4, 1e-2 // of the table, at the corner of an ELU's slope
		}
		for j := range batch {
			point := mat.Col(nil, j, q)
			if got := flow.Export(layout.Initial).Forward(point); !floats.Equal(got, point) {
				t.Errorf("%v: the initial flow maps %v to %v", a, point, got)
			}
			if got, want := mat.Col(nil, j, mat.NewDense(d, batch, out[0])), exported.Forward(point); !floats.EqualApprox(got, want, imageTolerance) {
				t.Errorf("%v: image %v, want %v", a, got, want)
			}
			jacobian := mat.NewDense(d, d, nil)
			fd.Jacobian(jacobian, func(y, x []float64) { copy(y, exported.Forward(x)) }, point, &fd.JacobianSettings{Formula: fd.Central})
			var want mat.VecDense
			if err := want.SolveVec(jacobian, v.ColView(j)); err != nil {
				t.Fatal(err)
			}
			if got := mat.NewDense(d, batch, out[1]).ColView(j); !mat.EqualApprox(got, &want, tangentTolerance) {
				t.Errorf("%v: inverse tangent %v, want %v", a, mat.Col(nil, 0, got), want.RawVector().Data)
			}
		}
	}
}

func TestGradientsAgreeWithFiniteDifferences(t *testing.T) {
	const batch = 64
	for _, a := range architectures {
		rng, d := random(2, 0), a.States
		data, latent := NewData(batch, 0, randomMatrix(rng, 200, 2*d+3)), randomMatrix(rng, d, d)
		// The projector onto the diagonal.
		projector := slices.Repeat([]float64{1 / float64(d)}, d*d)
		weights := PaperWeights{Driven: 0.2, Undriven: 2, Reconstruction: 0.7, Equivalence: 0.3, Ridge: 1e-4, Projector: projector}
		checkGradient(t, NewAnchored(data, a, latent, 3, Weights{Prediction: 2, Equivalence: 0.3}).Problem, rng)
		checkGradient(t, NewPaper(data, a, latent, randomMatrix(rng, d, 3), 3, weights).Problem, rng)
	}
}

// checkGradient also shows that the read-out minimises the loss: no gradient
// flows through it, while the finite differences solve for it again.
func checkGradient(t *testing.T, problem Problem, rng *rand.Rand) {
	t.Helper()
	examples := randomMatrix(rng, problem.Data.width, problem.Data.Batch)
	examples.SetCol(0, make([]float64, problem.Data.width))
	eval := compiled(t, func(in []*graph.Node) []*graph.Node {
		params := problem.Layout.split(graph.Reshape(in[0], -1))
		loss := graph.ReduceAllMean(problem.Loss(params, in[1]))
		return []*graph.Node{loss, params.gradient(loss)}
	})
	at := asRow(stirred(problem.Layout, rng))
	gradient := eval(at, examples)[1]
	for range 5 {
		direction := uniform(rng, len(gradient), 1)
		floats.Mul(direction, convert[float64](problem.Layout.free))
		want := fd.Derivative(func(h float64) float64 {
			moved := mat.DenseCopyOf(at)
			floats.AddScaled(moved.RawRowView(0), h, direction)
			return eval(moved, examples)[0][0]
		}, 0, &fd.Settings{Formula: fd.Central, Step: 1e-6})
		if got := floats.Dot(gradient, direction); math.Abs(got-want) > 1e-5*(1+math.Abs(want)) {
			t.Errorf("%s: slope %g, want %g", problem.Identity, got, want)
		}
	}
}

func TestLiftedDynamicsAgreeWithTheHost(t *testing.T) {
	for _, size := range [][2]int{{2, 1}, {2, 10}, {4, 3}} {
		basis, a := monomial.New(size[0], size[1]), randomMatrix(random(5, 0), size[0], size[0])
		out := compiled(t, func(in []*graph.Node) []*graph.Node { return []*graph.Node{liftedDynamics(basis, in[0])} })(a)
		if !mat.EqualApprox(mat.NewDense(basis.Len(), basis.Len(), out[0]), basis.Dynamics(a), 1e-12) {
			t.Errorf("size %v: A_[p] differs", size)
		}
	}
}

func TestMatMulHasTheStockGradient(t *testing.T) {
	// The sizes take every way of summing over the batch.
	for _, size := range [][3]int{{3, 1, 6}, {3, 9, 6}, {2, 9, 7}, {9, 1, 7}, {6, 5, 32}} {
		rng := random(3, 0)
		out := compiled(t, func(in []*graph.Node) []*graph.Node {
			ours := graph.Gradient(graph.ReduceAllSum(graph.Sin(MatMul(in[0], in[1]))), in...)
			return append(ours, graph.Gradient(graph.ReduceAllSum(graph.Sin(graph.MatMul(in[0], in[1]))), in...)...)
		})(randomMatrix(rng, size[0], size[1]), randomMatrix(rng, size[1], size[2]))
		if !floats.EqualApprox(out[0], out[2], 1e-12) || !floats.EqualApprox(out[1], out[3], 1e-12) {
			t.Errorf("size %v: gradients %v, want %v", size, out[:2], out[2:])
		}
	}
}

func TestMonomialsAndRidgeAgreeWithTheHost(t *testing.T) {
	// The sizes take both ways of forming the moments.
	for _, size := range [][2]int{{2, 1}, {2, 10}, {3, 4}, {4, 4}, {9, 2}} {
		const batch, outputs, ridge = 200, 3, 1e-6
		rng, basis := random(4, 0), monomial.New(size[0], size[1])
		y, target := randomMatrix(rng, basis.Vars, batch), randomMatrix(rng, outputs, batch)
		y.Set(0, 1, 0)
		out := compiled(t, func(in []*graph.Node) []*graph.Node {
			return []*graph.Node{Monomials(basis, in[0]), Ridge(basis, in[0], in[1], ridge)}
		})(y, target)
		psi := mat.NewDense(batch, basis.Len(), nil)
		for j := range batch {
			basis.Eval(psi.RawRowView(j), mat.Col(nil, j, y))
		}
		if !mat.EqualApprox(mat.NewDense(basis.Len(), batch, out[0]), psi.T(), 1e-11) {
			t.Errorf("size %v: the monomials differ", size)
		}
		// At the minimum, (target − G·ψ)·ψᵀ = batch·ridge·G.
		g := mat.NewDense(outputs, basis.Len(), out[1])
		var residual, slope mat.Dense
		residual.Mul(g, psi.T())
		residual.Sub(target, &residual)
		slope.Mul(&residual, psi)
		if g.Scale(batch*ridge, g); !mat.EqualApprox(&slope, g, 1e-8) {
			t.Errorf("size %v: G does not solve the normal equations", size)
		}
	}
}
