package main

import (
	"encoding/json"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/design"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/lqr"
)

func TestParseArgs(t *testing.T) {
	s, err := parseArgs(nil, io.Discard)
	must(t, err)
	equal(t, len(s.parts), 7)
	s, err = parseArgs(strings.Fields("step -rounds 7 train"), io.Discard)
	must(t, err)
	if len(s.parts) != 2 || s.parts[0].name != "step" || s.parts[1].name != "train" || s.rounds != 7 {
		t.Errorf("got %+v", s)
	}
	for args, want := range map[string]string{"trian": `no part called "trian"`, "-rounds 0": "at least 1", "-fast": "not defined"} {
		var complaint strings.Builder
		if _, err := parseArgs(strings.Fields(args), &complaint); err == nil || !strings.Contains(complaint.String(), want) {
			t.Errorf("%s: got %v and %q, want %q", args, err, &complaint, want)
		}
	}
}

func TestPeersEnvironment(t *testing.T) {
	got := threads{2, 1}.environment([]string{"OPENBLAS_CORETYPE=Prescott", "HOME=/h", "OPENBLAS_L2_SIZE=1"})
	equal(t, strings.Join(got, " "), "HOME=/h OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 JAX_PLATFORMS=cpu PJRT_NPROC=2")
	equal(t, slices.Equal(threadChoices(1, true), []threads{{1, 1}}), true)
	equal(t, slices.Equal(threadChoices(2, true), []threads{{1, 1}, {2, 1}, {2, 2}}), true)
	equal(t, slices.Equal(threadChoices(8, false), []threads{{0, 1}, {0, 2}, {0, 8}}), true)
}

func TestTuneFindsTheQuickest(t *testing.T) {
	choices := []threads{{0, 1}, {0, 2}, {0, 8}}
	times := map[string]float64{"wrong": math.Inf(1), "quick": 1, "slow": 2}
	calls := 0
	measure := func(c tuning) (float64, error) {
		// The machine is slow just when the quickest option is first tried.
		if calls++; calls == 2 {
			return 2.2, nil
		}
		return times[c.option] * (1 + math.Abs(float64(c.blas-2))), nil
	}
	best, err := tune([]string{"wrong", "quick", "slow"}, choices, measure)
	must(t, err)
	equal(t, best.String(), "quick; threads: 2")
	if _, err := tune([]string{"wrong"}, choices, measure); err == nil {
		t.Error("an option that was ruled out was chosen")
	}
}

func TestBenchmarkTimes(t *testing.T) {
	const line = "BenchmarkTrainStep/default/xla-2 \t 1000\t 812500 ns/op\t 1.250 compile-s\n"
	times, err := benchmarkTimes("goos: linux\n" + line + "PASS")
	must(t, err)
	equal(t, times, trainTimes{Step: 812500e-9, Compile: 1.25})
	for _, text := range []string{"--- SKIP: no plugin\nPASS", line + line} {
		if _, err := benchmarkTimes(text); err == nil {
			t.Errorf("%q was taken for one time", text)
		}
	}
}

func TestResidual(t *testing.T) {
	one := mat.NewDense(1, 1, []float64{1})
	for discrete, root := range map[bool]float64{false: 1 + math.Sqrt2, true: math.Phi} {
		e := equation{discrete, one, one, one, one}
		right, wrong := e.residual(mat.NewDense(1, 1, []float64{root})), e.residual(mat.NewDense(1, 1, []float64{1.001 * root}))
		e = randomEquation(discrete, 10, 2)
		solution, err := e.solve()
		must(t, err)
		if dense := e.residual(solution.P); right > 1e-15 || wrong < 1e-4 || dense > 1e-13 {
			t.Errorf("discrete %v: residuals %g at the root, %g beside it, and %g at n = 10", discrete, right, wrong, dense)
		}
	}
}

