package identify

import (
	"context"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/internal/learn/hidden"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/koopman"
)

// The shares of an input's variance that must be its own: below the first
// nothing can be learned about it, and below the second little.
const (
	leastOwnShare = 0.004
	lowOwnShare   = 0.04
)

// unit maps r onto [−1, 1].
func unit(v float64, r koopman.Range) float64 { return (v - middle(r)) / radius(r) }

// checkExcitation requires each input to vary on its own. Otherwise its effect
// cannot be told from the other inputs', or from the drift.
func (d *Data) checkExcitation(ctx context.Context) error {
	if err := d.checkCollinear(); err != nil {
		return err
	}
	for j, v := range d.Inputs {
		var pieces [][]float64
		for _, r := range d.train {
			pieces = append(pieces, r.source.u[j])
		}
		if err := hidden.CheckFrequencies(v.Name, pieces, d.dt); err != nil {
			return err
		}
		share := d.feedbackShare(ctx, j)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case share < leastOwnShare:
			return badData("the input %s is only feedback of the state in the training logs (the state explains %.1f%% of its variance), "+
				"so its effect cannot be told from the plant's own motion; record a run with a random signal added to it", v.Name, 100*(1-share))
		case share < lowOwnShare:
			d.Warnings = append(d.Warnings, fmt.Sprintf("the state explains %.1f%% of the variance of the input %s, as under feedback, "+
				"so little shows the input's own effect; record a run with a larger random signal added to it", 100*(1-share), v.Name))
		}
	}
	return nil
}

// checkCollinear rejects an input that is a combination of earlier ones.
func (d *Data) checkCollinear() error {
	at, m := places(d.train, 50000), len(d.Inputs)
	gram := regress.Gram(len(at), 1+m, func() func([]float64, int) {
		return func(row []float64, k int) {
			row[0] = 1
			for j, seen := range d.seenInput {
				row[1+j] = unit(at[k].source.at(j, at[k].row(at[k].k)), seen)
			}
		}
	})
	for j := 1; j < m; j++ {
		target := regress.Column(1+j, 1+m)
		weights, left := leastSquares(gram, regress.Span(0, 1+j), 0, target)
		var others []string
		for k, w := range weights[1:] {
			if math.Abs(w) > 0.01 {
				others = append(others, d.Inputs[k].Name)
			}
		}
		if _, variance := leastSquares(gram, []int{0}, 0, target); left < 1e-3*variance && len(others) > 0 {
			return badData("the input %s moves in step with %s in the training logs, so their effects cannot be told apart; "+
				"record a run in which they vary independently, or declare only one", d.Inputs[j].Name, strings.Join(others, " and "))
		}
	}
	return nil
}

// evidence returns the steps on which to test input j for feedback: an even
// spread, and those at which it jumps. A quick plant follows a held input so
// closely that only the jumps tell it from feedback. It returns nil for an
// input of so few steps that the state can tell them apart whatever chose them.
func (d *Data) evidence(j int) []place {
	large := func(r *run, k int) bool {
		return k > 0 && math.Abs(r.source.at(j, r.row(k))-r.source.at(j, r.row(k-1))) > radius(d.seenInput[j])/10
	}
	jumps, changes := 0, 0
	for _, r := range d.train {
		for k := 1; k < r.steps; k++ {
			if r.source.at(j, r.row(k)) != r.source.at(j, r.row(k-1)) {
				changes++
			}
			if large(r, k) {
				jumps++
			}
		}
	}
	if changes < 30 {
		return nil
	}
	var at []place
	skip, skipJumps, steps, seen := 1+total(d.train)/3000, 1+jumps/1000, 0, 0
	for _, r := range d.train {
		for k := range r.steps {
			jump := large(r, k)
			if steps++; jump {
				seen++
			}
			if steps%skip == 0 || jump && seen%skipJumps == 0 {
				at = append(at, place{r, k})
			}
		}
	}
	return at
}

// feedbackShare returns the share of input j's variance that no law of the state explains.
func (d *Data) feedbackShare(ctx context.Context, j int) float64 {
	at := d.evidence(j)
	if at == nil {
		return 1
	}
	// A controller may act on the true state, or on its measurement, noise and all.
	smoothed, raw := mat.NewDense(len(at), len(d.States), nil), mat.NewDense(len(at), len(d.States), nil)
	target := make([]float64, len(at))
	for k, p := range at {
		target[k] = unit(p.source.at(j, p.row(p.k)), d.seenInput[j])
		for i, v := range p.state(p.k) {
			if smoothed.Set(k, i, unit(v, d.seen[i])); p.y[i] != nil {
				v = p.source.y[i][p.row(p.k)]
			}
			raw.Set(k, i, unit(v, d.seen[i]))
		}
	}
	share := 1.0
	for degree := 1; degree <= 9 && ctx.Err() == nil; degree = 2*degree + 1 {
		if degree == 1 || monomial.Count(len(d.States), degree) <= min(90, len(at)/20) {
			share = min(share, ownShare(smoothed, target, degree), ownShare(raw, target, degree))
		}
	}
	return share
}

// ownShare returns the share of target's variance that a polynomial of x,
// clipped to [−1, 1], leaves. It must also hold on stretches that it was not
// fitted to. Clipping takes in saturated laws and relays: a sample at a limit is
// left out of the next round of the fit if the polynomial goes beyond it.
func ownShare(x *mat.Dense, target []float64, degree int) float64 {
	n, d := x.Dims()
	basis := monomial.New(d, degree)
	width := basis.Len() + 1
	features, predicted := mat.NewDense(n, width, nil), make([]float64, n)
	for k := range n {
		features.Set(k, 0, 1)
		basis.Eval(features.RawRowView(k)[1:], x.RawRowView(k))
	}
	heldOut := func(k int) bool { return k*24/n%4 == 2 }
	share, variance := 1.0, stat.Variance(target, nil)
	for round, used := 0, -1; round < 20 && variance > 0; round++ {
		var rows []int
		for k, v := range target {
			if !heldOut(k) && (math.Abs(v) < 0.999 || predicted[k]*v <= 1) {
				rows = append(rows, k)
			}
		}
		if len(rows) == used || len(rows) == 0 {
			break
		}
		used = len(rows)
		gram := regress.Gram(used, width+1, func() func([]float64, int) {
			return func(row []float64, k int) { row[copy(row, features.RawRowView(rows[k]))] = target[rows[k]] }
		})
		law, _ := leastSquares(gram, regress.Span(0, width), 1e-9, regress.Column(width, width+1))
		var left, count [2]float64
		for k, v := range target {
			part := 0
			if predicted[k] = floats.Dot(law, features.RawRowView(k)); heldOut(k) {
				part = 1
			}
			left[part], count[part] = left[part]+math.Pow(v-min(1, max(-1, predicted[k])), 2), count[part]+1
		}
		fitted, held := left[0]/count[0]/variance, left[1]/count[1]/variance
		if share = min(share, max(fitted, held)); held < lowOwnShare {
			share = min(share, fitted)
		}
	}
	return share
}
