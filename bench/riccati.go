package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

// riccatiSeconds is about how long a solver is timed for in a round.
const riccatiSeconds = 0.25

// An equation is an algebraic Riccati equation.
type equation struct {
	discrete   bool
	a, b, q, r *mat.Dense
}

// riccati times both solvers against SciPy's.
func (b *bench) riccati(ctx context.Context) ([]table, error) {
	t := table{title: "Riccati solvers", header: []string{
		"solver", "n", "inputs", "kflow, ms", "SciPy, ms", "kflow ÷ SciPy", "kflow's residual", "SciPy's residual", "SciPy's best settings",
	}}
	for _, name := range []string{"Continuous", "Discrete"} {
		for _, n := range []int{10, 65, 200} {
			b.say("riccati: %s at n = %d", name, n)
			inputs := max(1, n/8)
			cells, err := b.raceSciPy(ctx, randomEquation(name == "Discrete", n, inputs))
			if err != nil {
				return nil, fmt.Errorf("%s at n = %d: %w", name, n, err)
			}
			t.add(slices.Concat([]string{name, strconv.Itoa(n), strconv.Itoa(inputs)}, cells)...)
		}
	}
	return []table{t}, nil
}

// raceSciPy returns the measured cells of one equation's row.
func (b *bench) raceSciPy(ctx context.Context, e equation) ([]string, error) {
	path, err := b.writeJSON("riccati.json", map[string]any{
		"discrete": e.discrete, "a": rows(e.a), "b": rows(e.b), "q": rows(e.q), "r": rows(e.r),
	})
	if err != nil {
		return nil, err
	}
	// SciPy is credited with its least residual, even if another option is quicker.
	residual := math.Inf(1)
	scipy := func(t tuning) (float64, error) {
		var reply struct {
			Seconds float64
			P       [][]float64
		}
		if err := decode(b.peer(ctx, t.threads, "riccati_scipy.py", path, t.option, "--seconds", fmt.Sprint(riccatiSeconds)), &reply); err != nil {
			return 0, err
		}
		residual = min(residual, e.residual(mat.NewDense(len(reply.P), len(reply.P), slices.Concat(reply.P...))))
		return reply.Seconds, nil
	}
	best, err := tune([]string{"balanced", "unbalanced"}, threadChoices(runtime.NumCPU(), false), scipy)
	if err != nil {
		return nil, err
	}
	ours, err := e.solve()
	if err != nil {
		return nil, err
	}
	times, err := alternate(b.rounds, e.time, func() (float64, error) { return scipy(best) })
	if err != nil {
		return nil, err
	}
	return []string{
		times[0].in(1e-3).String(), times[1].in(1e-3).String(), times[0].over(times[1]).String(),
		fmt.Sprintf("%.0e", e.residual(ours.P)), fmt.Sprintf("%.0e", residual), best.String(),
	}, nil
}

// randomEquation returns a seeded, dense problem. The eigenvalues of A fill a
// disc of radius about 1.05, so it is unstable in either kind of time.
func randomEquation(discrete bool, n, inputs int) equation {
	rng := rand.New(rand.NewPCG(uint64(n), 1))
	random := func(r, c int, deviation float64) *mat.Dense {
		m := mat.NewDense(r, c, nil)
		m.Apply(func(int, int, float64) float64 { return deviation * rng.NormFloat64() }, m)
		return m
	}
	weight := func(n int) *mat.Dense {
		var w mat.SymDense
		w.SymOuterK(1/float64(n), random(n, n, 1))
		for i := range n {
			w.SetSym(i, i, w.At(i, i)+1)
		}
		return mat.DenseCopyOf(&w)
	}
	return equation{discrete, random(n, n, 1.05/math.Sqrt(float64(n))), random(n, inputs, 1), weight(n), weight(inputs)}
}

func (e equation) solve() (*lqr.Solution, error) {
	if e.discrete {
		return lqr.Discrete(e.a, e.b, e.q, e.r)
	}
	return lqr.Continuous(e.a, e.b, e.q, e.r)
}

// time returns the mean time of a solution.
func (e equation) time() (float64, error) {
	var solutions, spent float64
	for began := time.Now(); spent < riccatiSeconds; spent = time.Since(began).Seconds() {
		if _, err := e.solve(); err != nil {
			return 0, err
		}
		solutions++
	}
	return spent / solutions, nil
}

// residual returns the Frobenius norm of the equation at p, over the sum of the
// norms of its terms. It judges both sides, and so uses neither's code.
func (e equation) residual(p *mat.Dense) float64 {
	var first, second, slope, curvature, gain, quadratic mat.Dense
	if e.discrete {
		first.Product(e.a.T(), p, e.a)
		second.Scale(-1, p)
		slope.Product(e.b.T(), p, e.a)
		curvature.Product(e.b.T(), p, e.b)
		curvature.Add(&curvature, e.r)
	} else {
		first.Mul(e.a.T(), p)
		second.Mul(p, e.a)
		slope.Mul(e.b.T(), p)
		curvature.CloneFrom(e.r)
	}
	if err := gain.Solve(&curvature, &slope); err != nil {
		return math.Inf(1)
	}
	quadratic.Mul(slope.T(), &gain)
	quadratic.Scale(-1, &quadratic)
	sum, size := mat.DenseCopyOf(e.q), mat.Norm(e.q, 2)
	for _, term := range []*mat.Dense{&first, &second, &quadratic} {
		sum.Add(sum, term)
		size += mat.Norm(term, 2)
	}
	return mat.Norm(sum, 2) / size
}

// rows returns m in the form in which the peers read a matrix.
func rows(m *mat.Dense) [][]float64 {
	all := make([][]float64, m.RawMatrix().Rows)
	for i := range all {
		all[i] = m.RawRowView(i)
	}
	return all
}
