// Package output turns the stages' results into a report, and writes the files of a run.
package output

import (
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/pipeline"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
)

// Report returns the report of a result.
func Report(r *pipeline.Result) report.Report {
	l := r.Learned
	out := report.Report{
		Backend:  l.Backend,
		Seconds:  r.Seconds,
		Cached:   r.Cached,
		Warnings: slices.Clone(l.Warnings),
		Notes:    slices.Concat(l.Notes, r.Notes),
		Data:     l.Data,
		Logs:     twin.As[report.Logs](l.Logs),
		Model:    l.Model,
		Loss:     twin.Of[[]report.Loss](l.Loss),
		Quality:  twin.As[report.Quality](l.Quality),
	}
	if r.Spec != nil {
		out.Source = r.Spec.Source()
		for _, p := range r.Spec.Simulate.Uncertain {
			out.Uncertain = append(out.Uncertain, report.Param{Name: p.Name, Range: koopman.Range(p.Range)})
		}
	}
	if d := r.Designed; d != nil {
		out.Controller = d.Controller()
		out.Exported = d.Exported
		out.Outcomes = twin.Of[[]report.Outcome](d.Outcomes)
		out.Unseen = twin.As[report.Unseen](d.Unseen)
		out.Starts = twin.As[report.Starts](d.Starts)
		out.Outside = twin.As[report.Starts](d.Outside)
		out.Sensing = twin.As[report.Sensing](d.Sensing)
		out.Margins = twin.As[report.Margins](d.Margins)
		out.Budget = r.Plan.Budget
		out.Footprints = map[string]report.Footprint{}
		for name, c := range d.Controllers {
			out.Footprints[name] = report.Footprint(law.FootprintOf(c))
		}
		out.Warnings = append(out.Warnings, d.Warnings...)
		out.Notes = append(out.Notes, d.Notes...)
	}
	return out
}

// Write puts the controller, the model file and the report in dir. It replaces
// no file until it has them all, and then removes the CSV files of another design.
func Write(dir string, r *report.Report, f *koopman.File) error {
	makers := []struct {
		name string
		make func() ([]byte, error)
	}{
		{"report.html", r.HTML},
		{"controller/controller.go", func() ([]byte, error) { return export.Go(f, export.Options{}) }},
		{"model.json", f.Encode},
		{"report.json", r.JSON},
	}
	contents := make([][]byte, len(makers))
	var group errgroup.Group
	for i, m := range makers {
		group.Go(func() (err error) {
			contents[i], err = m.make()
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	files := map[string][]byte{}
	for i, m := range makers {
		files[m.name] = contents[i]
	}
	if err := atomicfile.WriteAll(dir, files); err != nil {
		return err
	}
	return atomicfile.RemoveStale(dir, r.Files)
}

// WriteCSV puts the report's runs and matrices in dir.
func WriteCSV(dir string, r *report.Report) error {
	files, err := r.Files()
	if err != nil {
		return err
	}
	return atomicfile.WriteTracked(dir, files)
}
