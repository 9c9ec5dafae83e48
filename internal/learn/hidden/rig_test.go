package hidden

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// A rig records a known plant in continuous time.
type rig struct {
	states int
	rate   func(t float64, x, u []float64) []float64
	// measure returns the outputs. If it is nil, they are the first states.
	measure func(t float64, x []float64) []float64
	noise   []float64
	// delays has an entry for each input, in tenths of a row.
	delays []int
	// Each input is a random level in ±size, held for up to hold rows, unless
	// signal gives it. A signal is not held between rows.
	size   float64
	hold   int
	signal func(t float64) float64
	// law, unless nil, is added to the first input.
	law func(y []float64) float64
	// shake is the size of a random, unlogged addition to the first input.
	shake          float64
	episodes, rows int
	dt             float64
	seed           uint64
}

func (r rig) episode(random *rand.Rand) Episode {
	e := Episode{Outputs: make([][]float64, len(r.noise)), Inputs: make([][]float64, len(r.delays))}
	x, u := make([]float64, r.states), make([]float64, len(r.delays))
	levels, left := slices.Clone(u), make([]int, len(u))
	for k := range r.rows {
		t, y := float64(k)*r.dt, slices.Clone(x)
		if r.measure != nil {
			y = r.measure(t, x)
		}
		for i, noise := range r.noise {
			y[i] += noise * random.NormFloat64()
			e.Outputs[i] = append(e.Outputs[i], y[i])
		}
		for j := range levels {
			if r.signal != nil {
				levels[j] = r.signal(t)
			} else if left[j] == 0 {
				levels[j] = r.size * (2*random.Float64() - 1)
				left[j] = 1 + random.IntN(r.hold)
			}
			left[j]--
			e.Inputs[j] = append(e.Inputs[j], levels[j])
		}
		if r.law != nil {
			e.Inputs[0][k] += r.law(y)
		}
		shake := r.shake * random.NormFloat64()
		for tenth := range 10 {
			for j, delay := range r.delays {
				u[j] = 0
				if at := 10*k + tenth - delay; r.signal != nil {
					u[j] = r.signal((float64(at) + 0.5) * r.dt / 10)
				} else if at >= 0 {
					u[j] = e.Inputs[j][at/10]
				}
			}
			u[0] += shake
			x = r.step(t, x, u, r.dt/10)
		}
	}
	return e
}

// step is the midpoint rule.
func (r rig) step(t float64, x, u []float64, h float64) []float64 {
	half := floats.AddScaledTo(make([]float64, len(x)), x, h/2, r.rate(t, x, u))
	return floats.AddScaledTo(half, x, h, r.rate(t, half, u))
}

// logs returns the rig's episodes, and one more to test on.
func (r rig) logs() *Logs {
	random := rand.New(rand.NewPCG(r.seed, 7))
	logs := &Logs{Dt: r.dt, Outputs: []string{"y", "z"}[:len(r.noise)], Inputs: []string{"u", "v"}[:len(r.delays)]}
	for range max(1, r.episodes) {
		logs.Train = append(logs.Train, r.episode(random))
	}
	r.rows = min(r.rows, 2000)
	logs.Test = []Episode{r.episode(random)}
	return logs
}

// transfer returns a rig of one input and one output. The polynomials in s
// begin with their constant terms, and the denominator's leading 1 is left out.
func transfer(numerator, denominator []float64, dt float64) rig {
	return rig{
		states: len(denominator),
		rate: func(_ float64, x, u []float64) []float64 {
			return append(slices.Clone(x[1:]), u[0]-floats.Dot(denominator, x))
		},
		measure: func(_ float64, x []float64) []float64 { return []float64{floats.Dot(numerator, x[:len(numerator)])} },
		noise:   []float64{0.005}, delays: []int{0}, size: 1, hold: 20, rows: 700, dt: dt,
	}
}

// lag is 1/(s + 1).
func lag() rig { return transfer([]float64{1}, []float64{1}, 0.1) }

// mass is a position whose acceleration is given.
func mass(acceleration func(x, v, u float64) float64) rig {
	return rig{
		states: 2,
		rate:   func(_ float64, x, u []float64) []float64 { return []float64{x[1], acceleration(x[0], x[1], u[0])} },
		noise:  []float64{0.005}, delays: []int{0}, size: 1, hold: 20, rows: 1000, dt: 0.05,
	}
}

func pendulum() rig {
	return mass(func(x, v, u float64) float64 { return -9*math.Sin(x) - v + 6*u })
}

