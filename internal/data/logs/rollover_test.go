package logs

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func readSignal(t *testing.T, c Column, at func(k float64) float64) (*Recording, []float64) {
	t.Helper()
	req := inputAndOutput()
	c.Name = "y"
	req.Columns[1] = c
	rec := mustRead(t, req, lines("t,u,y", 400, func(k int) string { return fmt.Sprintf("%d,0,%v", k, at(float64(k))) }))
	return rec, rec.Episodes[0].Values[1]
}

// turns is a shaft that runs several turns forward and back.
func turns(k float64) float64 { return 0.1 + k/100 + 2.5*math.Sin(k/30) }

func wrapped(value, low, span float64) float64 { return value - span*math.Floor((value-low)/span) }

func TestRolloverIsUndone(t *testing.T) {
	for _, c := range []struct {
		name              string
		low, span, stated float64
		whole             bool
	}{
		{"±π", -math.Pi, turn, 0, false},
		{"0 to 2π", 0, turn, 0, false},
		{"degrees", 0, 360, 0, false},
		{"whole degrees", -180, 360, 0, true},
		{"12 bits", 0, 4096, 0, true},
		{"int16", -32768, 65536, 0, true},
		{"uint32", 0, 1 << 32, 0, true},
		{"encoder", 0, 2000, 0, true},
		{"stated", 0, 0.731, 0.731, false},
	} {
		truth := func(k float64) float64 {
			if c.whole {
				return math.Round(turns(k) * c.span)
			}
			return turns(k) * c.span
		}
		rec, got := readSignal(t, Column{Rollover: c.stated}, func(k float64) float64 { return wrapped(truth(k), c.low, c.span) })
		for k, y := range got {
			if math.Abs(y-truth(float64(k))) > 1e-9*c.span {
				t.Fatalf("%s: sample %d is %g, want %g; %q", c.name, k, y, truth(float64(k)), rec.Warnings)
			}
		}
		wantNote(t, rec, "unwrapped y")
	}
}

func TestCounterIsUnwrappedUnderAFormula(t *testing.T) {
	scale := &Formula{Sources: []Column{{Header: "y"}}, Eval: func(v []float64) float64 { return v[0] / 1000 }}
	_, got := readSignal(t, Column{Formula: scale}, func(k float64) float64 { return wrapped(65000+7*k+math.Mod(k, 2), 0, 65536) })
	if want := (65000 + 7*398) / 1000.0; got[398] != want {
		t.Errorf("got %g, want %g", got[398], want)
	}
}

func TestAngleAtTheSeamComesOutOnOneSide(t *testing.T) {
	for _, phase := range []float64{1, -1} {
		_, got := readSignal(t, Column{}, func(k float64) float64 { return wrapped(math.Pi+0.2*math.Sin(k/9+phase), -math.Pi, turn) })
		if low, high := finiteRange(got); low < math.Pi-0.21 || high > math.Pi+0.21 {
			t.Errorf("the angle lies in [%g, %g]", low, high)
		}
	}
}

func TestRealJumpsAreKept(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	level := func(k float64) float64 { return math.Mod(math.Floor(k/25), 2) }
	for _, c := range []struct {
		name    string
		column  Column
		at      func(k float64) float64
		warning string
	}{
		{"switch", Column{}, func(k float64) float64 { return 255 * level(k) }, ""},
		{"noisy square wave", Column{}, func(k float64) float64 { return 6*level(k) + 0.01*random.NormFloat64() }, ""},
		{"noise", Column{}, func(float64) float64 { return turn * (random.Float64() - 0.5) }, ""},
		{"spike", Column{}, func(k float64) float64 { return math.Sin(k/9) + map[float64]float64{99: 50}[k] }, ""},
		{"turned off", Column{Rollover: Never}, func(k float64) float64 { return wrapped(turn*turns(k), 0, turn) }, ""},
		{"odd span", Column{}, func(k float64) float64 { return wrapped(0.731*turns(k), 0, 0.731) }, "state rollover y = 0.73"},
		{"wrong span", Column{Rollover: turn}, func(k float64) float64 { return wrapped(360*turns(k), 0, 360) }, "do not fit"},
	} {
		var logged []float64
		rec, got := readSignal(t, c.column, func(k float64) float64 {
			logged = append(logged, c.at(k))
			return logged[len(logged)-1]
		})
		warnings := strings.Join(rec.Warnings, "\n")
		if fmt.Sprint(got) != fmt.Sprint(logged) || !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
			t.Errorf("%s: notes %q, warnings %q", c.name, rec.Notes, warnings)
		}
	}
}
