package cell

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/kernelext/internal/magic"
)

const (
	tank  = "system tank {\n state level in [-1, 1]\n input flow in [-1, 1]\n level' = -level - level^3 + flow\n}\n"
	model = "model { lifting = monomials; degree = 3 }\n"
	cost  = "cost { Q = 1; R = 1 } control { refine = false }\nsimulate { starts = 0; duration = 3 }\n"
	pair  = "system pair { state a, b in [-1, 1]; input u in [-1, 1]; a' = b; b' = u - a - b }"
)

// A notebook keeps cells as the kernel does.
type notebook struct {
	*testing.T
	ctx     context.Context
	count   int
	earlier []dsl.Source
}

func newNotebook(t *testing.T) *notebook {
	t.Setenv("GONB_TMP_DIR", t.TempDir())
	t.Setenv("KFLOW_CACHE", t.TempDir())
	t.Setenv("KFLOW_BACKEND", "go")
	return &notebook{T: t, ctx: t.Context()}
}

// run checks that the cell's outputs and failure hold each of the texts, or do
// not if it starts with "!".
func (n *notebook) run(code string, texts ...string) {
	n.Helper()
	n.count++
	cell, _ := magic.Parse("%%kflow" + code)
	request := magic.Request{Dir: ".", Name: fmt.Sprintf("In[%d]", n.count), Cell: cell, Earlier: n.earlier}
	input, _ := json.Marshal(request)
	var stream strings.Builder
	if err := Serve(n.ctx, bytes.NewReader(input), &stream); err != nil {
		n.Fatal(err)
	}
	var shown string
	for _, e := range new(magic.Decoder).Feed(stream.String()) {
		switch {
		case e.Output != nil:
			shown += e.Output.Data["text/plain"] + "\n"
		case e.Failure != nil:
			shown += e.Failure.Name + ": " + e.Failure.Message
		case e.Done:
			n.earlier = request.Sources()
		}
	}
	for _, text := range texts {
		if bare, unwanted := strings.CutPrefix(text, "!"); strings.Contains(shown, bare) == unwanted {
			n.Errorf("cell %d does not fit %q:\n%s", n.count, text, shown)
		}
	}
}

// loads checks what a Go cell gets: "nothing", "a model" or the weight R.
func (n *notebook) loads(want string) {
	n.Helper()
	got := "nothing"
	if r, err := kflow.Load("tank"); err == nil && r.Controller == nil {
		got = "a model"
	} else if err == nil {
		got = fmt.Sprint("R = ", r.Controller.Objective.R.At(0, 0))
	}
	if got != want {
		n.Errorf("after cell %d, a Go cell loads %s, want %s", n.count, got, want)
	}
}

func TestEachCellShowsWhatItMade(t *testing.T) {
	n := newNotebook(t)
	n.run("\n"+tank, "level′ =", "equilibrium: -1.", "plot: Phase", "!Samples", "!Learned")
	n.run("\ndata { trajectories = 20; duration = 1; dt = 0.02 }", "Samples: 1000", "plot: Data", "!level′", "!Learned")
	n.loads("nothing")
	n.run("\n"+model, "Learned the model", "held-out", "!optimum")
	n.run("\nreference { track level = 0.5 }", "once there is a cost", "!held-out")
	n.loads("a model")
	n.run("\n"+cost, "No training", "optimum", "plot: Tracking", "!held-out")
	n.loads("R = 1")
	n.run("\n"+tank, "plot: Phase", "!optimum")
	n.loads("R = 1")
	n.run("\n"+strings.Replace(tank, "level^3", "2*level^3", 1), "Learned the model", "optimum")
}

func TestAFailedCellLeavesNothingStale(t *testing.T) {
	n := newNotebook(t)
	n.run("\n"+tank+model+cost, "optimum")
	n.run("\n\ncost { Q = 1; R = two }", "SourceError: In[2]:3:19: undefined: two", "!earlier cell")
	n.loads("nothing")
	n.run("\ncontrol { refine = false }", "optimum")
	n.loads("R = 1")
	n.run("\nsystem tank { state", "SourceError")
	n.loads("nothing")
	n.run("\ncost { Q = 1; R = 2 }", "No training")
	n.loads("R = 2")

	var cancel context.CancelFunc
	n.ctx, cancel = context.WithCancel(n.ctx)
	cancel()
	n.run("\ncost { Q = 1; R = 3 }", "KeyboardInterrupt")
	n.loads("nothing")
}

func TestAnotherSystem(t *testing.T) {
	n := newNotebook(t)
	n.run("\n"+tank+model+cost+"reference { track level = 0.5 }", "optimum")
	n.run("\n"+pair, "In[1]:10:", `"%%kflow new"`)
	n.run(" old\n"+pair, `takes only "new"`)
	n.run(" new\n"+pair, "System pair", "!Error", "!optimum")
	n.loads("R = 1")
}

func TestLogsWaitForTheirData(t *testing.T) {
	n := newNotebook(t)
	n.run("\nsystem tank { state level; input flow }\n"+cost, "no equations", "until a data block")
	n.run("\ndata { file = \"absent.csv\" }", "Error", "absent.csv")
	n.loads("nothing")
}

func TestALinearPlantWithOutputs(t *testing.T) {
	n := newNotebook(t)
	sensed := strings.Replace(pair, "a' = b", "output a noise 0.01; a' = b", 1)
	n.run("\n"+sensed+"\n"+cost, "the plant is linear", "With the observer", "Cost on the target", "!Learned")
}
