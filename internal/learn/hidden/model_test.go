package hidden

import (
	"bytes"
	"encoding/gob"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// The outputs of this pendulum are far from unit size, and rest far from 0.
func offsetPendulum() *Logs {
	r := pendulum()
	r.rows, r.noise, r.delays = 400, []float64{5}, []int{20}
	r.measure = func(_ float64, x []float64) []float64 { return []float64{7000 + 1000*x[0]} }
	return r.logs()
}

func TestNonlinearModel(t *testing.T) {
	result := learned(t, offsetPendulum())
	m := result.Model
	if m.Net == nil || result.Linear.Net != nil {
		t.Fatalf("the nets are %v and %v", m.Net, result.Linear.Net)
	}
	n, plant := len(m.Centre), m.Plant()
	rate := make([]float64, n)

	t.Run("rests, as its rivals do", func(t *testing.T) {
		near(t, "the output", m.Centre[0], 7000, 20)
		for _, other := range append(result.Rivals, m) {
			change := make([]float64, len(other.Centre))
			other.Plant().Derive(change, other.Centre, other.Input)
			near(t, "the rate", floats.Norm(change, 2), 0, 1e-9)
			near(t, "the output", other.Centre[0], m.Centre[0], 1e-6)
			near(t, "the input", other.Input[0], m.Input[0], 1e-9)
		}
	})
	t.Run("has exact slopes", func(t *testing.T) {
		random, scale := rand.New(rand.NewPCG(1, 2)), m.System(m.Period).Scale
		for range 20 {
			z := slices.Concat(m.Centre, m.Input)
			for j, size := range append(scale, 1) {
				z[j] += size * random.NormFloat64()
			}
			a, b, want := mat.NewDense(n, n, nil), mat.NewDense(n, 1, nil), mat.NewDense(n, n+1, nil)
			plant.Jacobian(a.RawMatrix().Data, b.RawMatrix().Data, z[:n], z[n:])
			fd.Jacobian(want, func(dx, z []float64) { plant.Derive(dx, z[:n], z[n:]) }, z, &fd.JacobianSettings{Formula: fd.Central, Step: 1e-5})
			var got mat.Dense
			got.Augment(a, b)
			if !mat.EqualApprox(&got, want, 1e-5) {
				t.Fatalf("at %v the slopes are %v, want %v", z, got, want)
			}
		}
	})
	t.Run("is the same as a program", func(t *testing.T) {
		random, rates := rand.New(rand.NewPCG(3, 4)), m.Rates()
		for range 20 {
			offset, u := slices.Clone(m.System(m.Period).Scale), random.NormFloat64()
			for i := range offset {
				offset[i] *= random.NormFloat64()
			}
			m.Calm().Derive(rate, floats.AddTo(make([]float64, n), m.Centre, offset), []float64{m.Input[0] + u})
			if got := rates.Evaluate(offset, []float64{u}); !floats.EqualApprox(got, rate, 1e-9) {
				t.Fatalf("at %v the program gives %v, want %v", offset, got, rate)
			}
		}
	})
	t.Run("comes back from far beyond the data", func(t *testing.T) {
		x := slices.Clone(m.Centre)
		x[0] += 1e6
		for range 3000 {
			plant.Derive(rate, x, m.Input)
			floats.AddScaled(x, m.Period, rate)
		}
		near(t, "the output", x[0], m.Centre[0], 2*(m.States[0].Range.High-m.States[0].Range.Low))
	})
	t.Run("moves along its trajectories", func(t *testing.T) {
		set := result.Trajectories
		for k := range set.Len() - 1 {
			for i, v := range m.States {
				next := set.X.At(k, i) + m.Period*set.Xdot.At(k, i)
				near(t, v.Name, next, set.X.At(k+1, i), 1e-4*(v.Range.High-v.Range.Low))
			}
		}
		for _, v := range m.States[1:] {
			near(t, "the log of the width of "+v.Name, math.Log10(v.Range.High-v.Range.Low), 0.7, 0.7)
		}
	})
	t.Run("is deterministic, and can be stored", func(t *testing.T) {
		logs := offsetPendulum()
		clear(logs.Test[0].Outputs[0])
		var stored bytes.Buffer
		var loaded Result
		if err := gob.NewEncoder(&stored).Encode(learned(t, logs)); err != nil {
			t.Fatal(err)
		}
		if err := gob.NewDecoder(&stored).Decode(&loaded); err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(loaded.Model.Net.Bias, m.Net.Bias) || !mat.Equal(loaded.Model.A, m.A) || !mat.Equal(loaded.Model.Net.W, m.Net.W) {
			t.Error("the model changed with the held-out rows")
		}
	})
}

// The slopes that the fit carries along must be those of its errors.
func TestTangentAgainstDifferences(t *testing.T) {
	const all, steps = ^freedom(0), 30
	random := rand.New(rand.NewPCG(5, 6))
	draw := func(count int) (values []float64) {
		for range count {
			values = append(values, 0.2*random.NormFloat64())
		}
		return values
	}
	s := &system{n: 3, m: 2, p: 2, linear: draw(18), gain: draw(6), lags: []float64{-0.4, 2.3}, in: draw(12), out: draw(6)}
	run := &Episode{Outputs: [][]float64{draw(steps), draw(steps)}, Inputs: [][]float64{draw(steps), draw(steps)}}
	carried := newTangent(s, all)
	carried.start(make([]float64, s.n))
	for k := range steps {
		carried.visit(run, k)
		carried.carry()
		carried.advance(true)
	}
	want := mat.NewDense(s.n, carried.columns, nil)
	fd.Jacobian(want, func(last, step []float64) {
		moved := newStepper(s.moved(all, step[s.n:]))
		copy(moved.x, step)
		for k := range steps {
			moved.visit(run, k)
			moved.advance(true)
		}
		copy(last, moved.x)
	}, make([]float64, carried.columns), &fd.JacobianSettings{Formula: fd.Central})
	if !floats.EqualApprox(carried.now, want.RawMatrix().Data, 1e-5) {
		t.Errorf("the slopes are %v, want %v", carried.now, want.RawMatrix().Data)
	}
}

func TestContinuousFormIsThePlantThatWasSampled(t *testing.T) {
	const period = 0.3
	// The last input is a disturbance.
	plant := mat.NewDense(4, 4, []float64{0, 1, 0.5, 0, -9, -1, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0})
	var step mat.Dense
	step.Scale(period, plant)
	step.Exp(mat.DenseCopyOf(&step))
	m := &Model{
		Period: period, Centre: make([]float64, 2), Input: make([]float64, 2), Disturbances: 1,
		A: mat.DenseCopyOf(step.Slice(0, 2, 0, 2)), B: mat.DenseCopyOf(step.Slice(0, 2, 2, 4)),
	}
	if m.At(2*period) != m {
		t.Error("a whole number of steps changed the model")
	}
	a, b := make([]float64, 4), make([]float64, 2)
	m.At(0.1).Calm().Jacobian(a, b, m.Centre, []float64{0})
	if !floats.EqualApprox(slices.Concat(a, b), []float64{0, 1, -9, -1, 0.5, 2}, 1e-5) {
		t.Errorf("A is %v and B is %v", a, b)
	}
}
