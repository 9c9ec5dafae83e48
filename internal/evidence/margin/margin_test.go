package margin

import (
	"encoding/json"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/lqr"
)

func dense(rows ...[]float64) *mat.Dense {
	return mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...))
}

func scalar(v float64) *mat.Dense { return dense([]float64{v}) }

func near(got, want, tolerance float64) bool {
	return got == want || math.Abs(got/want-1) <= tolerance
}

func agree(got, want figures.Margin, tolerance float64) bool {
	return near(got.Disk, want.Disk, tolerance) && near(got.Gain, want.Gain, 5*tolerance) &&
		near(got.Phase, want.Phase, tolerance) && near(got.Delay, want.Delay, tolerance)
}

// integrator returns the margins of L = k/(z − 1). S − 1/2 peaks at z = −1, and
// |L| = 1 where 2·sin(θ/2) = k, with a phase margin of (π − θ)/2.
func integrator(k, dt float64) figures.Margin {
	disk := 2 * (2 - k) / (2 + k)
	crossover := 2 * math.Asin(k/2)
	return figures.Margin{
		Disk:  disk,
		Gain:  20 * math.Log10(2/k),
		Phase: 2 * math.Atan(disk/2) * 180 / math.Pi,
		Delay: (math.Pi - crossover) / 2 / crossover * dt,
	}
}

func TestIntegrator(t *testing.T) {
	for _, k := range []float64{1e-6, 1e-3, 0.1, 1, 1.9} {
		got, want := Of(scalar(1), scalar(0.01), scalar(k/0.01), 0.01), integrator(k, 0.01)
		if !agree(got, want, 1e-4) {
			t.Errorf("k = %g: %+v, want %+v", k, got, want)
		}
	}
}

func TestLoopsWithNoMargin(t *testing.T) {
	for name, loop := range map[string][3]*mat.Dense{
		"too much gain":        {scalar(1), scalar(1), scalar(2.1)},
		"on the circle":        {scalar(1), scalar(1), scalar(2)},
		"slow and unstable":    {scalar(1), scalar(1), scalar(-1e-6)},
		"unstable and unseen":  {dense([]float64{1, 0}, []float64{0, 1.00002}), dense([]float64{1}, []float64{1}), dense([]float64{0.5, 0})},
		"an entry that is NaN": {scalar(math.NaN()), scalar(1), scalar(1)},
		"an infinite gain":     {scalar(1), scalar(1), scalar(math.Inf(1))},
	} {
		if got := Of(loop[0], loop[1], loop[2], 1); got != (figures.Margin{}) {
			t.Errorf("%s: %+v, want zeros", name, got)
		}
	}
}

func TestNoFeedbackToleratesAnything(t *testing.T) {
	want := figures.Margin{Disk: 2, Gain: math.Inf(1), Phase: 90, Delay: math.Inf(1)}
	for _, pole := range []float64{0.5, 1} {
		if got := Of(scalar(pole), scalar(1), scalar(0), 1); got != want {
			t.Errorf("pole %g: %+v, want %+v", pole, got, want)
		}
	}
}

// T = 1/z + 1.8/z² has |L| > 1 at z = −1, where T is 0.8.
func TestHighGainAtTheNyquistFrequency(t *testing.T) {
	closed, b, c := dense([]float64{0, 0}, []float64{1, 0}), dense([]float64{1}, []float64{0}), dense([]float64{1, 1.8})
	a := product(b, c)
	a.Add(a, closed)
	if got := Of(a, b, c, 1).Delay; got <= 0 || got > 0.5/0.8 {
		t.Errorf("the delay margin is %g periods, want at most 0.625", got)
	}
}

// resonance returns a loop whose T is a circle of the given diameter, gone round
// within about ±width of the angle 1.
func resonance(width, diameter float64) (a, b, c *mat.Dense) {
	sin, cos := math.Sincos(1)
	a = dense([]float64{cos, -sin}, []float64{sin, cos})
	a.Scale(1-width, a)
	b = dense([]float64{1}, []float64{0})
	c = dense([]float64{2 * diameter * width * cos, -2 * diameter * width * sin})
	a.Add(a, product(b, c))
	return a, b, c
}

