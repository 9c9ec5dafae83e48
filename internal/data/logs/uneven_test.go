package logs

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// cubic is interpolated exactly wherever a sample has both neighbours.
func cubic(t float64) float64 { return t * (t - 3) * (t - 8) / 10 }

func lines(header string, n int, row func(k int) string) string {
	var b strings.Builder
	b.WriteString(header + "\n")
	for k := range n {
		if line := row(k); line != "" {
			b.WriteString(line + "\n")
		}
	}
	return b.String()
}

// solverLog has steps that start tiny after each change of u, every 2 s, and then grow.
func solverLog(skip func(t float64) bool) string {
	var times []float64
	for start := 0.0; start < 20; start += 2 {
		for t, step := start, 1e-4; t < start+2; t, step = t+step, min(4*step, 0.09+0.05*math.Sin(t)) {
			times = append(times, t)
		}
	}
	return lines("t,u,y", len(times), func(k int) string {
		if t := times[k]; !skip(t) {
			return fmt.Sprintf("%v,%v,%v", t, math.Floor(t/2), math.Sin(2*t))
		}
		return ""
	})
}

func TestVariableStepsAreResampled(t *testing.T) {
	rec := mustRead(t, inputAndOutput(), solverLog(func(float64) bool { return false }))
	if len(rec.Episodes) != 1 || math.Abs(math.Remainder(2, rec.Dt)) > 1e-9 || float64(rec.Rows)*rec.Dt < 19.8 {
		t.Fatalf("dt %g, lengths %v", rec.Dt, lengths(rec))
	}
	for k, y := range rec.Episodes[0].Values[1] {
		at := float64(k) * rec.Dt
		// Straight lines would be off by up to 1e-2.
		if u := rec.Episodes[0].Values[0][k]; u != math.Floor(at/2+1e-9) || math.Abs(y-math.Sin(2*at)) > 2e-3 {
			t.Fatalf("at %g s, u = %g and y = %g", at, u, y)
		}
	}
	wantNote(t, rec, "y has no fixed rate")

	req := inputAndOutput()
	req.Dt = 0.25
	if rec := mustRead(t, req, solverLog(func(t float64) bool { return t > 8.5 && t < 11 })); rec.Dt != 0.25 || rec.Splits != 1 || rec.Rows > 72 {
		t.Errorf("over a gap: dt %g, lengths %v", rec.Dt, lengths(rec))
	}
}

func TestInputsAreAveragedOverEachStep(t *testing.T) {
	// u is 0 until 1.25, 4 until 3.5 and then 2. Rows of u leave out their last cell.
	text := "t,u,y\n0,0\n" + lines("", 10, func(k int) string {
		return fmt.Sprintf("%d,,%d", k, k) + map[int]string{1: "\n1.25,4", 3: "\n3.5,2"}[k]
	})
	rec := mustRead(t, inputAndOutput(), text)
	if want := []float64{0, 3, 4, 3, 2, 2, 2, 2, 2, 2}; rec.Dt != 1 || !slices.Equal(rec.Episodes[0].Values[0], want) {
		t.Errorf("got %+v", rec)
	}
}

func TestFormulaOfInputsIsTakenBeforeTheMean(t *testing.T) {
	req := inputAndOutput()
	req.Columns[0].Formula = &Formula{Sources: []Column{{Header: "duty"}, {Header: "sign"}}, Eval: func(v []float64) float64 { return v[0] * v[1] }}
	text := "t,duty,sign,y\n0,2,1,\n" + lines("", 10, func(k int) string {
		return fmt.Sprintf("%d,,,%d", k, k) + map[int]string{1: "\n1.5,6,,\n1.5,,-1,"}[k]
	})
	if got := mustRead(t, req, text).Episodes[0].Values[0][:3]; !slices.Equal(got, []float64{2, -2, -6}) {
		t.Errorf("got %v", got)
	}
}

