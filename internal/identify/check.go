package identify

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/monomial"
	"github.com/koopmanflow/kflow/internal/regress"
	"github.com/koopmanflow/kflow/koopman"
)

// The shares of an input's variance that must be its own: below the first
// nothing can be learned about it, and below the second little.
const (
	leastOwnShare = 0.004
	lowOwnShare   = 0.04
)

// checkColumns rejects columns that never change, or that are too large to square.
func (d *Data) checkColumns(episodes []*episode) error {
	extent := func(name string, column func(*episode) []float64) (koopman.Range, error) {
		r := emptyRange
		for _, e := range episodes {
			for _, v := range column(e) {
				widen(&r, v)
			}
		}
		switch size := max(-r.Low, r.High); {
		case r.Low > r.High:
			return r, badData("the hold-out leaves no rows to train on; lower holdout")
		case r.Low == r.High:
			return r, badData("the %s is constant (%g) in the training logs, so nothing can be learned about it; "+
				"record a run in which it varies, or remove it", name, r.Low)
		case size > 1e60 || size < 1e-60:
			return r, badData("the %s has values of size %g in the logs; remove the faulty rows, or change its unit", name, size)
		}
		return r, nil
	}
	for j, v := range d.Inputs {
		seen, err := extent("input "+v.Name, func(e *episode) []float64 { return e.u[j] })
		if err != nil {
			return err
		}
		d.seenInput = append(d.seenInput, seen)
	}
	for _, i := range d.measured {
		if _, err := extent("state "+d.States[i].Name, func(e *episode) []float64 { return e.y[i] }); err != nil {
			return err
		}
	}
	return nil
}

// checkRates drops a derivative column that does not add up to its state's
// changes, as one in other units does not. A sound one measures the der state,
// if there is one.
func (d *Data) checkRates(train, test []*episode) {
	for i, v := range d.States {
		if train[0].rates[i] == nil {
			continue
		}
		ratio := 1.0
		if train[0].y[i] != nil {
			ratio = d.rateRatio(train, i)
		}
		sound := ratio > 0.7 && ratio < 1.4
		if sound {
			d.Notes = append(d.Notes, fmt.Sprintf("%s' is read from the logs", v.Name))
		} else {
			d.Warnings = append(d.Warnings, fmt.Sprintf("the column for %s' is ignored, because %[1]s changes %.3g times as fast as it says; "+
				"check its unit and the sample time", v.Name, ratio))
		}
		all, w := slices.Concat(train, test), d.derivative[i]
		measures := sound && w >= 0 && train[0].y[w] == nil && !slices.ContainsFunc(all, func(e *episode) bool { return e.rates[i] == nil })
		for _, e := range all {
			if measures {
				e.y[w] = e.rates[i]
			} else if !sound {
				e.rates[i] = nil
			}
		}
		if measures {
			d.measured = append(d.measured, w)
		}
	}
}

// rateRatio regresses the changes of state i on the integral of its derivative's column.
func (d *Data) rateRatio(episodes []*episode, i int) float64 {
	var cross, squares float64
	for _, e := range episodes {
		y, rate, n := e.y[i], e.rates[i], min(10, e.rows-1)
		for k := 0; n > 0 && k+n < e.rows; k += n {
			integral := d.dt * (floats.Sum(rate[k:k+n]) + (rate[k+n]-rate[k])/2)
			cross, squares = cross+integral*(y[k+n]-y[k]), squares+integral*integral
		}
	}
	return cross / (squares + 1e-300)
}

// checkLength requires ten samples for each coefficient in a row of a linear model.
func (d *Data) checkLength() error {
	usable := total(d.train) - d.order()*len(d.train)
	if need := 10 * (len(d.States) + len(d.Inputs) + 1); usable < need {
		return badData("the logs leave too few rows to train on: %d, not counting the start of each episode, "+
			"where even a linear model needs %d; record longer runs", usable, need)
	}
	return nil
}

// A place is one step of a run.
type place struct {
	*run
	k int
}

// places returns at most n steps, evenly spread over the runs.
func places(runs []*run, n int) []place {
	var out []place
	skip, k := 1+(total(runs)-1)/n, 0
	for _, r := range runs {
		for ; k < r.steps; k += skip {
			out = append(out, place{r, k})
		}
		k -= r.steps
	}
	return out
}

// checkExcitation requires each input to vary on its own. Otherwise its effect
// cannot be told from the other inputs', or from the drift.
func (d *Data) checkExcitation(ctx context.Context) error {
	at := places(d.train, 4000)
	u := mat.NewDense(len(at), len(d.Inputs), nil)
	u.Apply(func(k, j int, _ float64) float64 {
		return (at[k].source.at(j, at[k].row(at[k].k)) - middle(d.seenInput[j])) / radius(d.seenInput[j])
	}, u)
	if err := d.checkCollinear(u); err != nil {
		return err
	}
	smoothed := mat.NewDense(len(at), len(d.States), nil)
	smoothed.Apply(func(k, i int, _ float64) float64 {
		return (at[k].state(at[k].k)[i] - middle(d.seen[i])) / radius(d.seen[i])
	}, smoothed)
	// A controller acts on the measurements, noise and all.
	raw := mat.DenseCopyOf(smoothed)
	for k, p := range at {
		for _, i := range d.measured {
			raw.Set(k, i, (p.source.y[i][p.row(p.k)]-middle(d.seen[i]))/radius(d.seen[i]))
		}
	}
	for j, v := range d.Inputs {
		if err := ctx.Err(); err != nil {
			return err
		}
		target := mat.Col(nil, j, u)
		share := min(ownShare(smoothed, target), ownShare(raw, target))
		steps, stepped := d.jumps(j)
		if share < leastOwnShare && !stepped {
			return badData("the input %s is only feedback of the state in the training logs (the state explains %.1f%% of its variance), "+
				"so its effect cannot be told from the plant's own motion; record a run with a random signal added to it", v.Name, 100*(1-share))
		}
		// A few steps can be told apart by the state, whatever chose them.
		if share = min(share, neighbourShare(raw, target)); share < lowOwnShare && (!stepped || steps > 30) {
			d.Warnings = append(d.Warnings, fmt.Sprintf("the state explains %.1f%% of the variance of the input %s, as under feedback, "+
				"so little shows the input's own effect; record a run with a larger random signal added to it", 100*(1-share), v.Name))
		}
	}
	return nil
}

