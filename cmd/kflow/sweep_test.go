package main

import (
	"encoding/csv"
	"image/png"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
)

const lagSource = `system lag { state x in [-2, 2]; input u in [-3, 3]; x' = u - x }
cost { Q = 1; R = 1 }
control { dt = 0.002; refine = false }
simulate { x0 = [1]; duration = 5; starts = 0 }
`

// With the gain k = √(1 + Q/R) − 1, x decays at the rate 1 + k, and u is −k·x.
func TestSweepFollowsTheClosedForm(t *testing.T) {
	inScratch(t, map[string]string{"lag.kf": lagSource})
	for vary, ratios := range map[string][]float64{"R=0.01..1": {100, 10, 1}, "Q=1..4": {1, 2, 4}} {
		stdout, stderr := invoke(t, 0, "sweep lag.kf --points 3 --vary "+vary)
		if !strings.Contains(stdout, "phase") || strings.Count(stderr, "learning from") > 1 || !strings.Contains(stderr, "3 of 3") {
			t.Errorf("the sweep printed\n%s\n%s", stdout, stderr)
		}
		rows, err := csv.NewReader(strings.NewReader(read(t, "out/lag/sweep.csv"))).ReadAll()
		if err != nil || len(rows) != 4 {
			t.Fatalf("the table is %q (%v)", rows, err)
		}
		for i, ratio := range ratios {
			gain := math.Sqrt(1+ratio) - 1
			tracking := math.Sqrt(1 / (2 * (1 + gain) * 5))
			for column, want := range map[int]float64{2: tracking, 3: gain * tracking, 4: gain} {
				if got, _ := strconv.ParseFloat(rows[1+i][column], 64); math.Abs(got/want-1) > 0.02 {
					t.Errorf("%s, point %d: %s is %g, want %g", vary, i, rows[0][column], got, want)
				}
			}
		}
	}
	if _, err := png.Decode(strings.NewReader(read(t, "out/lag/sweep.png"))); err != nil {
		t.Error(err)
	}
}

// The simulated pump is so weak that only a high gain holds the tank.
func TestSweepGoesOnPastAFailedDesign(t *testing.T) {
	inScratch(t, map[string]string{})
	const line = "sweep tank.kf --set refine=false --set simulate.pump=0.3 --points 2 --vary "
	if stdout, _ := invoke(t, 0, line+"R=10..0.01"); strings.Count(stdout, "failed: ") != 1 || !strings.Contains(stdout, " dB") {
		t.Errorf("the table is\n%s", stdout)
	}
	before := read(t, "out/tank/sweep.csv")
	invoke(t, 1, line+"R=10..20")
	if read(t, "out/tank/sweep.csv") != before {
		t.Error("a sweep that gave nothing replaced an earlier one")
	}
}

func TestSweepRefuses(t *testing.T) {
	inScratch(t, map[string]string{"sweep.csv": "t,x,u\n"})
	for flags, want := range map[string]string{
		"":                           "which weight",
		"--vary R":                   "as in R=0.001..1",
		"--vary R=1...3":             "as in R=0.001..1",
		"--vary pump=1..2":           "only Q or R",
		"--vary R=0..1":              "positive",
		"--vary R=nan..1":            "positive",
		"--vary R=1..inf":            "positive",
		"--vary R=1..1":              "the same",
		"--vary R=1..2 --points 1":   "from 2 to 100",
		"--vary R=1..2 --points 101": "from 2 to 100",
		"--vary R=1..2 --out -":      "takes a folder",
		"--vary R=1..2 --out .":      "in the way",
	} {
		if stdout, stderr := invoke(t, 2, "sweep tank.kf "+flags); stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s printed %q and %q, want %q", flags, stdout, stderr, want)
		}
	}
	if _, err := os.Stat("out"); err == nil {
		t.Error("a refused sweep made a folder")
	}
}
