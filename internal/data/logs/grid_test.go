package logs

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// every returns times dt apart, written with the given decimals, less the lost rows.
func every(dt float64, decimals int, lost ...int) func(int) string {
	return func(i int) string {
		if slices.Contains(lost, i) {
			return ""
		}
		return fmt.Sprintf("%.*f", decimals, float64(i)*dt)
	}
}

func everyTwentiethLost(i int) string {
	if i%20 == 19 {
		return ""
	}
	return fmt.Sprint(i)
}

func TestGridIsRecoveredWithoutResampling(t *testing.T) {
	for _, c := range []struct {
		name       string
		at         func(int) string
		stated, dt float64
		lengths    []int
	}{
		{"rounded", every(0.025, 2), 0, 0.025, []int{200}},
		{"60 Hz in ms", every(1.0/60, 3), 0, 1.0 / 60, []int{200}},
		{"60 Hz in cs", every(1.0/60, 2), 0, 1.0 / 60, []int{200}},
		{"steps of one and two digits", every(0.0125, 2), 0, 0.0125, []int{200}},
		{"repeats", every(0.1, 0), 0, 0.1, []int{200}},
		{"uneven repeats", every(0.004, 2), 0, 0.004, []int{200}},
		{"few repeats", every(0.9, 0), 0, 0.9, []int{200}},
		{"Windows ticks", func(i int) string { return fmt.Sprintf("%.3f", math.Floor(float64(i)*0.64)/64) }, 0, 0.01, []int{200}},
		{"Unix seconds", func(i int) string { return fmt.Sprintf("%.3f", 1.7e9+float64(i)/1000) }, 0, 0.001, []int{200}},
		{"one lost row", every(1, 0, 100), 0, 1, []int{100, 99}},
		{"lost rows", every(0.1, 3, 50, 51, 52, 120), 0, 0.1, []int{50, 67, 79}},
		{"rounded with a lost row", every(0.025, 2, 100), 0, 0.025, []int{100, 99}},
		{"repeats with lost rows", every(0.1, 0, 99, 100, 101, 102), 0, 0.1, []int{95, 94}},
		{"repeats with a lost tick", every(0.4, 0, 99, 100, 101), 0, 0.4, []int{99, 98}},
		{"steady repeats with a lost row", func(i int) string { return map[bool]string{true: fmt.Sprint(i / 4)}[i != 101] }, 0, 0.25, []int{100, 96}},
		{"jitter across the last digit", func(i int) string { return fmt.Sprint(i + i*i%7%2) }, 0, 1, []int{200}},
		{"regular losses and dt", everyTwentiethLost, 1, 1, []int{199}},
		{"slight rounding and dt", every(1.05, 0), 1.05, 1.05, []int{200}},
		{"restart", func(i int) string { return fmt.Sprint(i % 120) }, 0, 1, []int{120, 80}},
		{"one stall", func(i int) string { return fmt.Sprint(i - i/150) }, 0, 1, []int{150, 50}},
	} {
		t.Run(c.name, func(t *testing.T) {
			req := wanted()
			req.Dt = c.stated
			rec := mustRead(t, req, timed(200, c.at))
			if !near(rec.Dt, c.dt) || !slices.Equal(lengths(rec), c.lengths) || rec.Splits != len(c.lengths)-1 {
				t.Fatalf("dt %g, lengths %v, %d splits, notes %q", rec.Dt, lengths(rec), rec.Splits, rec.Notes)
			}
			for _, e := range rec.Episodes {
				for k, th := range e.Values[1] {
					if th != e.Values[1][0]-float64(k) {
						t.Fatalf("sample %d from line %d is %g", k, e.Line, th)
					}
				}
			}
		})
	}
}

