package hidden

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/koopman"
)

// A Model is a plant in discrete time. With δx = x − Centre and δu = u − Input,
// where u is the inputs as they act after their delays,
//
//	δx[k+1] = A·δx[k] + B·δu[k] + Net(δx[k], δu[k]).
//
// The first Outputs states are the outputs, in the user's units. The others are
// hidden, and of about unit size.
type Model struct {
	// Period is the time of one step, in seconds.
	Period float64
	// Continuous says that the change above, over Period, is instead ẋ.
	Continuous bool
	// States and Inputs have the ranges that the training logs cover. The last
	// Disturbances of the Inputs are measured, but not ours to choose.
	States, Inputs        []koopman.Variable
	Outputs, Disturbances int
	// Centre and Input are the equilibrium.
	Centre, Input []float64
	// Delays is how many steps late each input acts.
	Delays []int
	// A and B are the best linear fit over the whole of the data, and all that
	// acts far beyond it. With a Net they are not the slopes at the equilibrium.
	A, B *mat.Dense
	// Net is nil in a linear model.
	Net *Net
	// SensorNoise is the standard deviation of one measurement of each output.
	SensorNoise []float64
	// ProcessNoise is the covariance of what one step adds to the state unforeseen.
	ProcessNoise *mat.Dense
}

// A Net is the bounded term
//
//	Offset + G·z + W·isru(V·z + Bias),  isru(a) = a/√(1 + a²),
//
// where z is δx and then δu, clamped to [Low, High]. It is zero at z = 0.
type Net struct {
	Low, High    []float64
	Offset, Bias []float64
	G, W, V      *mat.Dense
}

// isru returns a/√(1 + a²) and its slope.
func isru(a float64) (value, slope float64) {
	r := 1 / math.Sqrt(1+a*a)
	return a * r, r * r * r
}

// step returns the period of a plant in discrete time, and otherwise 0.
func (m *Model) step() float64 {
	if m.Continuous {
		return 0
	}
	return m.Period
}

// System returns the model under a controller whose period is dt.
func (m *Model) System(dt float64) ode.System {
	m = m.At(dt)
	s := ode.System{Plant: m.Plant, Centre: m.Centre, Input: m.Input, Dt: dt, Period: m.step()}
	for i, v := range m.States {
		s.Scale = append(s.Scale, max(v.Range.High-m.Centre[i], m.Centre[i]-v.Range.Low))
	}
	if slices.Max(m.Delays) > 0 {
		for _, steps := range m.Delays {
			s.Delays = append(s.Delays, float64(steps)*m.Period)
		}
	}
	return s
}

// Plant returns a new evaluator of (x[k+1] − x[k])/Period.
func (m *Model) Plant() ode.Plant { return m.newPlant() }

func (m *Model) newPlant() *plant {
	width := len(m.Centre) + len(m.Input)
	p := &plant{Model: m, z: make([]float64, width), clamped: make([]float64, width), row: make([]float64, width)}
	if m.Net != nil {
		p.values = make([]float64, len(m.Net.Bias))
		p.slopes = make([]float64, len(m.Net.Bias))
	}
	return p
}

// Calm returns a new evaluator like Plant's, whose inputs leave out the
// disturbances. Those stay at rest.
func (m *Model) Calm() ode.Plant {
	calm := *m
	calm.Input = m.Input[:m.controls()]
	p := m.newPlant()
	p.Model = &calm
	return p
}

// A plant is a Model with working memory.
type plant struct {
	*Model
	z, clamped, row []float64
	values, slopes  []float64
}

func (p *plant) Dims() (states, inputs int) { return len(p.Centre), len(p.Input) }

// visit sets z, and the net's units, at a point.
func (p *plant) visit(x, u []float64) {
	for i, centre := range p.Centre {
		p.z[i] = x[i] - centre
	}
	for j, centre := range p.Input {
		p.z[len(p.Centre)+j] = u[j] - centre
	}
	if p.Net == nil {
		return
	}
	for j, v := range p.z {
		p.clamped[j] = min(max(v, p.Net.Low[j]), p.Net.High[j])
	}
	for h, bias := range p.Net.Bias {
		p.values[h], p.slopes[h] = isru(bias + dot(p.Net.V.RawRowView(h), p.clamped))
	}
}

func (p *plant) Derive(dx, x, u []float64) {
	p.visit(x, u)
	n := len(p.Centre)
	for i := range n {
		change := dot(p.A.RawRowView(i), p.z) - p.z[i] + dot(p.B.RawRowView(i), p.z[n:])
		if net := p.Net; net != nil {
			change += net.Offset[i] + dot(net.G.RawRowView(i), p.clamped) + dot(net.W.RawRowView(i), p.values)
		}
		dx[i] = change / p.Period
	}
}

func (p *plant) Jacobian(a, b, x, u []float64) {
	p.visit(x, u)
	n, m := p.Dims()
	for i := range n {
		p.netSlopes(i)
		p.row[i]--
		for j, v := range p.A.RawRowView(i) {
			a[i*n+j] = (v + p.row[j]) / p.Period
		}
		for j, v := range p.B.RawRowView(i)[:m] {
			b[i*m+j] = (v + p.row[n+j]) / p.Period
		}
	}
}

// netSlopes sets row to the slopes of the net's term in state i.
func (p *plant) netSlopes(i int) {
	if p.Net == nil {
		clear(p.row)
		return
	}
	copy(p.row, p.Net.G.RawRowView(i))
	for h, w := range p.Net.W.RawRowView(i) {
		addScaled(p.row, w*p.slopes[h], p.Net.V.RawRowView(h))
	}
	for j, v := range p.z {
		if v != p.clamped[j] {
			p.row[j] = 0
		}
	}
}

// dot returns the product of a and the start of b. On vectors this short it is
// quicker than a call into assembly.
func dot(a, b []float64) (sum float64) {
	b = b[:len(a)]
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

func square(v float64) float64 { return v * v }

// addScaled adds c·v to the start of dst.
func addScaled(dst []float64, c float64, v []float64) {
	dst = dst[:len(v)]
	for i, value := range v {
		dst[i] += c * value
	}
}
