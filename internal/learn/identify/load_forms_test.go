package identify

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// A shaft is a log of a speed w′ = 75u − 2.5w at steps of 1 ms, solved exactly.
type shaft struct{ u, speed []float64 }

// shaftRow is the number of those steps in a row of the clean log.
const shaftRow = 20

func newShaft() shaft {
	const gain, lag, h = 30, 0.4, 0.001
	random := rand.New(rand.NewPCG(1, 2))
	var s shaft
	var u, speed float64
	for k, next := 0, 0; k < 1000*shaftRow; k++ {
		if k == next {
			u, next = 2*random.Float64()-1, k+shaftRow*(5+random.IntN(30))
		}
		s.u = append(s.u, u)
		s.speed = append(s.speed, speed+0.05*random.NormFloat64())
		speed = gain*u + (speed-gain*u)*math.Exp(-h/lag)
	}
	return s
}

// csv writes the rows that row returns for each step, given its time, u and y as text.
func (s shaft) csv(row func(k int, t, u, y string) string) string {
	var b strings.Builder
	b.WriteString("t,u1,x1\n")
	for k := range s.u {
		b.WriteString(row(k, fmt.Sprint(float64(k)/1000), fmt.Sprint(s.u[k]), fmt.Sprint(s.speed[k])))
	}
	return b.String()
}

func cells(keep bool, cells ...string) string {
	if !keep {
		return ""
	}
	return strings.Join(cells, ",") + "\n"
}

func TestUnevenLogsLearnAsTheCleanOneDoes(t *testing.T) {
	s := newShaft()
	random := rand.New(rand.NewPCG(3, 4))
	changes := func(k int) bool { return k == 0 || s.u[k] != s.u[k-1] }
	lose := func(share float64) func(int, string, string, string) string {
		return func(k int, t, u, y string) string {
			return cells(k%shaftRow == 0 && random.Float64() >= share, t, u, y)
		}
	}
	next := 0
	forms := map[string]func(k int, t, u, y string) string{
		"one signal a row, at half the rate": func(k int, t, u, y string) string {
			return cells(changes(k), t, u, "") + cells(k%(2*shaftRow) == 4, t, "", y)
		},
		"jitter": func(k int, t, u, y string) string { return cells(k%shaftRow == k/shaftRow*7%5, t, u, y) },
		"variable steps": func(k int, t, u, y string) string {
			due := k >= next || changes(k)
			if due {
				next = k + 2 + int(20*(1+math.Sin(float64(k)/300)))
			}
			return cells(due, t, u, y)
		},
		"a gap":         func(k int, t, u, y string) string { return cells(k%shaftRow == 0 && k/1000 != 7, t, u, y) },
		"2% rows lost":  lose(0.02),
		"10% rows lost": lose(0.1),
		"25% rows lost": lose(0.25),
		"10% cells lost": func(k int, t, u, y string) string {
			return cells(k%shaftRow == 0, t, u, cells(random.Float64() > 0.1, y))
		},
	}
	const system = "state x1\ninput u1"
	_, clean := learned(t, source(t, s.csv(lose(0)), system, ""))
	for _, name := range slices.Sorted(maps.Keys(forms)) {
		_, result := learned(t, source(t, s.csv(forms[name]), system, ""))
		near(t, name+": A", result.Model.Dynamics.A.At(0, 0), -2.5, 0.01)
		near(t, name+": B", result.Model.Dynamics.B.At(0, 0), 75, 0.3)
		if got, limit := result.Fits[0].RMSE[0], 1.5*clean.Fits[0].RMSE[0]; got > limit {
			t.Errorf("%s: the error is %g, over %g", name, got, limit)
		}
	}
}

func TestSharedCasesLearnTheirPlants(t *testing.T) {
	motor := func(x, u []float64) []float64 { return []float64{75*u[0] - 2.5*x[0]} }
	for _, c := range []struct {
		name  string
		rate  func(x, u []float64) []float64
		point []float64
	}{
		{"computed", motor, []float64{-10, 0.5}},
		{"time-name", motor, []float64{-10, 0.5}},
		{"sparse", motor, []float64{-10, 0.5}},
		{"wrapped", func(x, u []float64) []float64 { return []float64{x[1], 75*u[0] - 2.5*x[1]} }, []float64{9, -10, 0.5}},
		{"variable-step", func(x, u []float64) []float64 { return []float64{x[1], u[0] - x[0] - x[0]*x[0]*x[0] - 0.8*x[1]} }, []float64{1, 0.5, -1}},
	} {
		spec, err := dsl.ParseFile(testenv.Shared(t, "cases", c.name, "case.kf"))
		if err != nil {
			t.Fatal(err)
		}
		spec.Model.Lifting = "monomials"
		data, result := learned(t, spec)
		last := len(data.States) - 1
		want := c.rate(c.point[:last+1], c.point[last+1:])[last]
		near(t, c.name+": the error of the rate", rateError(result.Model, rig{rate: c.rate}, c.point)[last]/want, 0, 0.02)
	}
}
