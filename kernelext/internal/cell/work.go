package cell

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/kernelext/internal/display"
	"github.com/koopmanflow/kflow/report"
)

// A work is what one cell asks for.
type work struct {
	// spec is all the blocks in effect, and given the kinds that the cell holds.
	spec  *dsl.Spec
	given []string
	// changed is whether the cell has changed the blocks in effect.
	changed bool
	opts    kflow.Options
}

func (w *work) gives(kinds ...string) bool {
	return slices.ContainsFunc(kinds, func(kind string) bool { return slices.Contains(w.given, kind) })
}

// do goes as far as the blocks allow: to a controller if there is a cost, else
// to a model if there is a model block, else to no result. It shows what the
// given blocks made, and whatever else they changed.
func (w *work) do(ctx context.Context, screen display.Screen) (*kflow.Result, error) {
	if w.gives("system") {
		screen.System(&w.spec.System)
	}
	if logs := w.spec.Data.Logs; logs != nil && len(logs.Files) == 0 {
		if w.gives("data", "model", "reference", "cost", "control", "simulate") {
			screen.Text("Nothing can be learned until a data block names the logs.")
		}
		return nil, nil
	}
	var shown []string
	if w.gives("data") {
		var err error
		if shown, err = w.showData(ctx, screen); err != nil {
			return nil, err
		}
	}
	result, err := w.compute(ctx, screen, shown)
	if err == nil && w.spec.Cost == nil && w.gives("reference", "control", "simulate") {
		screen.Text("Kept. A controller is designed once there is a cost block.")
	}
	return result, err
}

// showData returns the remarks that it has shown.
func (w *work) showData(ctx context.Context, screen display.Screen) ([]string, error) {
	status := screen.Named("data")
	status.Aside("Getting the data…")
	opts := w.opts
	opts.Progress = func(p kflow.Progress) { status.Aside(p.Stage + ": " + p.Message + "…") }
	data, err := kflow.Gather(ctx, w.spec, opts)
	if err != nil {
		status.Aside("No data.")
		return nil, err
	}
	samples := data.Samples
	status.Text(fmt.Sprintf("Samples: %d, %.4g s apart. Trajectories: %d.", samples.Len(), samples.Dt, len(samples.Starts)))
	screen.Figure(report.Coverage(samples, data.States, data.Inputs))
	screen.Remarks(data.Warnings, data.Notes)
	return slices.Concat(data.Warnings, data.Notes), nil
}

func (w *work) compute(ctx context.Context, screen display.Screen, shown []string) (*kflow.Result, error) {
	stage := kflow.Run
	if w.spec.Cost == nil {
		if !slices.Contains(dsl.Blocks([]byte(w.spec.Source())), "model") {
			return nil, nil
		}
		stage = kflow.Learn
	}
	live := &progress{screen: screen}
	opts := w.opts
	opts.Progress = live.report
	result, err := stage(ctx, w.spec, opts)
	live.finish(result)
	if result == nil {
		return nil, err
	}
	r := &result.Report
	showModel := w.gives("model") || w.changed && w.gives("system", "data") || trained(result)
	showRuns := w.spec.Cost != nil && (w.changed || err != nil || w.gives("reference", "cost", "control", "simulate"))
	if showModel {
		live.showLoss(r.Loss)
		screen.Quality(r)
	}
	if showRuns {
		screen.Comparison(r)
	}
	if showModel || showRuns {
		unseen := func(remarks []string) []string {
			return slices.DeleteFunc(slices.Clone(remarks), func(remark string) bool { return slices.Contains(shown, remark) })
		}
		screen.Remarks(unseen(r.Warnings), unseen(r.Notes))
	}
	return result, err
}

func trained(r *kflow.Result) bool { return !slices.Contains(r.Cached, "train") }

// RunText does the work of a whole file. In a notebook it publishes the result.
func RunText(ctx context.Context, source dsl.Source, opts kflow.Options, screen display.Screen) (*kflow.Result, error) {
	if err := publish(nil, systemName([]dsl.Source{source})); err != nil {
		return nil, err
	}
	spec, err := dsl.Parse(source.Name, source.Text)
	if err != nil {
		return nil, err
	}
	w := work{spec: spec, given: dsl.Blocks(source.Text), changed: true, opts: opts}
	result, err := w.do(ctx, screen)
	if err != nil {
		return result, err
	}
	return result, publish(result, spec.System.Name)
}

// publish offers r to the Go cells, if there is a notebook. Nil withdraws the name.
func publish(r *kflow.Result, name string) error {
	if os.Getenv("GONB_TMP_DIR") == "" {
		return nil
	}
	return r.Publish(name)
}
