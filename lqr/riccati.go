package lqr

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Solution is an optimal regulator and the evidence for it.
type Solution struct {
	// K is the m×n gain of u = −K·x. P is the stabilising solution of the
	// Riccati equation: the least cost from the state x is xᵀPx.
	K, P *mat.Dense
	// Poles are the eigenvalues of A − B·K, the least stable first.
	Poles []complex128
	// Residual is the Frobenius norm of the Riccati equation at P over the sum
	// of the norms of its four terms.
	Residual float64
}

// Option changes the problem that [Continuous] or [Discrete] solves.
type Option func(*options)

type options struct{ cross mat.Matrix }

// CrossTerm adds 2·xᵀNu to the cost. N is n×m, and [Q N; Nᵀ R] must be positive
// semidefinite. A nil N is zero.
func CrossTerm(n mat.Matrix) Option { return func(o *options) { o.cross = n } }

// Continuous returns the stabilising gain of u = −K·x that minimises
// ∫ xᵀQx + uᵀRu dt for ẋ = A·x + B·u. It solves
//
//	AᵀP + PA − (PB + N)R⁻¹(PB + N)ᵀ + Q = 0,  K = R⁻¹(PB + N)ᵀ,
//
// where N is zero without [CrossTerm]. R must be positive definite, (A, B) must
// be stabilisable, and the cost must see every mode on the imaginary axis. An
// error about a mode wraps a [*ModeError].
func Continuous(a, b, q, r mat.Matrix, opts ...Option) (*Solution, error) {
	return regulate(ContinuousTime, a, b, q, r, opts)
}

// Discrete returns the stabilising gain of u[k] = −K·x[k] that minimises
// Σ xᵀQx + uᵀRu for x[k+1] = A·x[k] + B·u[k]. It solves
//
//	AᵀPA − P − (AᵀPB + N)K + Q = 0,  K = (R + BᵀPB)⁻¹(AᵀPB + N)ᵀ,
//
// where N is zero without [CrossTerm]. A may be singular, and so may R if
// R + BᵀPB is not. (A, B) must be stabilisable, and the cost must see every mode
// on the unit circle. An error about a mode wraps a [*ModeError].
func Discrete(a, b, q, r mat.Matrix, opts ...Option) (*Solution, error) {
	return regulate(DiscreteTime, a, b, q, r, opts)
}

func regulate(t Time, a, b, q, r mat.Matrix, opts []Option) (*Solution, error) {
	p, err := readProblem(t, a, b, q, r, opts)
	if err != nil {
		return nil, err
	}
	d, err := p.solve()
	if err != nil {
		return nil, err
	}
	return d.solution()
}

// problem is a checked Riccati equation.
type problem struct {
	time              Time
	a, b, q, r, cross matrix
}

func readProblem(t Time, a, b, q, r mat.Matrix, opts []Option) (problem, error) {
	var o options
	for _, opt := range opts {
		if opt != nil {
			opt(&o)
		}
	}
	var in reader
	p := problem{time: t}
	p.a, p.b = in.plant(a, b)
	n, m := p.b.rows, p.b.cols
	p.q, p.r = in.weight("Q", q, n, "state"), in.weight("R", r, m, "input")
	p.cross = in.optional("N", o.cross, n, m, "the shape of B")
	switch {
	case in.err != nil:
	case t == ContinuousTime && !definite(p.r):
		in.failf("R is singular, so some input is free and its gain infinite; make R positive definite")
	case p.cross.maxAbs() > 0 && !semidefinite(p.jointWeight()):
		in.failf("the cost is indefinite: [Q N; Nᵀ R] is not positive semidefinite; shrink the cross term N or raise Q or R")
	}
	return p, in.err
}

