package identify

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/koopman"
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

// spread returns a sample of the smoothed values of state i.
func (d *Data) spread(i int) (values []float64) {
	for _, p := range places(d.train, 5000) {
		values = append(values, p.state(p.k)[i])
	}
	return values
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
