package hidden

import (
	"math"

	"github.com/koopmanflow/kflow/internal/num/ode"
)

// A filter is an extended Kalman filter on a Model, over one episode in the user's units.
type filter struct {
	*Model
	plant ode.Plant
	// lags is how late each of the episode's inputs acts.
	lags []float64
	// noise is the variance of each output's measurement.
	noise []float64
	// x is the estimate and p its covariance. The others are working memory.
	x, p, u, rate, a, b, half, column []float64
}

// newFilter takes measurements that are each the mean of stride rows.
func newFilter(m *Model, lags []float64, stride int) *filter {
	n, inputs := len(m.Centre), len(m.Input)
	f := &filter{Model: m, plant: m.Plant(), lags: lags, u: make([]float64, inputs), b: make([]float64, n*inputs)}
	f.x, f.rate, f.column = make([]float64, n), make([]float64, n), make([]float64, n)
	f.p, f.a, f.half = make([]float64, n*n), make([]float64, n*n), make([]float64, n*n)
	for _, size := range m.SensorNoise {
		f.noise = append(f.noise, size*size/float64(stride))
	}
	return f
}

// start forgets everything but the outputs of row k, and that the state lies within the data.
func (f *filter) start(e *Episode, k int) {
	n := len(f.x)
	clear(f.p)
	for i, v := range f.States {
		f.x[i] = v.Range.Low/2 + v.Range.High/2
		f.p[i*n+i] = square((v.Range.High - v.Range.Low) / 4)
	}
	for i, y := range e.Outputs {
		f.x[i] = y[k]
	}
}

// correct takes in the outputs of row k, and returns twice the negative log of their likelihood.
func (f *filter) correct(e *Episode, k int) (surprise float64) {
	n := len(f.x)
	for i, y := range e.Outputs {
		copy(f.column, f.p[i*n:])
		variance := max(f.column[i], 0) + f.noise[i]
		innovation := y[k] - f.x[i]
		surprise += math.Log(variance) + huber(innovation/math.Sqrt(variance), spikeSize)
		addScaled(f.x, innovation/variance, f.column)
		for j, c := range f.column {
			addScaled(f.p[j*n:], -c/variance, f.column)
		}
	}
	return surprise
}

// move takes a state from row k to the next.
func (f *filter) move(x []float64, e *Episode, k int) {
	f.setInput(e, k)
	f.plant.Derive(f.rate, x, f.u)
	addScaled(x, f.Period, f.rate)
}

func (f *filter) setInput(e *Episode, k int) {
	for j, u := range e.Inputs {
		f.u[j], _ = lagged(u, k, f.lags[j])
	}
}

// predict takes the estimate from row k to the next.
func (f *filter) predict(e *Episode, k int) {
	n := len(f.x)
	f.setInput(e, k)
	f.plant.Jacobian(f.a, f.b, f.x, f.u)
	f.move(f.x, e, k)
	for i := range f.a {
		f.a[i] *= f.Period
	}
	for i := range n {
		f.a[i*n+i]++
	}
	for i := range n {
		for j := range n {
			f.half[i*n+j] = dot(f.a[i*n:][:n], f.p[j*n:])
		}
	}
	for i := range n {
		for j, q := range f.ProcessNoise.RawRowView(i)[:i+1] {
			f.p[i*n+j] = q + dot(f.half[i*n:][:n], f.a[j*n:])
			f.p[j*n+i] = f.p[i*n+j]
		}
	}
}