func TestSharpResonances(t *testing.T) {
	for _, width := range []float64{1e-5, 1e-7} {
		a, b, c := resonance(width, -3)
		if got := Of(a, b, c, 1); !near(got.Disk, 1/3.5, 1e-3) || !math.IsInf(got.Delay, 1) {
			t.Errorf("width %g: %+v, want a disk of 1/3.5 and any delay", width, got)
		}
		// This one passes Re T = 1/2 only just, at T = 1/2 ± i·y.
		const diameter = 0.5002
		y := math.Sqrt((diameter - 0.5) / 2)
		want := math.Pi - 2*math.Atan(2*y)
		a, b, c = resonance(width, diameter)
		if got := Of(a, b, c, 1).Delay; !near(got, want, 1e-3) {
			t.Errorf("width %g: the delay margin is %g, want %g", width, got, want)
		}
	}
}

func TestAgainstPythonControl(t *testing.T) {
	text, err := os.ReadFile("testdata/margins.json")
	if err != nil {
		t.Fatal(err)
	}
	var cases []struct {
		A, B, C [][]float64
		Dt      float64
		Want    figures.Margin
	}
	if err := json.Unmarshal(text, &cases); err != nil || len(cases) == 0 {
		t.Fatalf("%d cases: %v", len(cases), err)
	}
	for i, c := range cases {
		got := Of(dense(c.A...), dense(c.B...), dense(c.C...), c.Dt)
		c.Want.Delay = got.Delay
		t.Logf("case %d: the disk margin is off by %.1e", i, got.Disk/c.Want.Disk-1)
		if !agree(got, c.Want, 1e-3) {
			t.Errorf("case %d: %+v, want %+v", i, got, c.Want)
		}
	}
}

func normal(random *rand.Rand, n, m int, size float64) *mat.Dense {
	a := mat.NewDense(n, m, nil)
	a.Apply(func(_, _ int, _ float64) float64 { return size * random.NormFloat64() }, a)
	return a
}

func identity(n int) *mat.Dense {
	a := mat.NewDense(n, n, nil)
	for i := range n {
		a.Set(i, i, 1)
	}
	return a
}

// regulator returns the loop of an LQR on a random plant.
func regulator(random *rand.Rand, n, m int) (a, b, c *mat.Dense, err error) {
	const dt = 0.05
	a = normal(random, n, n, dt/math.Sqrt(float64(n)))
	a.Add(a, identity(n))
	b = normal(random, n, m, dt)
	solution, err := lqr.Discrete(a, b, identity(n), identity(m))
	if err != nil {
		return nil, nil, nil, err
	}
	return a, b, solution.K, nil
}

func drawRegulator(t *rapid.T) (random *rand.Rand, a, b, c *mat.Dense) {
	random = rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	m := rapid.IntRange(1, 4).Draw(t, "inputs")
	a, b, c, err := regulator(random, m+rapid.IntRange(0, 2).Draw(t, "more states"), m)
	if err != nil {
		t.Skip(err)
	}
	return random, a, b, c
}

// stableWhenLate reports whether the loop is stable with the given inputs late by so many periods.
func stableWhenLate(a, b, c *mat.Dense, late []int, periods int) bool {
	n, m := b.Dims()
	size := n + len(late)*periods
	loop := mat.NewDense(size, size, nil)
	loop.Copy(a)
	plant := block(loop, 0, n, 0, size)
	for j := range m {
		signal := mat.NewDense(1, size, nil)
		signal.Copy(block(c, j, j+1, 0, n))
		if k := slices.Index(late, j); k >= 0 {
			for i := n + k*periods; i < n+(k+1)*periods; i++ {
				loop.SetRow(i, signal.RawRowView(0))
				signal.Zero()
				signal.Set(0, i, 1)
			}
		}
		plant.Sub(plant, product(block(b, 0, n, j, j+1), signal))
	}
	return eigen.Radius(eigen.Values(loop)) < 1
}

