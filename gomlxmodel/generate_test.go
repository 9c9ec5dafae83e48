package gomlxmodel

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/sim"
)

// plantOf returns a system of the given declarations and equations, with an input u.
func plantOf(lines ...string) string {
	return "system p {\n" + strings.Join(lines, "\n") + "\ninput u in [-1, 1]\n}\n"
}

var awkwardPlants = map[string]string{
	"damped":     dampedPlant,
	"two inputs": twoInputPlant,
	"escaping":   plantOf("state x in [-3, 3]", "x' = x + x^5 + u"),
	"stiff":      plantOf("state x, y in [-1, 1]", "x' = -x + y", "y' = -5000*(y + x^3 - u)"),
	"unstable":   plantOf("state x, y in [-1, 1]", "x' = y", "y' = 40*sin(x) + 5*u"),
	"integrator": plantOf("state x, y in [-1, 1]", "x' = y", "y' = u"),
	"units":      plantOf("state x in [-1e-6, 1e-6]", "state y in [-1e4, 1e4]", "x' = 1e-4*y", "y' = -1e16*x - 1e5*y + 1e10*u"),
	"slow":       plantOf("state x, y in [-1, 1]", "x' = 1e-5*y", "y' = 1e-5*(u - x - y^3)"),
	"root":       plantOf("state h in [0, 2]", "h' = 1 - sqrt(h) + 2*u"),
	"friction":   plantOf("state x, y in [-1, 1]", "x' = y", "y' = -x - 0.3*tanh(200*y) + u"),
	"pole":       plantOf("state x in [0.2, 2]", "x' = 1 - 1/x + u"),
}

