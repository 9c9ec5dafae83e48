package hidden

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/stat"

	"github.com/koopmanflow/kflow/internal/num/regress"
)

// checkExcitation rejects inputs whose effects no fit could tell, and notes how they vary.
func (l *learner) checkExcitation() error {
	for j, name := range l.Inputs {
		pieces := columns(l.runs, l.p+j)
		l.smooth = append(l.smooth, isSmooth(pieces))
		if j >= l.controls() {
			continue
		}
		if err := CheckFrequencies(name, pieces, l.period()); err != nil {
			return err
		}
		const leastChanges = 3
		if n := changes(columns(l.train, l.p+j)); n+len(l.train)-1 < leastChanges {
			l.find(LittleExcitation, name, "the input %s changes only %s in the training logs, which cannot tell its effect from a drift; "+
				"record %s", name, count(n, "time"), goodInput)
		}
		l.checkFeedback(j)
	}
	return l.checkCollinear()
}

// goodInput is what to record.
const goodInput = "random steps of several sizes, with short holds and holds as long as the plant takes to settle"

func changes(pieces [][]float64) (count int) {
	for _, u := range pieces {
		count += len(slices.Compact(slices.Clone(u))) - 1
	}
	return count
}

// isSmooth reports whether a signal's change in one step foretells the next. That of a held signal does not.
func isSmooth(pieces [][]float64) bool {
	const leastCorrelation = 0.6
	var cross, squares float64
	for _, u := range pieces {
		for k := 2; k < len(u); k++ {
			cross += (u[k] - u[k-1]) * (u[k-1] - u[k-2])
			squares += (u[k] - u[k-1]) * (u[k] - u[k-1])
		}
	}
	return cross > leastCorrelation*squares
}

// CheckFrequencies returns an error if an input is a single sinusoid, which
// shows only one gain and one phase of the plant. pieces has the input's samples
// in each episode, dt apart.
func CheckFrequencies(name string, pieces [][]float64, dt float64) error {
	// A sinusoid leaves less than leastOther of the variance, over at least leastCycles.
	const leastOther, leastCycles, mostRows, refinements = 0.005, 2, 1 << 14, 12
	u := slices.MaxFunc(pieces, func(a, b []float64) int { return len(a) - len(b) })
	u = u[:min(len(u), mostRows)]
	// The transform is quick only for lengths with small factors.
	padded, mean := make([]float64, 2), stat.Mean(u, nil)
	for len(padded) < 2*len(u) {
		padded = append(padded, padded...)
	}
	for k, v := range u {
		padded[k] = v - mean
	}
	spectrum := fourier.NewFFT(len(padded)).Coefficients(nil, padded)
	peak := 0
	for k, c := range spectrum {
		if cmplx.Abs(c) > cmplx.Abs(spectrum[peak]) {
			peak = k
		}
	}
	step := 1 / float64(len(padded))
	frequency := float64(peak) * step
	least := beyondSinusoid([][]float64{u}, frequency)
	for range refinements {
		step /= 2
		for _, trial := range []float64{frequency - step, frequency + step} {
			if share := beyondSinusoid([][]float64{u}, trial); share < least {
				frequency, least = trial, share
			}
		}
	}
	if frequency*float64(len(u)) < leastCycles || !(least < leastOther) || !(beyondSinusoid(pieces, frequency) < leastOther) {
		return nil
	}
	return badData("the input %s is one sinusoid (%.3g Hz) in the training logs, and one frequency cannot identify a plant: "+
		"it shows a single gain and phase; record %s, or a sweep of frequencies", name, frequency/dt, goodInput)
}

// beyondSinusoid returns the share of a signal's variance that a sinusoid leaves,
// with its own size and phase in each piece. frequency is in cycles a step.
func beyondSinusoid(pieces [][]float64, frequency float64) float64 {
	var left, variance float64
	for _, u := range pieces {
		_, size := stat.PopMeanStdDev(u, nil)
		if !(size > 0) {
			continue
		}
		table := regress.Gram(len(u), 4, func() func([]float64, int) {
			return func(row []float64, k int) {
				row[0], row[3] = 1, (u[k]-u[0])/size
				row[1], row[2] = math.Sincos(2 * math.Pi * frequency * float64(k))
			}
		})
		_, squares := regression(table, []int{0, 1, 2}, []int{3})
		left += squares[0] * size * size
		variance += float64(len(u)) * size * size
	}
	return left / variance
}

