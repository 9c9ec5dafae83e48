package identify

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func loadPendulum(t *testing.T) *Data {
	t.Helper()
	r := pendulum()
	r.rows = 400
	data, err := Load(t.Context(), source(t, r.csv(), twoStates, ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func randomField(f *frame, random *rand.Rand, size float64) *field {
	out := &field{frame: f, terms: f.terms(3), delay: 1.4}
	for range out.terms {
		out.coefficients = append(out.coefficients, size*random.NormFloat64())
	}
	return out
}

func TestSlopesMatchFiniteDifferences(t *testing.T) {
	data := loadPendulum(t)
	s := &solver{Data: data, ctx: t.Context(), substeps: 2}
	f := randomField(data.frameAt(point{0.1, 0, 0.3}, 3), rand.New(rand.NewPCG(1, 1)), 0.1)
	end := func(f *field, start []float64, by sensitivity) *simulator {
		sim := s.simulator(f, by)
		sim.start(start)
		for k := range 12 {
			sim.advance(data.train[0], 20+k)
		}
		return sim
	}
	const h = 1e-6
	start := []float64{0.2, -0.1}
	base := end(f, start, everything)
	for p := range base.width {
		g, x := f.with(f.terms), slices.Clone(start)
		switch {
		case p < 2:
			x[p] += h
		case p < base.width-1:
			g.coefficients[p-2] += h
		default:
			g.delay += h
		}
		want := floats.SubTo(make([]float64, 2), end(g, x, nothing).x, base.x)
		floats.Scale(1/h, want)
		got := []float64{base.slopes[p], base.slopes[base.width+p]}
		if floats.Distance(got, want, 2) > 0.01*floats.Norm(want, 2)+1e-6 {
			t.Errorf("column %d is %v, want %v", p, got, want)
		}
	}
}

func TestShiftKeepsTheFunction(t *testing.T) {
	data := loadPendulum(t)
	testenv.Check(t, func(t *rapid.T) {
		draw := func(name string) point { return rapid.SliceOfN(rapid.Float64Range(-0.5, 0.5), 3, 3).Draw(t, name) }
		f := randomField(data.frameAt(draw("from"), 3), rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1)), 1)
		p, rates := draw("at"), [2][]float64{{0, 0}, {0, 0}}
		for n, g := range []*field{f, f.shift(data.frameAt(draw("to"), 5))} {
			e := g.evaluator()
			e.setInput(p[2:])
			e.rate(rates[n], g, p[:2], false)
		}
		if !floats.EqualApprox(rates[0], rates[1], 1e-10) {
			t.Fatalf("the rate %v became %v", rates[0], rates[1])
		}
	})
}

func TestSubsetFindsTheTermsThatMatter(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
		truth := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 0, 1, -3}), 1, 12).Draw(t, "truth")
		n := len(truth)
		a := mat.NewDense(200, n, nil)
		a.Apply(func(int, int, float64) float64 { return 1 + random.NormFloat64() }, a)
		var h mat.SymDense
		var b mat.VecDense
		h.SymOuterK(1, a.T())
		b.MulVec(&h, mat.NewVecDense(n, truth))
		s := newSubset(t.Context(), &h, b.RawVector().Data)
		s.toggle(random.IntN(n))
		s = s.choose(slices.Repeat([]float64{1}, n))
		for k, want := range truth {
			if s.used[k] != (want != 0) || math.Abs(s.value(k)-want) > 1e-6 {
				t.Fatalf("unknown %d is %g (used: %v), want %g", k, s.value(k), s.used[k], want)
			}
		}
	})
}

func TestSmootherIsExactOnAQuartic(t *testing.T) {
	s, y := &smoother{degree: 4, weights: map[[2]int]*mat.Dense{}}, make([]float64, 20)
	for k := range y {
		y[k] = math.Pow(float64(k), 4)
	}
	for k := range y {
		x := float64(k)
		for order, want := range []float64{y[k], 4 * x * x * x, 12 * x * x} {
			near(t, "a derivative", s.at(y, s.matrix(9, order), k), want, 1e-7)
		}
	}
}