func TestClosedLoopAgreesWithTheLibrary(t *testing.T) {
	_, task, err := readTask(testenv.Root(underwater))
	must(t, err)
	task.Steps = 300
	task.Objective.Tracked = nil
	a, b := setup.Jacobians(task)
	c, err := design.Linear(design.Plant{Input: task.Input}, task.Centre, a, b, twin.Of[law.Objective](task.Objective))
	must(t, err)
	want, err := task.Run(t.Context(), twin.As[koopman.Controller](c))
	must(t, err)
	loop := c.Start()
	got, err := closedLoop(*task, task.Steps, func(x []float64) ([]float64, error) {
		u := make([]float64, 1)
		loop.Step(u, x)
		return u, nil
	})
	must(t, err)
	if math.Abs(got.cost/want.Cost-1) > 1e-9 {
		t.Errorf("the cost is %v, but the library's is %v", got, want.Cost)
	}
	if _, err := closedLoop(*task, 5, func([]float64) ([]float64, error) { return []float64{math.NaN()}, nil }); err == nil {
		t.Error("a loop that diverged was given a cost")
	}
}

func TestWatcherBooksMemoryToStages(t *testing.T) {
	w := newWatcher()
	for _, event := range []struct{ said, status string }{
		{"data    simulating\ntra", "VmHWM:\t  10 kB\nVmRSS:\t  10 kB\n"},
		{"in   learning from 500 samples, with", "VmHWM:\t  12 kB\nVmRSS:\t  12 kB\n"},
		{" features\ntrain   [==  ] 1/2\n", "VmHWM:\t  90 kB\nVmRSS:\t  40 kB\n"},
		{"design  designing\n", "VmHWM:\t  90 kB\nVmRSS:\t  30 kB\n"},
		{"\nwrote it\n", ""},
	} {
		_, err := io.WriteString(w, event.said)
		must(t, err)
		w.sample(event.status)
	}
	equal(t, w.samples, 500)
	equal(t, w.peak, 90*1024)
	for stage, kB := range map[string]float64{"data": 12, "train": 90, "design": 30, "compare": 0} {
		equal(t, w.peaks[stage], 1024*kB)
	}
}

func TestScenariosParse(t *testing.T) {
	b := &bench{root: testenv.Root(), work: t.TempDir()}
	scenarios, err := b.scenarios()
	must(t, err)
	var states []int
	for _, s := range scenarios {
		spec, err := dsl.ParseFile(s.file, dsl.Set(strings.Fields(s.set)...))
		must(t, err)
		states = append(states, len(spec.System.States))
	}
	if !slices.Equal(states, []int{2, 2, 2, 4, 6}) {
		t.Errorf("the scenarios have %v states", states)
	}
}

func TestScenarioRows(t *testing.T) {
	excess := 0.0123
	s := scenario{name: "plant", runs: []watched{{
		Backend: "go", Seconds: map[string]float64{"train": 2, "total": 2.5}, wall: 3,
		Controllers: []outcome{{Name: "taylor"}, {Name: "refined", Excess: &excess, Exported: true}},
		Unseen:      struct{ Controllers []grade }{[]grade{{Name: "taylor"}, {Name: "refined", Median: &excess}}},
		watcher:     &watcher{samples: 9, peak: 2e8, peaks: map[string]float64{"train": 2e8}},
	}}}
	equal(t, strings.Join(s.timeRow(4), " "), "plant 4 9 go 1.23% 1.23% / – 3.00 – – 2.00 – – – – – 0.50")
	equal(t, strings.Join(s.memoryRow(), " "), "plant 200 – 200 – –")
}

func TestMPCGetsTheLimitsOfThePlant(t *testing.T) {
	spec, task, err := readTask(testenv.Root("examples", "zoo", "crane.kf"))
	must(t, err)
	problem, err := mpcProblem(spec, *task, 20)
	must(t, err)
	text, err := json.Marshal([]any{problem["input_limits"], problem["state_limits"]})
	must(t, err)
	equal(t, string(text), "[[[-2],[2]],[[null,-1,null,null],[null,1,null,null]]]")
	equal(t, overshoot([]float64{9, -1.25, 0, 0}, task.Objective.StateLimits), 0.25)
}

// An integrator that is at a constant reference has nothing left to pay.
func TestTerminalGoalOfAConstantReference(t *testing.T) {
	one := mat.NewDense(1, 1, []float64{1})
	regulator, err := lqr.Discrete(one, one, one, one)
	must(t, err)
	goals, err := terminalGoals(one, one, regulator, one, mat.NewDense(50, 1, slices.Repeat([]float64{3}, 50)), []float64{1})
	must(t, err)
	if got := goals.At(0, 0); math.Abs(got-3) > 1e-9 {
		t.Errorf("the goal is %v", got)
	}
}
