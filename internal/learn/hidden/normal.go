package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/small"
)

// A gram sums the outer products of rows, a batch at a time. Only the upper
// triangle of the sum is kept up to date.
type gram struct {
	width, waiting int
	sum, rows      []float64
}

const batchRows = 32

func newGram(width int) *gram {
	return &gram{width: width, sum: make([]float64, width*width), rows: make([]float64, batchRows*width)}
}

// next returns a row for the caller to fill.
func (g *gram) next() []float64 {
	if g.waiting == batchRows {
		g.flush()
	}
	g.waiting++
	return g.rows[(g.waiting-1)*g.width:][:g.width]
}

func (g *gram) flush() {
	if g.waiting > 0 {
		rows := g.rows[:g.waiting*g.width]
		small.AddMulT(g.sum, rows, rows, g.waiting)
	}
	g.waiting = 0
}

// eliminate removes the first n unknowns from the sum by Gaussian elimination.
// It returns their rows, which then give them from the others, and clears them.
func (g *gram) eliminate(n int) []float64 {
	width := g.width
	for i := range n {
		pivot := g.sum[i*width:][:width]
		// Rounding must not take away what the belief in the first state adds.
		pivot[i] = max(pivot[i], startPrecision)
		for j := i + 1; j < width; j++ {
			addScaled(g.sum[j*width+j:], -pivot[j]/pivot[i], pivot[j:])
		}
	}
	rows := slices.Clone(g.sum[:n*width])
	clear(g.sum[:n*width])
	return rows
}

// A tangent carries the slopes of a stepper's state in a window's first state
// and in the free parameters.
type tangent struct {
	*stepper
	// columns counts the slopes of one state. first is the column at which each
	// block of parameters begins, or −1 if it is fixed.
	columns                     int
	first                       [5]int
	now, next, step, transition []float64
}

func newTangent(s *system, free freedom) *tangent {
	t := &tangent{stepper: newStepper(s), columns: s.n, step: make([]float64, len(s.linear))}
	for b, block := range s.blocks(free) {
		t.first[b] = -1
		if len(block) > 0 {
			t.first[b] = t.columns
		}
		t.columns += len(block)
	}
	t.now = make([]float64, s.n*t.columns)
	t.transition = make([]float64, s.n*s.n)
	t.next = make([]float64, s.n*t.columns)
	return t
}

func (t *tangent) start(x []float64) {
	copy(t.x, x)
	clear(t.now)
	for i := range t.n {
		t.now[i*t.columns+i] = 1
	}
}

func (t *tangent) of(i int) []float64 { return t.now[i*t.columns:][:t.columns] }

// negligible is a slope that is set to zero before it decays into the
// subnormal numbers, on which arithmetic is many times slower.
const negligible = 1e-60

// carry takes the slopes through the visited step.
func (t *tangent) carry() {
	t.slopesInto(t.step)
	width := t.width()
	for i := range t.n {
		row := t.transition[i*t.n:][:t.n]
		copy(row, t.step[i*width:])
		row[i]++
		if t.gain != nil {
			addScaled(row, -1, t.gain[i*t.p:][:t.p])
		}
	}
	small.Mul(t.next, t.transition, t.now, t.n)
	t.now, t.next = t.next, t.now
	for i := range t.n {
		row := t.of(i)
		for j, v := range row[:t.n] {
			if math.Abs(v) < negligible {
				row[j] = 0
			}
		}
		t.addDirect(row, i, t.step[i*width+t.n:])
	}
}

// addDirect adds to row the parameters' own effect on this step of state i.
func (t *tangent) addDirect(row []float64, i int, inputSlopes []float64) {
	linear, gain, lags, in, out := t.first[0], t.first[1], t.first[2], t.first[3], t.first[4]
	if linear >= 0 {
		addScaled(row[linear+i*len(t.z):], 1, t.z)
	}
	if gain >= 0 {
		addScaled(row[gain+i*t.p:], 1, t.errors)
	}
	if lags >= 0 {
		for j, slope := range t.lagSlopes {
			row[lags+j] += inputSlopes[j] * slope
		}
	}
	for h, value := range t.values {
		if in >= 0 {
			addScaled(row[in+h*len(t.z):], t.out[h*t.n+i]*t.slopes[h], t.z)
		}
		if out >= 0 {
			row[out+h*t.n+i] += value
		}
	}
}

// Normal equations h·step = g in the free parameters, from which the windows'
// first states are eliminated.
type normal struct {
	h *mat.SymDense
	g []float64
	// starts has each window's eliminated rows.
	starts [][]float64
}

// linearise sums the windows in two halves at once, whatever the number of cores.
func linearise(f *fit, free freedom, w weighting) *normal {
	eq := &normal{starts: make([][]float64, len(f.windows))}
	halves := each(2, func(half int) *gram {
		t := newTangent(f.system, free)
		sum := newGram(t.columns + 1)
		for n := half; n < len(f.windows); n += 2 {
			addWindow(sum, t, f, n, w)
			eq.starts[n] = sum.eliminate(f.n)
		}
		return sum
	})
	sum, width := halves[0].sum, halves[0].width
	addScaled(sum, 1, halves[1].sum)
	count := width - 1 - f.n
	if count == 0 {
		return eq
	}
	eq.h = mat.NewSymDense(count, nil)
	for i := range count {
		row := sum[(f.n+i)*width+f.n:]
		copy(eq.h.RawSymmetric().Data[i*count:], row[:count])
		eq.g = append(eq.g, row[count])
	}
	return eq
}

// addWindow adds a row of slopes, and then the error, for each output and step of window n.
func addWindow(sum *gram, t *tangent, f *fit, n int, w weighting) {
	win := f.windows[n]
	t.start(f.starts[n])
	for i, x := range f.starts[n] {
		sum.sum[i*sum.width+i] += startPrecision
		sum.sum[i*sum.width+t.columns] -= startPrecision * x
	}
	for k := max(0, f.skip-win.from); k < win.steps; k++ {
		t.visit(win.Episode, win.from+k)
		for i := 0; i < f.p && f.shapes(win, k); i++ {
			e := t.errors[i]
			scale := math.Sqrt(w.weight[i] * min(1, w.limit[i]/math.Abs(e)) / max(1, win.doubt))
			row := sum.next()
			for c, slope := range t.of(i) {
				row[c] = scale * slope
			}
			row[t.columns] = scale * e
		}
		t.carry()
		t.advance(true)
	}
	sum.flush()
}

// movedStarts returns the first states that go with a step of the parameters.
// share is how much of their own error they also correct.
func (eq *normal) movedStarts(f *fit, step []float64, share float64) [][]float64 {
	width := f.n + len(step) + 1
	starts := make([][]float64, len(f.starts))
	for n, rows := range eq.starts {
		x := make([]float64, f.n)
		for i := f.n - 1; i >= 0; i-- {
			row := rows[i*width:][:width]
			x[i] = (share*row[width-1] - dot(step, row[f.n:]) - dot(x[i+1:], row[i+1:])) / row[i]
		}
		addScaled(x, 1, f.starts[n])
		starts[n] = x
	}
	return starts
}