func TestIrregularTimesAreRefused(t *testing.T) {
	for _, c := range []struct {
		name string
		at   func(int) string
		line int
		part string
	}{
		{"regular losses or rounding", everyTwentiethLost, 21, "if rows are lost"},
		{"change of rate", func(i int) string { return fmt.Sprint(i + 4*max(0, i-150)) }, 153, "about 5 s, but elsewhere 1 s"},
		{"bursts", func(i int) string { return fmt.Sprint(float64(i/4) + float64(i%4)/1000) }, 6, "too irregular"},
		{"repeats and jumps", func(i int) string { return fmt.Sprint(i / 2 * 7 / 5) }, 8, "repeat and"},
		{"shuffled", func(i int) string { return fmt.Sprint(i * 77 % 200) }, 5, "goes back"},
		{"uneven repeats", func(i int) string { return fmt.Sprint(i/12*2 + i%12/9) }, 14, "repeat unevenly"},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := Read(t.Context(), save(t, timed(200, c.at)), wanted())
			wantError(t, err, c.line, c.part)
		})
	}
}

// A ramp is interpolated exactly, and an input logged a little early or late
// stays on its own step.
func TestJitterIsResampled(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var b strings.Builder
	b.WriteString("time,u,th\n0,0,0\n")
	for i := 1; i < 500; i++ {
		at := 0.02 * (float64(i) + 0.6*(random.Float64()-0.5))
		fmt.Fprintf(&b, "%g,%d,%g\n", at, i, 3*at)
	}
	rec := mustRead(t, wanted(), b.String())
	if rec.Dt != 0.02 || len(rec.Episodes) != 1 || rec.Rows < 499 {
		t.Fatalf("dt %g, lengths %v", rec.Dt, lengths(rec))
	}
	for k := range 499 {
		if u, th := rec.Episodes[0].Values[0][k], rec.Episodes[0].Values[1][k]; u != float64(k) || !near(th, 0.06*float64(k)) {
			t.Fatalf("sample %d is u = %g, th = %g", k, u, th)
		}
	}
	wantNote(t, rec, "resampled")
}

func TestSplitsAreCounted(t *testing.T) {
	for _, c := range []struct {
		name, text      string
		th              [][]float64
		dropped, splits int
		note            string
	}{
		{"missing cells", "u,th\n0,NaN\n0,1\n0,2\n#N/A,3\n0,4\n0,\n0,9.91e37\n0,7\n0,8\n", [][]float64{{1, 2}, {7, 8}}, 5, 1, "a.csv:2: dropped, and split at, 4 rows"},
		{"short row", "u,th,x\n0,1,0\n0,2,0\n0,3\n0,4,0\n0,5,0\n", [][]float64{{1, 2}, {4, 5}}, 1, 1, "a.csv:4"},
		{"missing time", "t,u,th\n1,0,1\n2,0,2\n,0,3\n4,0,4\n5,0,5\n", [][]float64{{1, 2}, {4, 5}}, 1, 1, "without a time"},
		{"row written twice", "t,u,th\n1,0,1\n2,0,2\n2,0,2\n3,0,3\n", [][]float64{{1, 2, 3}}, 1, 0, "written twice"},
		{"joined files", "u,th\n0,1\n0,2\nu,th\n0,3\n0,4\n", [][]float64{{1, 2}, {3, 4}}, 0, 1, "repeated header"},
		{"message", "u,th\n0,1\n0,2\nreset\n0,3\n0,4\n", [][]float64{{1, 2}, {3, 4}}, 0, 1, "a.csv:4: skipped 1 line of text"},
		{"empty cells", "u,th\n0,1\n,\n0,2\n", [][]float64{{1, 2}}, 0, 0, "a.csv:3: skipped 1 row of empty cells"},
		{"episode column", "Run ID,t,u,th\na,0,0,1\n,1,0,2\nb,0,0,3\nb,1,0,4\n", [][]float64{{1, 2}, {3, 4}}, 0, 0, "into episodes"},
	} {
		t.Run(c.name, func(t *testing.T) {
			req := wanted()
			req.Dt = 1
			rec := mustRead(t, req, c.text)
			var th [][]float64
			for _, e := range rec.Episodes {
				th = append(th, e.Values[1])
			}
			if !reflect.DeepEqual(th, c.th) || rec.Dropped != c.dropped || rec.Splits != c.splits {
				t.Errorf("got %+v", rec)
			}
			wantNote(t, rec, c.note)
		})
	}
}