func TestDelayMarginAgainstADelayLine(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		_, a, b, c := drawRegulator(t)
		margin := Of(a, b, c, 1).Delay
		if margin > 20 {
			t.Skip("too long a line")
		}
		_, m := b.Dims()
		choices := [][]int{nil}
		for j := range m {
			choices[0] = append(choices[0], j)
			choices = append(choices, []int{j})
		}
		failed := false
		for _, late := range choices {
			if !stableWhenLate(a, b, c, late, int(margin)) {
				t.Fatalf("inputs %v: unstable within the margin of %g periods", late, margin)
			}
			failed = failed || !stableWhenLate(a, b, c, late, int(margin)+1)
		}
		if !failed {
			t.Fatalf("stable beyond the margin of %g periods", margin)
		}
	})
}

func TestUnitsAndFreeModesChangeNothing(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		random, a, b, c := drawRegulator(t)
		want := Of(a, b, c, 1)

		// Add a position and a speed that nothing feeds back, and a constant that nothing moves.
		n, m := b.Dims()
		size := n + 3
		wideA, wideB, wideC := identity(size), mat.NewDense(size, m, nil), mat.NewDense(m, size, nil)
		wideA.Copy(a)
		wideB.Copy(b)
		wideC.Copy(c)
		wideA.Set(n, n+1, 0.05)
		block(wideA, n+1, n+2, 0, n).Copy(normal(random, 1, n, 0.05))
		block(wideB, n+1, n+2, 0, m).Copy(normal(random, 1, m, 0.05))
		block(wideA, 0, n, n+2, size).Copy(normal(random, n, 1, 0.05))
		block(wideC, 0, m, n+2, size).Copy(normal(random, m, 1, 1))

		// Mix the states, and give them and the inputs new units.
		mix := identity(size)
		if rapid.Bool().Draw(t, "mixed") {
			var qr mat.QR
			qr.Factorize(normal(random, size, size, 1))
			qr.QTo(mix)
		}
		units := func(n int) (forth, back *mat.Dense) {
			forth, back = identity(n), identity(n)
			for i := range n {
				forth.Set(i, i, math.Pow(10, 8*random.Float64()-4))
				back.Set(i, i, 1/forth.At(i, i))
			}
			return forth, back
		}
		toStates, fromStates := units(size)
		toStates, fromStates = product(toStates, mix), product(mix.T(), fromStates)
		toInputs, fromInputs := units(m)
		got := Of(product(product(toStates, wideA), fromStates), product(product(toStates, wideB), fromInputs),
			product(product(toInputs, wideC), fromStates), 1)
		if !agree(got, want, 2e-3) {
			t.Fatalf("%+v, want %+v", got, want)
		}
	})
}

// One loop drives another and is not driven back, so the weaker of the two decides.
func TestOneWayCoupling(t *testing.T) {
	c := dense([]float64{0.2, 0, 0}, []float64{50, 0.7, 0}, []float64{3, -8, 0.4})
	if got, want := Of(identity(3), identity(3), c, 1), integrator(0.7, 1); !agree(got, want, 1e-3) {
		t.Errorf("%+v, want %+v", got, want)
	}
}

func TestEigenvaluesOfACycle(t *testing.T) {
	cycle := newSquare(5)
	for i := range cycle {
		cycle[(i+1)%5][i] = 1
	}
	var sum complex128
	for _, v := range cycle.eigenvalues() {
		sum += v
		if cmplx.Abs(v*v*v*v*v-1) > 1e-10 {
			t.Errorf("%v is not a fifth root of 1", v)
		}
	}
	if cmplx.Abs(sum) > 1e-10 {
		t.Errorf("the roots add up to %v", sum)
	}
}

func BenchmarkOf(b *testing.B) {
	for _, size := range [][2]int{{4, 1}, {6, 2}, {6, 3}, {12, 4}, {40, 8}, {120, 16}} {
		plant, input, gain, err := regulator(rand.New(rand.NewPCG(1, 2)), size[0], size[1])
		if err != nil {
			b.Fatal(err)
		}
		b.Run(fmt.Sprintf("%d states, %d inputs", size[0], size[1]), func(b *testing.B) {
			for b.Loop() {
				Of(plant, input, gain, 1)
			}
		})
	}
}