// checkFeedback tests whether earlier outputs foretell input j beyond what
// earlier inputs do, which in open loop they cannot, unless it is logged late.
func (l *learner) checkFeedback(j int) {
	const (
		// Feedback explains leastExplained of what is new in the input, beyond
		// chance times what its regressors would by luck.
		leastExplained, chance = 0.15, 3
		// An input that changes on under heldShare of the rows is held. A slow law
		// explains no more than that share of its changes, and a late log nearly all.
		heldShare = 0.5
		// Its own past leaves whiteShare of a white input's variance.
		whiteShare = 0.9
		// An input is a law of the outputs if they leave only this share of what is new in it.
		lawShare = 1e-4
		// An input that foretells itself this well is a formula, and its news is rounding.
		formula = 1e-9
	)
	depth, signals := l.depth(), l.p+l.m
	width := 1 + depth*signals
	at, none := l.places(depth, mostPlaces), make([]float64, l.m)
	table := tabulate(at, width+l.p+1, func(row []float64, at place) {
		past(row, at, none, depth)
		for i, y := range at.Outputs {
			row[width+i] = y[at.k]
		}
		row[width+l.p] = at.Inputs[j][at.k]
	})
	own := []int{0}
	for back := range depth {
		own = append(own, regress.Span(1+back*signals+l.p, l.m)...)
	}
	left := func(with []int) float64 {
		_, squares := regression(table, with, []int{width + l.p})
		return squares[0] + formula*float64(len(at))
	}
	alone := left(own)
	byPast := 1 - left(regress.Span(0, width))/alone
	byPresent := 1 - left(regress.Span(0, width+l.p))/alone
	// A few steps of a held input can be told by any regressors that single them out.
	events := min(len(at), changes(columns(l.runs, l.p+j)))
	luck := chance * float64(depth*l.p) / float64(1+events)
	if float64(changes(columns(l.runs, l.p+j))) < heldShare*float64(totalRows(l.runs)) {
		l.feedback = l.feedback || byPast > leastExplained+luck && byPresent < heldShare
		return
	}
	// A law may use the present outputs alone. Those also give away an input that
	// is smooth, or is white noise logged a row late, as a law's output is not.
	innocent := l.smooth[j] || alone > whiteShare*float64(len(at))
	l.feedback = l.feedback || byPast > leastExplained+luck || byPresent > leastExplained+luck && !innocent
	if events > width && 1-byPresent < lawShare {
		l.find(LittleExcitation, l.Inputs[j], "the input %s follows from the outputs, as under feedback with nothing added, so the logs may show "+
			"the controller and not the plant; record a run with a random signal added to it", l.Inputs[j])
	}
}

// checkCollinear rejects an input that is a combination of earlier ones.
func (r *record) checkCollinear() error {
	const leastOwn, leastWeight = 1e-3, 0.01
	table := tabulate(r.places(0, mostPlaces), 1+r.m, func(row []float64, at place) {
		row[0] = 1
		for j, u := range at.Inputs {
			row[1+j] = u[at.k]
		}
	})
	for j := 1; j < r.m; j++ {
		weights, left := regression(table, regress.Span(0, 1+j), []int{1 + j})
		var others []string
		for k, weight := range weights[0][1:] {
			if math.Abs(weight) > leastWeight {
				others = append(others, r.Inputs[k])
			}
		}
		if left[0] < leastOwn*table.At(0, 0) && len(others) > 0 {
			return badData("the input %s moves in step with %s in the training logs, so their effects cannot be told apart; "+
				"record a run in which they vary independently, or declare only one", r.Inputs[j], strings.Join(others, " and "))
		}
	}
	return nil
}

// checkEffects reports the inputs whose weights in the linear part could be zero.
func (l *learner) checkEffects(c candidate) error {
	// leastEffect is the χ² that an input must earn, beyond two for each weight.
	// It is high because the search has tried many delays.
	const leastEffect = 12
	w := l.weigh(c.fit)
	var idle []string
	for j, name := range l.Inputs[:l.controls()] {
		without := c.clone()
		for i := range c.n {
			without.row(i)[c.n+j] = 0
		}
		for h := range c.units() {
			without.in[h*c.width()+c.n+j] = 0
		}
		if w.loss(l.settle(c.with(without)))-w.loss(c.fit) < float64(leastEffect+2*c.n) {
			idle = append(idle, name)
		}
	}
	if len(idle) == l.controls() {
		return badData("the logs show no effect of %s on the outputs, so no controller can be designed; "+
			"excite the plant harder or for longer, and check the columns", strings.Join(idle, " or "))
	}
	for _, name := range idle {
		l.find(NoEffect, name, "the logs show no effect of the input %s; excite it harder, or remove it", name)
	}
	return nil
}
