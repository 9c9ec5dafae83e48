package identify

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// An episode is an unbroken stretch of a log.
type episode struct {
	rows int
	// y and rates are each state's column and its derivative's, or nil.
	y, rates [][]float64
	// u is each input's column. It begins past rows before the others.
	u    [][]float64
	past int
}

// at returns input j on a row. Beyond the log it keeps its first or last value.
func (e *episode) at(j, row int) float64 { return e.u[j][min(max(row+e.past, 0), len(e.u[j])-1)] }

// meanInput sets dst to the mean of the held inputs between two times, in rows.
func (e *episode) meanInput(dst []float64, from, to float64) {
	clear(dst)
	for row := math.Floor(from); row < to; row++ {
		share := (min(row+1, to) - max(row, from)) / (to - from)
		for j := range dst {
			dst[j] += share * e.at(j, int(row))
		}
	}
}

// A run is an episode sampled once a step.
type run struct {
	source        *episode
	steps, stride int
	// y and given are the source's y and rates, as means over each step's rows.
	y, given [][]float64
	// x and rates are the smoothed states and their derivatives, a row for each step.
	x, rates []float64
}

// row returns the row of the source at which step k begins.
func (r *run) row(k int) int { return k*r.stride + r.stride/2 }

// state returns the smoothed state at step k.
func (r *run) state(k int) []float64 { return r.x[k*len(r.y):][:len(r.y)] }

// stepInput sets dst to the mean input that acts during step k.
func (r *run) stepInput(dst []float64, k int, delay float64) {
	r.source.meanInput(dst, float64(r.row(k))-delay, float64(r.row(k+1))-delay)
}

// runs samples the episodes that are long enough to show every state.
func (d *Data) runs(episodes []*episode) []*run {
	var runs []*run
	for _, e := range episodes {
		if steps := e.rows / d.stride; steps > d.order() {
			runs = append(runs, &run{source: e, steps: steps, stride: d.stride, y: means(e.y, d.stride), given: means(e.rates, d.stride)})
		}
	}
	return runs
}

// order returns the most derivatives that are taken of any column.
func (l *layout) order() int {
	most := 1
	for _, i := range l.free {
		n := 1
		for ; !slices.Contains(l.measured, i); i = l.parent[i] {
			n++
		}
		most = max(most, n)
	}
	return most
}

// means returns the mean of every n values of each column.
func means(columns [][]float64, n int) [][]float64 {
	if n == 1 {
		return columns
	}
	out := make([][]float64, len(columns))
	for i, c := range columns {
		for ; len(c) >= n; c = c[n:] {
			out[i] = append(out[i], stat.Mean(c[:n], nil))
		}
	}
	return out
}

func total(runs []*run) (steps int) {
	for _, r := range runs {
		steps += r.steps
	}
	return steps
}

func longest(runs []*run) (steps int) {
	for _, r := range runs {
		steps = max(steps, r.steps)
	}
	return steps
}

// chooseStep sets the pace, and joins the rows of a long log that is sampled
// far more often than anything in it moves.
func (d *Data) chooseStep(episodes []*episode) {
	rows, most := 0, 0
	for _, e := range episodes {
		rows, most = rows+e.rows, max(most, e.rows)
	}
	pace := max(1, most/4)
	for _, i := range d.measured {
		// Far apart, two samples differ by twice the variance in mean square. One
		// row apart they differ by the noise, which is taken off.
		variance, noise := columnVariance(episodes, i), meanSquareChange(episodes, i, 1, rows)
		for lag := 1; lag < pace; lag += 1 + lag/4 {
			if meanSquareChange(episodes, i, lag, rows)-noise >= (variance-noise/2)/4 {
				pace = lag
			}
		}
	}
	d.stride = max(1, min(pace/10, rows/10000, most/100))
	d.stride -= 1 - d.stride%2 // odd, so that a mean is centred on a row
	if d.pace = pace / d.stride; d.stride > 1 {
		d.Notes = append(d.Notes, fmt.Sprintf("the logs are sampled far faster than the states move, so the fit uses the mean of every %d rows", d.stride))
	}
}

func columnVariance(episodes []*episode, i int) float64 {
	var n, sum, squares float64
	for _, e := range episodes {
		for _, v := range e.y[i] {
			v -= episodes[0].y[i][0]
			n, sum, squares = n+1, sum+v, squares+v*v
		}
	}
	return squares/n - sum*sum/(n*n)
}

// meanSquareChange is over a sample of the rows.
func meanSquareChange(episodes []*episode, i, lag, rows int) float64 {
	var n, sum float64
	for _, e := range episodes {
		for k, y := lag, e.y[i]; k < len(y); k += 1 + rows/20000 {
			n, sum = n+1, sum+(y[k]-y[k-lag])*(y[k]-y[k-lag])
		}
	}
	return sum / max(n, 1)
}
