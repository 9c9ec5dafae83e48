package train

import (
	"fmt"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
)

// PaperWeights are the weights of the terms of the paper form's loss.
type PaperWeights struct {
	Driven, Undriven, Reconstruction, Equivalence, Ridge float64
	// Projector is P, row-major.
	Projector []float64
}

// Paper is the problem of the paper form. With y = squash(Flow(x) − Flow(0)), ψ
// the monomials of y scaled to the unit box, a = ẋ − CB·u and e = a − C·A_[p]·ψ,
// its loss is the least over C of
//
//	Driven·‖P·e‖² + Undriven·‖e − P·e‖² + Reconstruction·‖x − C·ψ‖² + Equivalence·‖a − (∂y/∂x)⁻¹·A̲·y‖² + Ridge·‖C‖²
//
// The loss depends on B only through CB, so that product is the parameter.
type Paper struct {
	Problem
	Flow   *Flow
	Latent Latent

	input   Block // CB
	weights PaperWeights
	basis   *monomial.Basis
}

// NewPaper returns the problem for data whose columns are x, ẋ and u. latent and
// input are first guesses of A̲ and CB.
func NewPaper(data *Data, a Architecture, latent, input *mat.Dense, degree int, w PaperWeights) *Paper {
	layout := &Layout{}
	_, m := input.Dims()
	p := &Paper{
		Flow: NewFlow(layout, a, random(data.seed, weightStream)), Latent: NewLatent(layout, latent),
		input: layout.Add(a.States, m, mat.DenseCopyOf(input).RawMatrix().Data), weights: w,
		basis: monomial.New(a.States, trainingDegree(a.States, degree, min(data.Batch, data.Distinct))),
	}
	p.Problem = Problem{
		Layout: layout, Data: data, Loss: p.loss, Project: p.Latent.Project,
		Identity: fmt.Sprint("paper", a, p.basis.Degree, w),
	}
	return p
}

func (p *Paper) loss(params Params, batch *graph.Node) *graph.Node {
	d, w := p.Flow.States, p.weights
	x, u := Rows(batch, 0, d), Rows(batch, 2*d, p.Data.width)
	drift := graph.Sub(Rows(batch, d, 2*d), MatMul(params.At(p.input), u))
	pass := p.Flow.Forward(params, x)
	y, stretch := pass.Coordinates()

	latent, box := params.At(p.Latent.Block), UnitBox(y)
	unit := graph.Div(y, box)
	lifted := liftedDynamics(p.basis, graph.Div(graph.Mul(latent, graph.Reshape(box, 1, d)), box))
	c, psi := p.readout(unit, lifted, x, drift), Monomials(p.basis, unit)
	miss := graph.Sub(drift, MatMul(MatMul(c, lifted), psi))
	driven := MatMul(matrix(x, d, d, w.Projector), miss)
	velocity := pass.InverseTangent(graph.Mul(MatMul(latent, y), stretch))

	squares := graph.MulScalar(graph.Square(driven), w.Driven)
	add := func(weight float64, want, got *graph.Node) {
		squares = graph.Add(squares, graph.MulScalar(graph.Square(graph.Sub(want, got)), weight))
	}
	add(w.Undriven, miss, driven)
	add(w.Reconstruction, x, MatMul(c, psi))
	add(w.Equivalence, drift, velocity)
	return graph.Add(graph.ReduceSum(squares, 0), graph.MulScalar(graph.ReduceAllSum(graph.Square(c)), w.Ridge))
}

// readout returns the C that minimises the loss on this batch, computed in
// float64. As with Ridge, no gradient flows through it.
func (p *Paper) readout(y, lifted, x, drift *graph.Node) *graph.Node {
	d, n, w := p.Flow.States, p.basis.Len(), p.weights
	wide := func(m *graph.Node) *graph.Node { return graph.ConvertDType(graph.StopGradient(m), dtypes.Float64) }
	rows := func(m *graph.Node, from, to int) *graph.Node {
		return graph.Slice(m, graph.AxisRange(from, to), graph.AxisRange())
	}
	a, sums := wide(lifted), moments(p.basis, wide(y), wide(graph.Concatenate([]*graph.Node{x, drift}, 0)))

	// Each term gives [features; target]·featuresᵀ, for the features ψ and A_[p]·ψ.
	static := addDiagonal(graph.Mul(rows(sums, 0, n+d), constant(a, w.Reconstruction)), w.Ridge*float64(y.Shape().Dim(1)))
	moving := contract(graph.Concatenate([]*graph.Node{contract(a, 1, rows(sums, 0, n), 0), rows(sums, n+d, n+2*d)}, 0), 1, a, 1)
	solve := func(weight float64) *graph.Node {
		return rows(eliminate(graph.Add(static, graph.Mul(moving, constant(a, weight)))), n, n+d)
	}

	// P·C and C − P·C are separate problems, each with one weight.
	c := solve(w.Undriven)
	if w.Driven != w.Undriven {
		c = graph.Add(c, contract(matrix(a, d, d, w.Projector), 1, graph.Sub(solve(w.Driven), c), 0))
	}
	return graph.StopGradient(graph.ConvertDType(c, y.DType()))
}

// liftedDynamics returns A_[p](a). Off its diagonal, each entry is a multiple of
// one entry of a. On it, a monomial's exponents weigh the diagonal of a.
func liftedDynamics(basis *monomial.Basis, a *graph.Node) *graph.Node {
	d, n := basis.Vars, basis.Len()
	multiple, source, diagonal := make([]float64, n*n), make([]int32, n*n), make([]float64, n*d*d)
	for k := range d * d {
		one := mat.NewDense(d, d, nil)
		one.Set(k/d, k%d, 1)
		for at, v := range basis.Dynamics(one).RawMatrix().Data {
			if i := at / n; at%n == i {
				diagonal[i*d*d+k], multiple[at], source[at] = v, 1, int32(d*d+i)
			} else if v != 0 {
				multiple[at], source[at] = v, int32(k)
			}
		}
	}
	flat := graph.Reshape(a, d*d, 1)
	entries := graph.Reshape(graph.Concatenate([]*graph.Node{flat, MatMul(matrix(a, n, d*d, diagonal), flat)}, 0), d*d+n)
	return graph.Mul(matrix(a, n, n, multiple), graph.Gather(entries, graph.Reshape(graph.Const(a.Graph(), source), n, n, 1)))
}
