package hidden

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/data/episodes"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// edited returns the logs of a rig after a change.
func edited(r rig, change func(*Logs)) *Logs {
	logs := r.logs()
	change(logs)
	return linear(logs)
}

func add(column []float64, term func(k int) float64) {
	for k := range column {
		column[k] += term(k)
	}
}

func twoInputs() rig { return lag().with(func(r *rig) { r.delays = []int{0, 0} }) }

func TestAdviceNamesTheCause(t *testing.T) {
	for cause, logs := range map[Cause]*Logs{
		Drift:           edited(lag(), func(l *Logs) { add(l.Train[0].Outputs[0], func(k int) float64 { return float64(k) / 1500 }) }),
		UnmeasuredInput: linear(lag().with(func(r *rig) { r.shake = 0.6 }).logs()),
		MissingDelay:    edited(lag().with(func(r *rig) { r.delays = []int{1200} }), func(l *Logs) { l.Delays = []float64{0} }),
		Nonlinearity: edited(lag(), func(l *Logs) {
			y := l.Train[0].Outputs[0]
			add(y, func(k int) float64 { return y[k] * y[k] })
		}),
		NoEffect: linear(twoInputs().logs()),
		LittleExcitation: linear(lag().with(func(r *rig) {
			r.signal = func(t float64) float64 { return min(1, math.Floor(t/20)) }
		}).logs()),
		Change: edited(lag(), func(l *Logs) {
			y := l.Test[0].Outputs[0]
			add(y, func(k int) float64 { return y[k] })
		}),
		NoEquilibrium: edited(lag(), func(l *Logs) { l.RestOutputs, l.RestInputs = []float64{0.5}, []float64{0} }),
		Untested:      edited(lag(), func(l *Logs) { l.Test = nil }),
	} {
		t.Run(string(cause), func(t *testing.T) {
			t.Parallel()
			if found := learned(t, logs).Findings; len(found) == 0 || found[0].Cause != cause {
				t.Errorf("the findings are %q", found)
			}
		})
	}
}

func TestLogsThatCannotSupportAModel(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for want, logs := range map[string]*Logs{
		"one frequency":      lag().with(func(r *rig) { r.signal = func(t float64) float64 { return 2 + math.Sin(1.3*t) } }).logs(),
		"too few rows":       lag().with(func(r *rig) { r.rows = 20 }).logs(),
		"u is constant":      edited(lag(), func(l *Logs) { clear(l.Train[0].Inputs[0]) }),
		"y is NaN in row 8":  edited(lag(), func(l *Logs) { l.Train[0].Outputs[0][7] = math.NaN() }),
		"moves in step with": edited(twoInputs(), func(l *Logs) { l.Train[0].Inputs[1] = l.Train[0].Inputs[0] }),
		"the delay of u":     edited(lag(), func(l *Logs) { l.Delays = []float64{500} }),
		"no effect of u": edited(lag(), func(l *Logs) {
			clear(l.Train[0].Outputs[0])
			add(l.Train[0].Outputs[0], func(int) float64 { return random.NormFloat64() })
		}),
	} {
		_, err := Learn(t.Context(), logs)
		if !errors.Is(err, episodes.ErrData) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Learn(ctx, lag().logs()); !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
}

// Whatever is in the logs, the outcome is a sound model or an error about the data.
func TestAnyLogGivesAModelOrAReason(t *testing.T) {
	testenv.Check(t, func(rt *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 1))
		pole := rapid.SampledFrom([]float64{-1, 0, 0.8, 1, 1.3}).Draw(rt, "pole")
		noise := rapid.SampledFrom([]float64{0, 0.01, 3}).Draw(rt, "noise")
		size := rapid.SampledFrom([]float64{1e-30, 1, 1e30}).Draw(rt, "size")
		logs := &Logs{Dt: 0.1, Outputs: []string{"y", "z"}[:rapid.IntRange(1, 2).Draw(rt, "outputs")], Inputs: []string{"u"}}
		logs.Delays = []float64{rapid.SampledFrom([]float64{math.NaN(), 0.25, 1}).Draw(rt, "delay")}
		logs.LinearOnly = random.IntN(10) > 0
		for _, rows := range rapid.SliceOfN(rapid.IntRange(0, 40), 2, 5).Draw(rt, "rows") {
			u, y := make([]float64, rows), make([]float64, rows)
			for k := 1; k < rows; k++ {
				u[k] = float64(random.IntN(3))
				y[k] = pole*y[k-1] + size*(u[k-1]+noise*random.NormFloat64())
			}
			logs.Train = append(logs.Train, Episode{Outputs: slices.Repeat([][]float64{y}, len(logs.Outputs)), Inputs: [][]float64{u}})
		}
		logs.Test = logs.Train[:1]
		result, err := Learn(t.Context(), logs)
		if err != nil {
			if !errors.Is(err, episodes.ErrData) {
				rt.Fatal(err)
			}
			return
		}
		for _, m := range append(result.Rivals, result.Model, result.Linear) {
			numbers := slices.Concat(m.Centre, m.Input, m.SensorNoise, m.A.RawMatrix().Data, m.B.RawMatrix().Data, m.ProcessNoise.RawMatrix().Data)
			if slices.ContainsFunc(numbers, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }) {
				rt.Fatalf("the model is not finite: %+v", m)
			}
		}
	})
}