// jointWeight returns [Q N; Nᵀ R] in units that give Q and R the same size.
func (p problem) jointWeight() matrix {
	n, m := p.b.rows, p.b.cols
	w := blocks(p.q, p.cross, p.cross.t(), p.r)
	state := unitDiagonal(identity(1).scale(p.q.maxAbs()))
	d := append(slices.Repeat(state, n), unitDiagonal(w.view(n, n, m, m))...)
	return w.rescale(d, d)
}

// blocks returns [a b; c d].
func blocks(a, b, c, d matrix) matrix {
	w := zeros(a.rows+c.rows, a.cols+b.cols)
	w.view(0, 0, a.rows, a.cols).assign(a)
	w.view(0, a.cols, b.rows, b.cols).assign(b)
	w.view(a.rows, 0, c.rows, c.cols).assign(c)
	w.view(a.rows, a.cols, d.rows, d.cols).assign(d)
	return w
}

// design is a solved problem, in the balanced units it was solved in.
type design struct {
	problem
	units units
	*iterate
}

// solve balances the problem, then tries ever more cautious starting points
// until Newton's method settles on the stabilising solution from one.
func (p problem) solve() (*design, error) {
	u := p.balance()
	scaled := p.inUnits(u)
	var failure error
	for attempt, start := range scaled.starts() {
		it, err := scaled.settle(start)
		if err == nil && !it.nearBoundary(p.time) {
			return &design{scaled, u, it}, nil
		}
		// Round-off can nudge a mode that cannot be moved to just inside the
		// boundary, so a slow pole is as much a reason to look as a failure.
		if attempt == 0 || err == nil {
			if obstacle := p.obstacle(); obstacle != nil {
				return nil, obstacle
			}
		}
		if err == nil {
			return &design{scaled, u, it}, nil
		}
		if failure == nil || errors.Is(failure, errNoStart) {
			failure = err
		}
	}
	return nil, failure
}

// obstacle names a mode that rules out a stabilising solution, if there is one.
func (p problem) obstacle() error {
	if mode, ok := findHidden(p.a, p.b, p.time, p.time.notStable); ok {
		return &ModeError{Mode: mode, problem: notStabilisable}
	}
	s, ok := p.standardForm()
	if !ok {
		return nil
	}
	if mode, ok := findHidden(s.a.t(), s.q, p.time, p.time.onBoundary); ok {
		return &ModeError{Mode: mode, problem: notWeighted}
	}
	return nil
}

// solution returns the design in the caller's units.
func (d *design) solution() (*Solution, error) {
	back := reciprocals(d.units.state)
	p := d.x.hi.clone().rescale(back, back).symmetrise()
	k := d.gain.hi.clone().rescale(d.units.input, back)
	residual := d.roundedResidual(back)
	if !p.finite() || !k.finite() || !(residual <= 1) {
		return nil, errRange
	}
	if residual > maxResidual {
		return nil, fmt.Errorf("lqr: the Riccati equation is too ill conditioned for float64: its residual is %.2g; %s", residual, conditioningRemedy)
	}
	poles := slices.Clone(d.loop.values)
	slices.SortStableFunc(poles, func(a, b complex128) int { return cmp.Compare(d.time.margin(a), d.time.margin(b)) })
	return &Solution{K: k.dense(), P: p.dense(), Poles: poles, Residual: residual}, nil
}

// maxResidual is the largest residual that rounding P to float64 may leave.
const maxResidual = 1e-6

// roundedResidual returns the relative residual of x.hi, with rows and columns
// scaled by back. Dropping x.lo changes the residual by the closed loop's
// Lyapunov operator applied to it.
func (d *design) roundedResidual(back []float64) float64 {
	residual, change := d.residual.clone(), mul(d.x.lo, d.closed)
	if d.time == DiscreteTime {
		residual.addTMul(-1, d.closed, change).add(1, d.x.lo)
	} else {
		residual.add(-1, change).add(-1, change.t())
	}
	size := 0.0
	for _, term := range d.terms {
		size += term.clone().rescale(back, back).norm()
	}
	return ratio(residual.rescale(back, back).norm(), size)
}
