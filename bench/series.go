package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
)

// A series is one figure from each round.
type series []float64

// alternate takes one figure from each contestant in every round. Every other
// round goes backwards, so that a drift in the machine's speed favours nobody.
func alternate(rounds int, contestants ...func() (float64, error)) ([]series, error) {
	all := make([]series, len(contestants))
	for round := range rounds {
		for i := range contestants {
			if round%2 == 1 {
				i = len(contestants) - 1 - i
			}
			figure, err := contestants[i]()
			if err != nil {
				return nil, err
			}
			all[i] = append(all[i], figure)
		}
	}
	return all, nil
}

func (s series) median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// over returns the ratio within each round.
func (s series) over(other series) series { return floats.DivTo(make(series, len(s)), s, other) }

// in returns the figures as multiples of a unit.
func (s series) in(unit float64) series { return floats.ScaleTo(make(series, len(s)), 1/unit, s) }

// String gives the median, and the least and greatest in brackets.
func (s series) String() string {
	if len(s) == 1 {
		return figure(s[0])
	}
	return fmt.Sprintf("%s (%s–%s)", figure(s.median()), figure(slices.Min(s)), figure(slices.Max(s)))
}

// figure writes v to three significant digits, with no exponent.
func figure(v float64) string {
	if v == 0 || math.IsInf(v, 0) || math.IsNaN(v) {
		return fmt.Sprint(v)
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', 2, 64), 64)
	decimals := 2 - int(math.Floor(math.Log10(math.Abs(rounded))+1e-9))
	return strconv.FormatFloat(rounded, 'f', max(0, decimals), 64)
}
