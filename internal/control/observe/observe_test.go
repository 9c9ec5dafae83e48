package observe

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/lqr"
)

// linearPlant is ẋ = a·x + b·u, with its equilibrium at 0.
type linearPlant struct{ a, b *mat.Dense }

func (p linearPlant) Dims() (states, inputs int) { return p.b.Dims() }

func (p linearPlant) Derive(dx, x, u []float64) {
	d, m := p.Dims()
	for i := range d {
		dx[i] = floats.Dot(p.a.RawRowView(i), x[:d]) + floats.Dot(p.b.RawRowView(i), u[:m])
	}
}

func (p linearPlant) Jacobian(a, b, _, _ []float64) {
	copy(a, p.a.RawMatrix().Data)
	copy(b, p.b.RawMatrix().Data)
}

// linearTask has one input, one disturbance that acts through e, and a sensor on the first state.
func linearTask(a, b *mat.Dense, e []float64, dt, delay float64) *Task {
	n := len(e)
	var g expr.Graph
	rows := make([]expr.Node, n)
	for i := range rows {
		rows[i] = g.Const(0)
		term := func(weight float64, op expr.Op, index int) {
			rows[i] = g.Binary(expr.Add, rows[i], g.Binary(expr.Mul, g.Const(weight), g.Load(op, index)))
		}
		for j := range n {
			term(a.At(i, j), expr.State, j)
		}
		term(b.At(i, 0), expr.Input, 0)
		term(e[i], expr.Input, 1)
	}
	unit := law.Range{Low: -1, High: 1}
	system := ode.System{
		Plant:  func() ode.Plant { return linearPlant{a, b} },
		Centre: make([]float64, n), Input: []float64{0}, Scale: slices.Repeat([]float64{2}, n), InputScale: []float64{3},
		Dt: dt, Delays: []float64{delay},
	}
	o := &law.Objective{Q: identity(n), R: diagonal([]float64{0.3}), Dt: dt, Limits: []law.Range{{Low: math.Inf(-1), High: math.Inf(1)}}}
	return &Task{
		Sensing: law.Sensing{
			Rates:        g.Compile(rows),
			Outputs:      []law.Output{{Signal: law.Signal{Range: unit}, Noise: 0.1}},
			Disturbances: []law.Signal{{Range: unit}},
		},
		Planner: plan.New(plan.Problem{System: system, Objective: o}),
		Family:  &family.Family{Setting: family.Setting{Box: slices.Repeat([]law.Range{unit}, n), Inputs: []law.Range{unit}}},
	}
}

func TestSteadyGainMatchesTheClosedForm(t *testing.T) {
	const rate, dt = 0.7, 0.1
	task := linearTask(diagonal([]float64{rate}), identity(1), []float64{0}, dt, 0)
	o, err := newFilter(task).observer(setting{level: -2, doubt: 1})
	if err != nil {
		t.Fatal(err)
	}
	// The prediction's variance p solves p = a²·p·r/(p + r) + q.
	a, q, r := math.Exp(rate*dt), 0.02*0.02, 0.1*0.1
	half := (q + (a*a-1)*r) / 2
	p := half + math.Sqrt(half*half+q*r)
	first, steady := o.Gains[0].At(0, 0), o.Gains[len(o.Gains)-1].At(0, 0)
	if math.Abs(steady-p/(p+r)) > 1e-6 || math.Abs(first-4/(4+r)) > 1e-12 {
		t.Errorf("the gains go from %g to %g, want %g to %g", first, steady, 4/(4+r), p/(p+r))
	}
}

func TestPredictionIsExactForAStiffDelayedPlant(t *testing.T) {
	a := mat.NewDense(3, 3, []float64{0, 1, 0, -4, -0.2, 30, 0, -10, -1e4})
	b := mat.NewDense(3, 1, []float64{0, 0, 3e3})
	const dt, early = 0.02, 0.005
	task := linearTask(a, b, make([]float64, 3), dt, dt+early)
	pieces := newFilter(task).pieces
	x, past := []float64{0.3, -0.5, 1}, []float64{0.7, -0.9}
	want := mat.NewDense(3, 1, slices.Clone(x))
	for _, part := range [][2]float64{{early, past[1]}, {dt - early, past[0]}} {
		ad, bd, err := lqr.ZeroOrderHold(a, b, part[0])
		if err != nil {
			t.Fatal(err)
		}
		want = combine(product(ad, want), part[1], bd)
	}
	law.NewPredictor(task.Sensing.Rates, pieces).Advance(x, []float64{5}, past, []float64{0})
	if !floats.EqualApprox(x, want.RawMatrix().Data, 1e-9) || pieces[0].Steps != 1 || pieces[0].Second != nil {
		t.Errorf("%d steps predict %v, want one of one stage to give %v", pieces[0].Steps, x, want.RawMatrix().Data)
	}
}

func TestTwoStagesAreOfSecondOrder(t *testing.T) {
	// ẋ = −x − x³ has a closed form.
	var g expr.Graph
	x := g.Load(expr.State, 0)
	rates := g.Compile([]expr.Node{g.Binary(expr.Sub, g.Unary(expr.Neg, x), g.Binary(expr.Pow, x, g.Const(3)))})
	rule := integrator{system: ode.System{Scale: []float64{2}}, holds: []ode.Hold{{Length: 0.2}}, slope: diagonal([]float64{-1})}
	errorWith := func(steps int) float64 {
		x := []float64{1}
		law.NewPredictor(rates, rule.exponential(steps, true)).Advance(x, nil, nil, nil)
		return x[0] - 1/math.Sqrt(2*math.Exp(0.4)-1)
	}
	if order := math.Log2(errorWith(256) / errorWith(512)); math.Abs(order-2) > 0.1 {
		t.Errorf("the order is %.2f", order)
	}
}

func TestRejectionIsTheLQRsGainOnAConstant(t *testing.T) {
	a := mat.NewDense(2, 2, []float64{-1, 2, -3, 0.5})
	b := mat.NewDense(2, 1, []float64{0.2, 1})
	e := []float64{1, -0.4}
	const dt = 0.05
	task := linearTask(a, b, e, dt, 0)
	o := task.Planner.Objective
	c, err := design.Linear(design.Plant{Input: []float64{0}}, make([]float64, 2), a, b, *o)
	if err != nil {
		t.Fatal(err)
	}
	ad, bd, _ := lqr.ZeroOrderHold(a, b, dt)
	_, ed, _ := lqr.ZeroOrderHold(a, mat.NewDense(2, 1, e), dt)
	want, err := lqr.Track(ad, bd, o.Q, o.R, lqr.Signal{A: identity(1), E: ed})
	if err != nil {
		t.Fatal(err)
	}
	got := Reject(task.Sensing, task.Planner, c).Formula.Evaluate(nil, []float64{1})[0]
	if math.Abs(got+want.Kw[0].At(0, 0)) > 1e-6 {
		t.Errorf("a disturbance of 1 adds %g, want %g", got, -want.Kw[0].At(0, 0))
	}
}