// jumps counts the large steps of input j, and reports whether it is held for
// long between them. A quick plant follows such an input so closely that it
// looks like feedback.
func (d *Data) jumps(j int) (large int, stepped bool) {
	small := 0
	for _, r := range d.train {
		for k, u := 1, r.source.u[j]; k < len(u); k++ {
			if change := math.Abs(u[k] - u[k-1]); change > radius(d.seenInput[j])/10 {
				large++
			} else if change > 0 {
				small++
			}
		}
	}
	return large, large > small && large < total(d.train)*d.stride/20
}

// checkCollinear rejects an input that is a combination of earlier ones.
func (d *Data) checkCollinear(u *mat.Dense) error {
	n, m := u.Dims()
	gram := regress.Gram(n, 1+m, func() func([]float64, int) {
		return func(row []float64, k int) { row[0] = 1; copy(row[1:], u.RawRowView(k)) }
	})
	for j := 1; j < m; j++ {
		target := regress.Column(1+j, 1+m)
		weights, left := leastSquares(gram, regress.Span(0, 1+j), 0, target)
		if _, variance := leastSquares(gram, []int{0}, 0, target); left >= 1e-3*variance {
			continue
		}
		var others []string
		for k, w := range weights[1:] {
			if math.Abs(w) > 0.01 {
				others = append(others, d.Inputs[k].Name)
			}
		}
		return badData("the input %s moves in step with %s in the training logs, so their effects cannot be told apart; "+
			"record a run in which they vary independently, or declare only one", d.Inputs[j].Name, strings.Join(others, " and "))
	}
	return nil
}

// leastSquares fits a combination of gram's columns with cols, and returns the
// coefficients and the sum of squares that is left. ridge is relative to gram's
// first entry.
func leastSquares(gram *mat.SymDense, cols []int, ridge float64, target []float64) (coefficients []float64, left float64) {
	solver, err := regress.NewSolver(gram, cols, 0, (ridge+1e-12)*gram.At(0, 0))
	if err != nil {
		return make([]float64, len(cols)), regress.Energy(gram, target)
	}
	coefficients, residual := solver.Solve(target)
	return coefficients, regress.Energy(gram, residual)
}

// ownShare returns the share of target's variance that no polynomial of x
// explains, judged on stretches that the polynomial was not fitted to.
func ownShare(x *mat.Dense, target []float64) float64 {
	n, d := x.Dims()
	degree := 1
	for degree < 9 && monomial.Count(d, degree+1) <= min(130, n/20) {
		degree++
	}
	basis := monomial.New(d, degree)
	width := basis.Len() + 2
	var parts [2][]int
	for k := range n {
		part := 0
		if k*24/n%4 == 2 {
			part = 1
		}
		parts[part] = append(parts[part], k)
	}
	var grams [2]*mat.SymDense
	for p, rows := range parts {
		grams[p] = regress.Gram(len(rows), width, func() func([]float64, int) {
			return func(row []float64, k int) {
				row[0], row[width-1] = 1, target[rows[k]]
				basis.Eval(row[1:width-1], x.RawRowView(rows[k]))
			}
		})
	}
	column, share := regress.Column(width-1, width), 1.0
	_, variance := leastSquares(grams[1], []int{0}, 0, column)
	for p := 1; p <= degree && variance > 1e-9; p++ {
		solver, err := regress.NewSolver(grams[0], regress.Span(0, 1+monomial.Count(d, p)), 0, 1e-9*float64(n))
		if err == nil {
			_, residual := solver.Solve(column)
			share = min(share, regress.Energy(grams[1], residual)/variance)
		}
	}
	return share
}

// neighbourShare is ownShare for a law that no polynomial fits, such as a
// relay. It compares target at states that are close, at times that are not.
func neighbourShare(x *mat.Dense, target []float64) float64 {
	n := len(target)
	var near, far float64
	for a := 0; a < n; a += 1 + n/500 {
		nearest, least := a, math.Inf(1)
		for b := range n {
			if max(a-b, b-a) <= n/10 {
				continue
			}
			if distance := floats.Distance(x.RawRowView(a), x.RawRowView(b), 1); distance < least {
				nearest, least = b, distance
			}
			far += (target[a] - target[b]) * (target[a] - target[b]) / (0.8 * float64(n))
		}
		near += (target[a] - target[nearest]) * (target[a] - target[nearest])
	}
	if far == 0 {
		return 1
	}
	return near / far
}
