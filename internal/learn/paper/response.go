package paper

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/regress"
	"github.com/koopmanflow/kflow/lqr"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// maxWindow bounds the samples over which a response is followed.
	maxWindow = 200
	// windowCount is how many windows are drawn. One in heldShare is held out.
	windowCount, heldShare = 3000, 5
)

// A window is a stretch of a forced run. free is the first row of the unforced
// run from the same state, or −1 if the model must supply that run.
type window struct{ forced, free, steps int }

// A response is the plant's answer to the inputs of a window.
type response struct {
	// inputs is newest first, and change is their effect on the last state.
	inputs [][]float64
	change []float64
}

// responseGrams returns the Gram matrices, laid out as strayGram's, of the
// regression of the responses on a change of B. Each is relative to the size of
// its responses.
func (l *lifted) responseGrams(columns *mat.Dense, forced, unforced *sim.Dataset) (train, held *mat.SymDense, err error) {
	dt := forced.Dt * l.rate
	step, effect, err := lqr.ZeroOrderHold(l.a, columns, dt)
	if err != nil {
		return nil, nil, err
	}
	longest := int(min(math.Ceil(memory/dt), maxWindow))
	windows := drawWindows(forced, unforced, longest)
	if unforced != nil && len(windows) == 0 {
		return nil, nil, errors.New("no forced run has an unforced one from the same state that lasts two samples")
	}
	// After k steps, ahead[k] gives x from z, and pulses[k] from the input of one step.
	ahead, pulses := []*mat.Dense{l.c}, make([]*mat.Dense, longest)
	for k := range pulses {
		ahead, pulses[k] = append(ahead, product(ahead[k], step)), product(ahead[k], effect)
	}
	var parts [2][]response
	eval, x := l.lift.Evaluator(), make([]float64, l.d)
	for _, w := range windows {
		r := l.measure(forced, w.forced, w.steps)
		if w.free >= 0 {
			r.subtract(l.measure(unforced, w.free, w.steps))
		} else {
			psi := eval.At(l.state(x, forced.X.RawRowView(w.forced)))[l.d:]
			floats.Sub(r.change, product(ahead[w.steps], mat.NewVecDense(len(psi), psi)).RawMatrix().Data)
		}
		// Windows that begin near each other fall on the same side.
		if w.forced*10*heldShare/forced.Len()%heldShare == 2 {
			parts[1] = append(parts[1], r)
		} else {
			parts[0] = append(parts[0], r)
		}
	}
	n := columns.RawMatrix().Cols - l.m
	return l.responseGram(parts[0], pulses, n), l.responseGram(parts[1], pulses, n), nil
}

// drawWindows draws windows of up to longest steps: from the starts that both
// data sets have, or without unforced runs from anywhere.
func drawWindows(forced, unforced *sim.Dataset, longest int) []window {
	partners := map[string]int{}
	for i := 0; unforced != nil && i < len(unforced.Starts); i++ {
		partners[fmt.Sprint(unforced.X.RawRowView(unforced.Starts[i]))] = i
	}
	var all []window
	for i := range forced.Starts {
		from, to := forced.Episode(i)
		if partner, ok := partners[fmt.Sprint(forced.X.RawRowView(from))]; ok {
			first, last := unforced.Episode(partner)
			all = append(all, window{from, first, min(to-from, last-first) - 1})
		}
		for ; unforced == nil && from < to; from += longest {
			all = append(all, window{from, -1, to - from - 1})
		}
	}
	var drawn []window
	rng := rand.New(rand.NewPCG(1, 9))
	for i := 0; i < windowCount && len(all) > 0; i++ {
		if w := all[rng.IntN(len(all))]; w.steps > 0 {
			drawn = append(drawn, window{w.forced, w.free, 1 + rng.IntN(min(w.steps, longest))})
		}
	}
	return drawn
}

// measure returns a run's inputs and its last state. The inputs are those of
// the stabilised plant that the lift describes.
func (f *frame) measure(data *sim.Dataset, from, steps int) response {
	r, x := response{change: f.state(make([]float64, f.d), data.X.RawRowView(from+steps))}, make([]float64, f.d)
	for row := from + steps - 1; row >= from; row-- {
		u := f.control(make([]float64, f.m), data.U.RawRowView(row))
		f.state(x, data.X.RawRowView(row))
		for j := range u {
			u[j] -= floats.Dot(f.feedback.RawRowView(j), x)
		}
		r.inputs = append(r.inputs, u)
	}
	return r
}

func (r response) subtract(free response) {
	floats.Sub(r.change, free.change)
	for k, u := range r.inputs {
		floats.Sub(u, free.inputs[k])
	}
}

// responseGram convolves the inputs with the pulse responses of n free
// directions and of B.
func (f *frame) responseGram(responses []response, pulses []*mat.Dense, n int) *mat.SymDense {
	gram := regress.Gram(len(responses)*f.d, n*f.m+1, func() func([]float64, int) {
		return func(row []float64, k int) {
			r, i := responses[k/f.d], k%f.d
			row[n*f.m] = r.change[i]
			for age, u := range r.inputs {
				pulse := pulses[age].RawRowView(i)
				for j, v := range u {
					floats.AddScaled(row[j*n:][:n], v, pulse[:n])
					row[n*f.m] -= v * pulse[n+j]
				}
			}
		}
	})
	var size float64
	for _, r := range responses {
		size += floats.Dot(r.change, r.change)
	}
	gram.ScaleSym(1/max(size, 1e-100), gram)
	return gram
}
