package hidden

import (
	"math"
	"slices"
)

// Nets that fit a short log equally well differ where it did not go, and their
// median is usually nearer the truth than any one of them. So the winner is also
// fitted, lightly, to what they say together about inputs that were not recorded.

const (
	// A member's score is within memberMargin of the best.
	memberMargin, leastMembers, mostMembers = 1, 3, 7
	// mostConsensusSteps is the length of log beyond which the nets agree anyway.
	mostConsensusSteps = 4000
	// imaginedDoubt makes the two imagined runs count as one.
	imaginedDoubt = 2
)

// committee returns the best nets, fitted again on every step of the windows.
// all is sorted, and its first is a net.
func (r *record) committee(all []candidate, windows []window) []candidate {
	var members []candidate
	for _, c := range all {
		if c.units() > 0 && c.gain == nil && c.score < all[0].score+memberMargin && len(members) < mostMembers {
			members = append(members, c)
		}
	}
	if len(members) < leastMembers || totalSteps(windows) > mostConsensusSteps {
		members = all[:1]
	}
	return each(len(members), func(k int) candidate { return r.refit(members[k], windows, finalRounds) })
}

// imagined returns the windows with other inputs that begin as theirs do: the
// same played backwards, and played at twice the speed there and back.
func imagined(windows []window) []window {
	plays := []func(k, steps int) int{
		func(k, steps int) int { return steps - 1 - k },
		func(k, steps int) int { return min(2*k, 2*(steps-1-k)) },
	}
	var out []window
	for _, play := range plays {
		for _, w := range windows {
			run := &Episode{}
			for _, y := range w.Outputs {
				run.Outputs = append(run.Outputs, make([]float64, len(y[w.from:][:w.steps])))
			}
			for _, u := range w.Inputs {
				played := make([]float64, w.steps)
				for k := range played {
					played[k] = u[w.from+play(k, w.steps)]
				}
				run.Inputs = append(run.Inputs, played)
			}
			out = append(out, window{Episode: run, steps: w.steps})
		}
	}
	return out
}

// consensus returns the member nearest to the others, drawn toward their median.
func (r *record) consensus(members []candidate) candidate {
	if len(members) < leastMembers {
		return members[0]
	}
	extra := imagined(members[0].windows)
	run := func(c candidate) *fit { return simulate(c.system, extra, slices.Concat(c.starts, c.starts), c.skip) }
	runs := each(len(members), func(k int) *fit { return run(members[k]) })
	if slices.ContainsFunc(runs, func(f *fit) bool { return f.errors == nil }) {
		return members[0]
	}
	// The outputs are zero so far, so that an error is minus a forecast.
	values := make([]float64, len(runs))
	for n, w := range extra {
		for k := range w.steps * r.p {
			for j, f := range runs {
				values[j] = -f.errors[n][k]
			}
			slices.Sort(values)
			w.Outputs[k%r.p][k/r.p] = (values[len(values)/2] + values[(len(values)-1)/2]) / 2
		}
	}
	// A member's expected error is its own and its distance from the median.
	var winner candidate
	least, distances := math.Inf(1), make([]float64, len(members))
	for k, c := range members {
		distances[k] = run(c).size()
		if expected := math.Hypot(math.Exp(c.score), distances[k]); expected < least {
			winner, least = c, expected
		}
	}
	slices.Sort(distances)
	own, apart := winner.size(), distances[len(distances)/2]
	for n := range extra {
		extra[n].doubt = max(1, apart*apart/(own*own)) * imaginedDoubt
	}
	starts := slices.Concat(winner.starts, winner.starts, winner.starts)
	both := simulate(winner.system, slices.Concat(winner.windows, extra), starts, winner.skip)
	both = r.descend(both, freeCurved, winner.belief, finalRounds)
	winner.fit = simulate(both.system, winner.windows, both.starts[:len(winner.starts)], winner.skip)
	return winner
}

// size returns the geometric mean of a fit's RMS errors.
func (f *fit) size() float64 {
	var sum float64
	for i := range f.p {
		sum += math.Log(spread(f.residuals(i)))
	}
	return math.Exp(sum / float64(f.p))
}