func generated(t testing.TB, spec *dsl.Spec, opts GenerateOptions) *sim.Dataset {
	t.Helper()
	data, err := Generate(t.Context(), nil, spec, opts)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// checkSamples checks that every sample is near the box with the exact ẋ, and
// that a spread of them lead to their successors.
func checkSamples(t *testing.T, spec *dsl.Spec, data *sim.Dataset, tolerance float64) {
	t.Helper()
	plant := spec.System.Equations.Evaluator(nil)
	dx := make([]float64, len(spec.System.States))
	for k := range data.Len() {
		x, u := slices.Clone(data.X.RawRowView(k)), data.U.RawRowView(k)
		plant.Derive(dx, x, u)
		_, last := slices.BinarySearch(data.Starts, k+1)
		follow := k%97 == 0 && !last && k+1 < data.Len()
		if follow {
			plainRK4(plant, x, u, data.Dt, 500)
		}
		for i, state := range spec.System.States {
			half := (state.Range.High - state.Range.Low) / 2
			if !(math.Abs(data.X.At(k, i)-state.Range.Low-half) <= 1.5*half) {
				t.Fatalf("sample %d has %s = %v, far outside %v", k, state.Name, data.X.At(k, i), *state.Range)
			}
			if !(math.Abs(data.Xdot.At(k, i)-dx[i])*data.Dt <= 1e-11*half) {
				t.Fatalf("sample %d has %s' = %v, want %v", k, state.Name, data.Xdot.At(k, i), dx[i])
			}
			if follow && math.Abs(data.X.At(k+1, i)-x[i]) > tolerance*half {
				t.Fatalf("sample %d has %s = %v, want %v", k+1, state.Name, data.X.At(k+1, i), x[i])
			}
		}
	}
}

// occupancy returns the samples in each of the 5ᵈ cells of the box, relative to an even share.
func occupancy(spec *dsl.Spec, data *sim.Dataset) []float64 {
	shares := make([]float64, int(math.Pow(5, float64(len(spec.System.States)))))
	for k := range data.Len() {
		cell := 0
		for i, state := range spec.System.States {
			at := (data.X.At(k, i) - state.Range.Low) / (state.Range.High - state.Range.Low)
			cell = 5*cell + min(max(int(5*at), 0), 4)
		}
		shares[cell] += float64(len(shares)) / float64(data.Len())
	}
	return shares
}

func TestAutomaticDataCoversTheBox(t *testing.T) {
	for name, source := range awkwardPlants {
		t.Run(name, func(t *testing.T) {
			spec := specOf(t, source)
			data := generated(t, spec, GenerateOptions{})
			checkSamples(t, spec, data, 1e-4)
			shares := occupancy(spec, data)
			t.Logf("%d samples, dt %g, shares %.2f to %.2f", data.Len(), data.Dt, floats.Min(shares), floats.Max(shares))
			if data.Len() < 15000 || floats.Min(shares) < 0.6 || floats.Max(shares) > 1.4 {
				t.Error("want at least 15000 samples, and 0.6 to 1.4 of an even share in every cell")
			}
			u := mat.Col(nil, 0, data.U)
			for i := range spec.System.States {
				if r := stat.Correlation(u, mat.Col(nil, i, data.X), nil); math.Abs(r) > 0.1 {
					t.Errorf("the input has correlation %.2f with state %d", r, i)
				}
			}
			if slices.Equal(u[:shortSamples-1], u[1:shortSamples]) {
				t.Error("the input is constant within a run")
			}
		})
	}
}

func TestLongRunsOfAwkwardPlants(t *testing.T) {
	for name, source := range awkwardPlants {
		t.Run(name, func(t *testing.T) {
			spec := specOf(t, source)
			data := generated(t, spec, GenerateOptions{Long: true})
			checkSamples(t, spec, data, 1e-3)
			t.Logf("%d samples in %d runs, dt %g", data.Len(), len(data.Starts), data.Dt)
			if name == "damped" && (len(data.Starts) != longRuns || data.Len() != longRuns*longSamples) {
				t.Errorf("want %d whole runs", longRuns)
			}
		})
	}
}

const givenData = dampedPlant + `
data {
  trajectories = 20
  start = edge
  duration = 2
  dt = 0.025
  excite u = aprbs(amplitude = 0.5, hold = [0.1, 0.1])
}`

func TestGivenValuesAreKept(t *testing.T) {
	spec := specOf(t, givenData)
	data := generated(t, spec, GenerateOptions{})
	checkSamples(t, spec, data, 1e-5)
	if len(data.Starts) != 20 || data.Len() != 20*80 || data.Dt != 0.025 {
		t.Fatalf("got %d runs and %d samples, %v apart", len(data.Starts), data.Len(), data.Dt)
	}
	for _, k := range data.Starts {
		if x := data.X.RawRowView(k); floats.Norm(x, math.Inf(1)) != 2 {
			t.Errorf("a run starts at %v, off the edge", x)
		}
	}
	for k := range data.Len() {
		if u := data.U.At(k, 0); math.Abs(u) > 0.5 || u != data.U.At(k-k%4, 0) {
			t.Fatalf("sample %d has input %v, want a level within ±0.5 held for four samples", k, u)
		}
	}
}

func TestSeedAndUnforcedRuns(t *testing.T) {
	spec := specOf(t, givenData)
	spec.System.U[0] = 0.25
	forced := generated(t, spec, GenerateOptions{})
	if again := generated(t, spec, GenerateOptions{}); !mat.Equal(again.X, forced.X) {
		t.Error("one seed gave two data sets")
	}
	unforced := generated(t, spec, GenerateOptions{Unforced: true})
	for i, k := range forced.Starts {
		if !slices.Equal(forced.X.RawRowView(k), unforced.X.RawRowView(unforced.Starts[i])) {
			t.Errorf("run %d starts elsewhere when unforced", i)
		}
	}
	if mat.Min(unforced.U) != 0.25 || mat.Max(unforced.U) != 0.25 {
		t.Error("the unforced input is not the equilibrium's")
	}
	spec.Model.Seed++
	if other := generated(t, spec, GenerateOptions{}); mat.Equal(other.U, forced.U) || mat.Equal(other.X, forced.X) {
		t.Error("two seeds gave one data set")
	}
}

func TestAGivenStepMayBeFarLongerThanTheFastestMode(t *testing.T) {
	spec := specOf(t, awkwardPlants["stiff"]+"data {\n trajectories = 40\n duration = 1\n dt = 0.05\n}")
	data := generated(t, spec, GenerateOptions{})
	checkSamples(t, spec, data, 1e-5)
	if data.Len() < 600 {
		t.Errorf("%d of 800 samples are left", data.Len())
	}
}

func TestVeryStiffPlantFollowsItsSlowModel(t *testing.T) {
	spec := specOf(t, plantOf("state x in [-1, 1]", "state i in [-2, 2]", "x' = i - x", "i' = 1e7*(u - i)")+"data { duration = 20 }")
	data := generated(t, spec, GenerateOptions{Long: true})
	from, to := data.Episode(0)
	if float64(to-from)*data.Dt < 19.9 {
		t.Fatalf("a run has %d samples, %g s apart", to-from, data.Dt)
	}
	for k := from; k+1 < to; k++ {
		u := data.U.At(k, 0)
		want := u + (data.X.At(k, 0)-u)*math.Exp(-data.Dt)
		if math.Abs(data.X.At(k+1, 0)-want) > 1e-6 {
			t.Fatalf("sample %d has x = %v, want %v", k+1, data.X.At(k+1, 0), want)
		}
	}
}

func TestBodyWithFrictionSticks(t *testing.T) {
	spec := specOf(t, plantOf("state p, v in [-1, 1]", "p' = v", "v' = u - 0.5*v - 0.8*sign(v)"))
	data := generated(t, spec, GenerateOptions{Long: true})
	stuck := 0
	for k := range data.Len() - 1 {
		_, last := slices.BinarySearch(data.Starts, k+1)
		if last || data.X.At(k, 1) != 0 || math.Abs(data.U.At(k, 0)) > 0.8 {
			continue
		}
		stuck++
		if !slices.Equal(data.X.RawRowView(k+1), data.X.RawRowView(k)) || data.Xdot.At(k, 1) != 0 {
			t.Fatalf("sample %d moves from %v to %v", k, data.X.RawRowView(k), data.X.RawRowView(k+1))
		}
	}
	if stuck < data.Len()/4 {
		t.Errorf("only %d of %d samples are stuck", stuck, data.Len())
	}
}

func TestDiscretePlantTakesItsOwnSteps(t *testing.T) {
	spec := specOf(t, plantOf("state a in [-1, 1]", "period = 0.3", "next a = 0.7*a + 0.1*a^2 + 0.2*u"))
	for _, long := range []bool{false, true} {
		data := generated(t, spec, GenerateOptions{Long: long})
		if data.Dt != 0.3 || data.Len() < 15000 {
			t.Fatalf("%d samples, %g s apart", data.Len(), data.Dt)
		}
		for k := range data.Len() - 1 {
			a := data.X.At(k, 0)
			want := 0.7*a + 0.1*a*a + 0.2*data.U.At(k, 0)
			_, last := slices.BinarySearch(data.Starts, k+1)
			if math.Abs(a+0.3*data.Xdot.At(k, 0)-want) > 1e-14 || !last && math.Abs(data.X.At(k+1, 0)-want) > 1e-14 {
				t.Fatalf("sample %d does not lead to %v", k, want)
			}
		}
	}
}

func TestSamplesHoldWhatActs(t *testing.T) {
	spec := specOf(t, "system p { state x in [-1, 1]; input u in [-1, 1] delay 0.3; disturbance wind in [1, 3]\n"+
		"equilibrium wind = 2; x' = u - x + wind^2 - 4 }\n")
	for _, disturbed := range []bool{false, true} {
		data := generated(t, spec, GenerateOptions{Disturbed: disturbed})
		winds := slices.Repeat([]float64{2}, data.Len())
		if disturbed {
			mat.Col(winds, 1, data.U)
		}
		if disturbed && floats.Max(winds)-floats.Min(winds) < 1.9 {
			t.Error("the wind does not cover its range")
		}
		for k, wind := range winds {
			if want := data.U.At(k, 0) - data.X.At(k, 0) + wind*wind - 4; math.Abs(data.Xdot.At(k, 0)-want) > 1e-12 {
				t.Fatalf("sample %d has x' = %v, want %v", k, data.Xdot.At(k, 0), want)
			}
		}
	}
}

func TestGenerateSaysWhyItCannot(t *testing.T) {
	for _, test := range []struct {
		source, want string
		change       func(s *dsl.Spec)
	}{
		{awkwardPlants["unstable"], "samples are left", func(s *dsl.Spec) { s.Data.Trajectories, s.Data.Duration, s.Data.Dt = 10, 10, 0.1 }},
		{awkwardPlants["root"], "no finite value", func(s *dsl.Spec) { s.System.States[0].Range.Low = -100 }},
		{dampedPlant, "limit of 5000000", func(s *dsl.Spec) { s.Data.Trajectories = 700_000 }},
		{dampedPlant, "limit", func(s *dsl.Spec) { s.Data.Duration, s.Data.Dt = 1e30, 1e-3 }},
		{dampedPlant, "no equations", func(s *dsl.Spec) { s.System.Equations = nil }},
	} {
		spec := specOf(t, test.source)
		test.change(spec)
		if _, err := Generate(t.Context(), nil, spec, GenerateOptions{}); !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("got %v, want an error about %q", err, test.want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Generate(ctx, nil, specOf(t, dampedPlant), GenerateOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
}

func TestScheduleKeepsWhatIsGivenAndChoosesTheRest(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		rate := math.Pow(10, rapid.Float64Range(-6, 6).Draw(t, "rate"))
		maybe := func(name string, low, high float64) float64 {
			if rapid.Bool().Draw(t, "has "+name) {
				return rapid.Float64Range(low, high).Draw(t, name)
			}
			return 0
		}
		data := dsl.Data{
			Trajectories: int(maybe("runs", 1, 500)), Duration: maybe("duration", 1, 50) / rate, Dt: maybe("dt", 0.01, 0.5) / rate,
			Start: rapid.SampledFrom([]string{"random", "grid", "edge"}).Draw(t, "start"),
		}
		p := pace{fast: 2 * rate, top: 3 * rate, typical: rate, slow: rate / 3, stiff: 20 * rate}
		s, err := newSchedule(data, rapid.Bool().Draw(t, "long"), p, 2, 1)
		switch {
		case err != nil:
			t.Fatal(err)
		case data.Trajectories > 0 && s.runs != data.Trajectories, data.Dt > 0 && s.dt != data.Dt,
			data.Duration > 0 && math.Abs(float64(s.samples)*s.dt-data.Duration) > 0.51*s.dt:
			t.Fatalf("%+v does not follow %+v", s, data)
		case s.runs < 1, s.samples < 2, !(s.dt > 0), s.substeps < maxSubsteps && s.dt/float64(s.substeps)*p.stiff > 1.001:
			t.Fatalf("%+v is unusable", s)
		}
	})
}

func BenchmarkGenerate(b *testing.B) {
	spec := specOf(b, dampedPlant)
	for b.Loop() {
		generated(b, spec, GenerateOptions{})
	}
}
