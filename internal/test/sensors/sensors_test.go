package sensors_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
)

// cart is linear at rest, so nothing is trained. Its one sensor is no state.
const cart = `
system cart {
  state p, v in [-2, 2]
  input F in [-10, 10] delay 0.03
  disturbance wind in [-3, 3]
  output y = 2*p + 0.1*v + 1 noise 0.002
  p' = v
  v' = F - 2*p - 0.5*v + 0.4*wind*abs(wind)
}
cost { Q = diag(100, 1); R = 0.01 }
control { dt = 0.03 }
simulate { starts = 8 }
`

// driveCart returns the cart's last position and the estimate's error, in a steady wind.
func driveCart(t *testing.T, c *koopman.Controller, wind float64, told bool) (position, missed float64) {
	loop := c.Start()
	if told && !loop.SetDisturbance([]float64{wind}) {
		t.Fatal("the wind is refused")
	}
	rng := rand.New(rand.NewPCG(1, 1))
	p, v, acting := 1.0, -1.0, 0.0
	u := make([]float64, 1)
	for k := range 300 {
		y := 2*p + 0.1*v + 1 + 0.002*rng.NormFloat64()
		if k%50 > 46 {
			y = math.NaN()
		}
		if !loop.Step(u, []float64{y}) {
			t.Fatalf("step %d is a fault", k)
		}
		position, missed = p, math.Abs(loop.Estimate()[0]-p)
		const substeps = 300
		for range substeps {
			v += 0.03 / substeps * (acting - 2*p - 0.5*v + 0.4*wind*math.Abs(wind))
			p += 0.03 / substeps * v
		}
		acting = u[0]
	}
	return position, missed
}

func TestOutputAndDisturbance(t *testing.T) {
	r := must(run(t, t.TempDir(), cart))(t)
	dir := t.TempDir()
	must(0, r.Write(dir))(t)
	c := must(koopman.ReadFile(filepath.Join(dir, "model.json")))(t).Controller
	for _, wind := range []float64{-3, 1.5} {
		told, missed := driveCart(t, c, wind, true)
		untold, _ := driveCart(t, c, wind, false)
		if math.Abs(told) > 0.01 || math.Abs(told) > math.Abs(untold)/4 || missed > 0.01 {
			t.Errorf("in a wind of %g the cart ends at %.3g, with an estimate off by %.3g; untold it ends at %.3g", wind, told, missed, untold)
		}
	}

	var summary struct {
		Observer struct {
			Outputs   []string
			FullState []struct{ Cost float64 } `json:"full_state"`
		}
		Disturbances []struct {
			Cost   float64
			Untold float64 `json:"cost_not_fed_forward"`
		}
		Controllers []struct{ Cost float64 }
	}
	must(0, json.Unmarshal(must(r.JSON())(t), &summary))(t)
	full, observed := summary.Observer.FullState[0].Cost, summary.Controllers[0].Cost
	if summary.Observer.Outputs[0] != "y" || !(full < observed && observed < 1.25*full) {
		t.Errorf("report.json has the cost %g, and the observer %+v", observed, summary.Observer)
	}
	if d := summary.Disturbances[0]; !(d.Cost < d.Untold) {
		t.Errorf("report.json has the disturbance %+v", d)
	}
	page := string(must(os.ReadFile(filepath.Join(dir, "report.html")))(t))
	for _, title := range []string{"With the observer, and with the full state", "Cost of a step in each disturbance"} {
		if !strings.Contains(page, title) {
			t.Errorf("the page lacks %q", title)
		}
	}

	again := must(must(kflow.Load(dir))(t).Redesign(t.Context(), nil, nil))(t)
	if told, _ := driveCart(t, again.Controller, 3, true); math.Abs(told) > 0.01 {
		t.Errorf("designed again from the model file, the cart ends at %.3g", told)
	}
}

// The margins must be those of the running controller, observer and all: a true
// loop whose input is that much stronger or later is stable, and a much later one is not.
func TestMarginsHoldOnTheRunningLoop(t *testing.T) {
	r := must(run(t, t.TempDir(), `
system pole {
  state th, w in [-1, 1]
  input u in [-10, 10] delay 0.02
  output th noise 0.01
  th' = w
  w' = 4*th + u
}
cost { Q = 1; R = 0.1 }
control { dt = 0.01; integrate th }
simulate { starts = 0 }`))(t)
	settles := func(gain float64, late int) bool {
		loop := r.Controller.Start()
		queue := make([]float64, 2+late)
		th, w, u := 0.1, 0.0, make([]float64, 1)
		for range 30000 {
			loop.Step(u, []float64{th})
			queue = append(queue, gain*u[0])
			rest := -queue[0] / 4
			queue = queue[1:]
			cosh, sinh := math.Cosh(0.02), math.Sinh(0.02)
			th, w = rest+(th-rest)*cosh+w/2*sinh, 2*(th-rest)*sinh+w*cosh
		}
		return math.Abs(th)+math.Abs(w) < 1e-3
	}
	m := r.Margins.Equilibrium
	gain, late := math.Pow(10, 0.98*m.Gain/20), int(m.Delay/0.01)
	if m.Gain < 1 || !settles(gain, 0) || !settles(1/gain, 0) || !settles(1, late-1) || settles(1, late+1) {
		t.Errorf("the margins %+v do not describe the loop", m)
	}
}

func TestExtendedFilterIsChosenWhereItWins(t *testing.T) {
	// The sensor's slope is 15 times as steep at the ends of the range as at rest.
	r := must(run(t, t.TempDir(), `
system slide {
  state p, v in [-1.5, 1.5]
  input u in [-5, 5]
  output y = p + 2*p^3 noise 0.002
  p' = v
  v' = u
}
cost { Q = diag(10, 1); R = 0.1 }
control { dt = 0.02 }
simulate { starts = 16 }`))(t)
	if r.Controller.Observer.Extended == nil {
		t.Error("the observer has fixed gains")
	}
	for _, spread := range r.Starts.Spreads {
		for i, converged := range spread.Converged {
			if !converged {
				t.Errorf("%s does not converge from %v", spread.Name, r.Starts.X0.RawRowView(i))
			}
		}
	}
	if r.Outcomes[0].Name != report.Taylor || r.Outcomes[0].Run.Cost > 1.25*r.Sensing.FullState[0].Cost {
		t.Errorf("the stated run costs %g, and %g with the full state", r.Outcomes[0].Run.Cost, r.Sensing.FullState[0].Cost)
	}
}

func TestHiddenModeIsRefusedWithItsSensor(t *testing.T) {
	const plant = `
system rig {
  state p, v, th, w in [-1, 1]
  input a, b in [-5, 5]
  output OUTPUTS
  p' = v
  v' = a - v
  th' = w
  w' = 9*sin(th) + b
}
cost { Q = 1; R = 1 }`
	for outputs, want := range map[string]string{
		"p":              "the mode of th and w is unstable, doubling every 0.231 s, and at the equilibrium it does not show in p; a sensor on th would",
		"p, c = cos(th)": "add: output th",
		"v, th":          "the mode of p stays wherever it is put",
		"v":              "add: output p, th",
	} {
		r, err := run(t, t.TempDir(), strings.Replace(plant, "OUTPUTS", outputs, 1))
		if r != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with the outputs %s, got %v; want a refusal before any training, with %q", outputs, err, want)
		}
	}
}
