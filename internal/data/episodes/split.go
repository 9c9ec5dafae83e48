package episodes

import (
	"math"
	"slices"
)

// nearShare is the part of the hold-out by which the cut may move, to fall
// between two episodes rather than leave a stub of one.
const nearShare = 10

// split sets aside the last share of the rows.
func split(episodes []Episode, share float64) (train, test []Episode) {
	rows := 0
	for _, e := range episodes {
		rows += e.Rows
	}
	held := int(math.Round(share * float64(rows)))
	near := held / nearShare
	left := rows - held
	for i, e := range episodes {
		switch {
		case left >= e.Rows:
			left -= e.Rows
		case left <= near && left <= e.Rows/2 && i > 0:
			return episodes[:i], episodes[i:]
		case e.Rows-left <= near:
			return episodes[:i+1], episodes[i+1:]
		default:
			first := e.slice(0, left)
			second := e.slice(left, e.Rows)
			second.Before = first.Values
			return slices.Concat(episodes[:i], []Episode{first}), slices.Concat([]Episode{second}, episodes[i+1:])
		}
	}
	return episodes, nil
}

// slice returns rows from to to−1, without copying them.
func (e Episode) slice(from, to int) Episode {
	part := Episode{Rows: to - from, Values: make([][]float64, len(e.Values))}
	for i, values := range e.Values {
		if values != nil {
			part.Values[i] = values[from:to:to]
		}
	}
	return part
}