func TestUndefinedFormulaSplits(t *testing.T) {
	req := inputAndOutput()
	req.Columns[1].Formula = &Formula{Sources: []Column{{Position: 3}}, Eval: func(v []float64) float64 { return 1 / v[0] }}
	rec := mustRead(t, req, "t,u,period\n0,0,1\n1,0,2\n2,0,0\n3,0,4\n4,0,8\n")
	if !slices.Equal(lengths(rec), []int{2, 2}) || rec.Episodes[1].Values[1][1] != 0.125 || !strings.Contains(rec.Warnings[0], "a.csv:4: the formula for y") {
		t.Errorf("got %+v", rec)
	}
}

func TestSlowestMeasurementSetsTheRateUnlessAFasterOneOutrunsIt(t *testing.T) {
	req := inputAndOutput()
	req.Columns = append(req.Columns, Column{Name: "slow"})
	for frequency, dt := range map[float64]float64{0.5: 0.1, 20: 0.02} {
		rec := mustRead(t, req, lines("t,u,y,slow", 501, func(k int) string {
			at := float64(k) / 50
			if k%5 != 0 {
				return fmt.Sprintf("%v,1,%v,", at, math.Sin(frequency*at))
			}
			return fmt.Sprintf("%v,1,%v,%v", at, math.Sin(frequency*at), cubic(at))
		}))
		values := rec.Episodes[0].Values
		k := int(math.Round(5.02 / dt))
		if at := float64(k) * dt; rec.Dt != dt || !near(values[1][k], math.Sin(frequency*at)) || !near(values[2][k], cubic(at)) {
			t.Errorf("at %g rad/s: dt %g, notes %q", frequency, rec.Dt, rec.Notes)
		}
	}
}

// Whatever rows are lost, no sample is made further than a short hole from a logged one.
func TestNothingIsInventedAcrossAGap(t *testing.T) {
	path := save(t, "")[0]
	testenv.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		loss, sparse := pick(t, "loss", 0, 0.02, 0.1, 0.2, 0.3), rapid.Bool().Draw(t, "sparse")
		from, length := rapid.IntRange(50, 200).Draw(t, "from"), rapid.IntRange(10, 100).Draw(t, "length")
		var logged []float64
		text := lines("t (s),u,y", 400, func(k int) string {
			lost := k > 0 && random.Float64() < loss || k >= from && k < from+length
			if !lost {
				logged = append(logged, float64(k))
			}
			switch {
			case lost && sparse:
				return fmt.Sprintf("%d,%d,", k, k/7)
			case lost:
				return ""
			}
			return fmt.Sprintf("%d,%d,%d", k, k/7, k)
		})
		rec, err := readText(t, path, text, inputAndOutput())
		if err != nil || rec.Dt != 1 || 10*rec.Rows < 9*len(logged) {
			t.Fatalf("%d rows give %+v, %v", len(logged), rec, err)
		}
		for _, e := range rec.Episodes {
			for k, y := range e.Values[1] {
				next, _ := slices.BinarySearch(logged, y-1e-9)
				if math.Abs(y-e.Values[1][0]-float64(k)) > 1e-9 || logged[next]-y >= latticeSteps-1 {
					t.Fatalf("sample %d from line %d is %g", k, e.Line, y)
				}
			}
		}
	})
}

func TestSeparateFilesShareTheirDates(t *testing.T) {
	input := "in.csv=when,u\n2024-02-29 23:59:58,1\n2024-03-01 00:00:02,5\n"
	output := "out.csv=" + lines("when,y", 5, func(k int) string { return fmt.Sprintf("2024-03-01 00:00:%02d,%d", k, k) })
	rec, err := readFiles(t, nil, input, output)
	if err != nil || !slices.Equal(rec.Episodes[0].Values[0], []float64{1, 1, 5, 5, 5}) {
		t.Errorf("got %+v, %v", rec, err)
	}
}
