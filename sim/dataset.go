package sim

import "gonum.org/v1/gonum/mat"

// A Dataset is samples of a plant, as episodes laid end to end.
type Dataset struct {
	// Dt is the time from one sample of an episode to the next.
	Dt float64
	// X, U and Xdot have a row for each sample: the state, the input that acts
	// from then until the next sample, and ẋ under that input.
	X, U, Xdot *mat.Dense
	// Starts is the first row of each episode, in increasing order from 0.
	Starts []int
}

// Len returns the number of samples.
func (s *Dataset) Len() int { return s.X.RawMatrix().Rows }

// Episode returns the rows [from, to) of episode i.
func (s *Dataset) Episode(i int) (from, to int) {
	if i+1 < len(s.Starts) {
		return s.Starts[i], s.Starts[i+1]
	}
	return s.Starts[i], s.Len()
}
