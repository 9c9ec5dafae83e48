package paper

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// memory is how long a response is followed, in the frame's time units.
	memory = 5
	// maxUnknowns bounds the entries of B that are fitted. Those of higher
	// degrees keep their first guess.
	maxUnknowns = 300
	// strayWeight weighs a response that strays against one that is mispredicted.
	strayWeight = 1e4
)

// inputRidges is the ridges toward the first guess of B that the fit chooses among.
var inputRidges = []float64{10, 1, 0.1, 0.01}

// fitInput sets B. The losses fix only CB, while LQR depends on all of B, so the
// rest is fitted to the plant's response over many steps: forced less free runs.
//
// That fit alone gives a poor controller. It lets the input move Cz in ways that
// the plant cannot move x, such as a position without its velocity, and LQR
// relies on those. So such a stray response is penalised heavily.
func (l *lifted) fitInput(forced, unforced *sim.Dataset) error {
	l.b = l.meanInput()
	free := l.freeDirections()
	if free == nil {
		return nil
	}
	var columns mat.Dense
	columns.Augment(free, l.b)
	stray, err := l.strayGram(&columns)
	if err != nil {
		return err
	}
	train, held, err := l.responseGrams(&columns, forced, unforced)
	if err != nil {
		return err
	}
	train.AddSym(train, stray)
	held.AddSym(held, stray)

	n, size := train.SymmetricDim()-1, mat.Norm(l.b, 2)
	best, least := make([]float64, n), math.Inf(1)
	for _, ridge := range inputRidges {
		solver, err := regress.NewSolver(train, regress.Span(0, n), 0, ridge/(size*size))
		if err != nil {
			return err
		}
		change, residual := solver.Solve(regress.Column(n, n+1))
		if misfit := regress.Energy(held, residual); misfit < least {
			best, least = change, misfit
		}
	}
	l.b.Add(l.b, product(free, mat.NewDense(l.m, n/l.m, best).T()))
	return nil
}

// meanInput returns the mean of the input's true effect on z, J_ψ(x)·CB,
// corrected so that C times it is CB.
func (l *lifted) meanInput() *mat.Dense {
	n := min(l.data.X.RawMatrix().Rows, 2000)
	mean, inputs := mat.NewDense(l.m, l.basis.Len(), nil), mat.DenseCopyOf(l.cb.T())
	eval, tangent := l.lift.Evaluator(), make([]float64, l.lift.Len())
	for r := range n {
		eval.Linearise(l.data.X.RawRowView(r))
		for j := range l.m {
			eval.Tangent(tangent, inputs.RawRowView(j))
			floats.AddScaled(mean.RawRowView(j), 1/float64(n), tangent[l.d:])
		}
	}
	return difference(mean.T(), product(l.direct, difference(product(l.c, mean.T()), l.cb)))
}

// freeDirections returns columns along which B can change while CB does not, or
// nil if there are none.
func (l *lifted) freeDirections() *mat.Dense {
	degree := l.basis.Degree
	for degree > 1 && l.m*(monomial.Count(l.d, degree)-l.d) > maxUnknowns {
		degree--
	}
	if degree == 1 {
		return nil
	}
	free := product(l.direct, l.c.Slice(0, l.d, l.d, monomial.Count(l.d, degree)))
	free.Scale(-1, free)
	for k := range free.RawMatrix().Cols {
		free.Set(l.d+k, k, 1)
	}
	return free
}

// strayGram returns the penalty on the impulse response of ẋ − linear·x in the
// directions that no input drives, relative to that of x. columns is the free
// directions and then B. The Gram matrix has a column for each direction and
// input, and then the target.
func (l *lifted) strayGram(columns *mat.Dense) (*mat.SymDense, error) {
	const steps = 100
	step, _, err := lqr.ZeroOrderHold(l.a, l.b, memory/float64(steps))
	if err != nil {
		return nil, err
	}
	n := columns.RawMatrix().Cols - l.m
	stray, state := difference(product(l.c, l.a), product(l.linear, l.c)), l.c
	stray = difference(stray, product(l.driven, stray))
	responses, size := make([]*mat.Dense, steps), 0.0
	for k := range responses {
		responses[k], size = product(stray, columns), math.Hypot(size, mat.Norm(product(state, l.b), 2))
		stray, state = product(stray, step), product(state, step)
	}
	gram := regress.Gram(steps*l.d*l.m, n*l.m+1, func() func([]float64, int) {
		return func(row []float64, k int) {
			j, response := k%l.m, responses[k/l.m/l.d].RawRowView(k/l.m%l.d)
			copy(row[j*n:], response[:n])
			row[n*l.m] = -response[n+j]
		}
	})
	gram.ScaleSym(strayWeight/(size*size), gram)
	return gram, nil
}