func (r rig) with(change func(*rig)) rig {
	change(&r)
	return r
}

func learned(tb testing.TB, logs *Logs) *Result {
	tb.Helper()
	result, err := Learn(tb.Context(), logs)
	if err != nil {
		tb.Fatal(err)
	}
	return result
}

// stepError returns the largest difference between the responses of a model and
// a rig to a step in each input, as a share of the largest response.
func stepError(m *Model, r rig, steps int) float64 {
	var worst, largest float64
	for j, delay := range r.delays {
		x, own := make([]float64, r.states), slices.Clone(m.Centre)
		plant, rate := m.Plant(), make([]float64, len(own))
		for k := range steps {
			u, input := make([]float64, len(r.delays)), slices.Clone(m.Input)
			if k >= m.Delays[j] {
				input[j] += r.size / 2
			}
			plant.Derive(rate, own, input)
			floats.AddScaled(own, m.Period, rate)
			tenths := int(math.Round(10 * m.Period / r.dt))
			for tenth := range tenths {
				if k*tenths+tenth >= delay {
					u[j] = r.size / 2
				}
				x = r.step(0, x, u, r.dt/10)
			}
			y := x
			if r.measure != nil {
				y = r.measure(0, x)
			}
			for i := range r.noise {
				worst = max(worst, math.Abs(own[i]-m.Centre[i]-y[i]))
				largest = max(largest, math.Abs(y[i]))
			}
		}
	}
	return worst / largest
}

// A trial is a plant, and what must be found of it.
type trial struct {
	name string
	rig  rig
	// order and delays are not checked if they are zero.
	order     int
	delays    []int
	nonlinear bool
	// within bounds the held-out error, as a multiple of the noise.
	within float64
}

func trials() []trial {
	coupled := rig{
		states: 3,
		rate: func(_ float64, x, u []float64) []float64 {
			return []float64{-x[0] + 0.5*x[1] + x[2], -0.5*x[1] + 0.3*x[0] - u[1], -3*x[2] + 3*u[0]}
		},
		noise: []float64{0.01, 0.003}, delays: []int{0, 70}, size: 1, hold: 20, rows: 700, dt: 0.1,
	}
	sines := func(t float64) float64 {
		return (math.Sin(0.4*t) + math.Sin(1.1*t+1) + math.Sin(2.3*t+2) + math.Sin(3.7*t) + math.Sin(5.9*t)) / 3
	}
	friction := mass(func(x, v, u float64) float64 { return -4*x - v - math.Tanh(20*v) + 5*u })
	saturation := mass(func(x, v, u float64) float64 { return -4*x - 2*v + 8*min(max(u, -0.5), 0.5) })
	return []trial{
		{"right zero", transfer([]float64{1, -2}, []float64{1, 2.5}, 0.1), 2, []int{0}, false, 1.2},
		{"left zero", transfer([]float64{1, 3}, []float64{1, 2.5}, 0.1), 2, []int{0}, false, 1.2},
		{"two resonances", transfer([]float64{100, 1, 9}, []float64{100, 9.5, 29.15, 0.8}, 0.1), 4, []int{0}, false, 1.2},
		{"long delay", lag().with(func(r *rig) { r.delays = []int{900} }), 1, []int{90}, false, 1.2},
		{"fractional delay", lag().with(func(r *rig) { r.delays = []int{34} }), 2, []int{3}, false, 1.2},
		{"delay and zero", transfer([]float64{4, -2}, []float64{4, 0.6}, 0.1).with(func(r *rig) { r.delays = []int{150} }), 2, []int{15}, false, 1.2},
		{"smooth input", lag().with(func(r *rig) { r.signal = sines }), 1, []int{0}, false, 1.3},
		{"much noise", transfer([]float64{2}, []float64{2, 1}, 0.1).with(func(r *rig) { r.noise, r.hold = []float64{0.05}, 40 }), 2, nil, false, 1.2},
		{"coupled", coupled, 3, []int{0, 7}, false, 1.2},
		{"short episodes", transfer([]float64{4, 1}, []float64{4, 1}, 0.1).with(func(r *rig) { r.episodes, r.rows, r.hold = 20, 40, 8 }), 2, []int{0}, false, 1.5},
		{"pendulum", pendulum(), 0, nil, true, 2},
		{"friction", friction, 0, nil, true, 2},
		{"saturation", saturation, 0, nil, true, 5},
	}
}
