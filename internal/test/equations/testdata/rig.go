// This program closes the loop around exported code. It shares nothing with kflow:
// it takes Euler steps a hundredth of a period long, and friction shrinks a speed
// toward zero, and stops there.
package main

import (
	"encoding/json"
	"log"
	"math"
	"os"

	"rig/deadzone"
	"rig/deadzonetaylor"
	"rig/friction"
	"rig/frictiontaylor"
	"rig/stage"
	"rig/stagetaylor"
	"rig/transfer"
)

const substeps = 100

type (
	state = [2]float64
	law   = func(state) [1]float64
)

type plant struct {
	acceleration func(x state, u float64) float64
	friction     float64
	dt, duration float64
	// delay is in periods.
	delay int
	q     state
	r     float64
	// The first start is the stated one.
	starts []state
}

type trial struct {
	Cost, Error, Late float64
	Jumps             int
}

func (p plant) run(step law, x state) (t trial) {
	line := make([]float64, p.delay)
	steps := int(math.Round(p.duration / p.dt))
	h := p.dt / substeps
	var last float64
	for k := range steps {
		u := step(x)[0]
		t.Cost += (p.q[0]*x[0]*x[0] + p.q[1]*x[1]*x[1] + p.r*u*u) * p.dt
		if math.Abs(u-last) > 0.5 && math.Abs(last) < 3 {
			t.Jumps++
		}
		if 3*k > 2*steps {
			t.Late += math.Abs(u - last)
		}
		last = u
		line = append(line, u)
		for range substeps {
			v := x[1] + h*p.acceleration(x, line[k])
			v = math.Copysign(max(math.Abs(v)-h*p.friction, 0), v)
			x = state{x[0] + h*(x[1]+v)/2, v}
		}
	}
	t.Error = math.Abs(x[0])
	return t
}

func (p plant) all(start func() law) (trials []trial) {
	for _, x := range p.starts {
		trials = append(trials, p.run(start(), x))
	}
	return trials
}

func main() {
	others := []state{{-0.3, 0.6}, {0.1, 0}, {0.9, 0.9}, {-0.05, -0.2}}
	slide := plant{
		acceleration: func(x state, u float64) float64 { return u - 0.5*x[1] },
		friction:     0.8, dt: 0.02, duration: 15, q: state{10, 0.1}, r: 1,
		starts: append([]state{{0.8, 0}}, others...),
	}
	drive := plant{
		acceleration: func(x state, u float64) float64 { return -x[1] + 2*(max(u-1, 0)+min(u+1, 0)) },
		dt:           0.01, duration: 5, q: state{20, 0.1}, r: 0.01,
		starts: append([]state{{0.8, 0}}, others...),
	}
	both := plant{
		acceleration: func(x state, u float64) float64 { return 3*(max(u-0.4, 0)+min(u+0.7, 0)) - x[1] },
		friction:     1.1, dt: 0.01, duration: 6, delay: 3, q: state{30, 0.2}, r: 0.3,
		starts: append([]state{{-0.6, 0}}, others...),
	}
	// With 10w″ + 7w′ + w = u, the heater's output is 2(w − w′).
	heater := plant{
		acceleration: func(x state, u float64) float64 { return (u - x[0] - 7*x[1]) / 10 },
		dt:           0.25, duration: 90, delay: 6, starts: []state{{0.4, -0.1}},
	}
	err := json.NewEncoder(os.Stdout).Encode(map[string][]trial{
		"friction":       slide.all(func() law { return friction.New().Step }),
		"frictiontaylor": slide.all(func() law { return frictiontaylor.New().Step }),
		"deadzone":       drive.all(func() law { return deadzone.New().Step }),
		"deadzonetaylor": drive.all(func() law { return deadzonetaylor.New().Step }),
		"stage":          both.all(func() law { return stage.New().Step }),
		"stagetaylor":    both.all(func() law { return stagetaylor.New().Step }),
		"transfer": heater.all(func() law {
			c := transfer.New()
			return func(x state) [1]float64 { return c.Step([1]float64{2 * (x[0] - x[1])}) }
		}),
	})
	if err != nil {
		log.Fatal(err)
	}
}
