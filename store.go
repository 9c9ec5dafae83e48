package kflow

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/internal/sys/cache"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/report"
)

// Write puts controller/controller.go, model.json, report.html and report.json
// in dir. It replaces no file until it has them all. It then removes the files
// that WriteCSV put there for another design, unless they have been edited.
func (r *Result) Write(dir string) error {
	makers := []struct {
		name string
		make func() ([]byte, error)
	}{
		{"report.html", r.HTML},
		{"controller/controller.go", func() ([]byte, error) { return r.Export(export.Options{}) }},
		{"model.json", r.File().Encode},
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

// WriteCSV puts each controller's run in dir/runs, and the matrices of the model
// and the controller in dir/matrices. It removes those of an earlier design as
// Write does.
func (r *Result) WriteCSV(dir string) error {
	files, err := r.Files()
	if err != nil {
		return err
	}
	return atomicfile.WriteTracked(dir, files)
}

// published is a Result on its way from one notebook cell to another.
type published struct {
	File, Source string
	Backend      string
	Learned      *learned
	Plan         plan
	Designed     *designed
	Seconds      map[string]float64
	Cached       []string
	Notes        []string
}

// publishedPath returns "" outside a notebook.
func publishedPath(name string) string {
	dir := os.Getenv("GONB_TMP_DIR")
	if dir == "" {
		return ""
	}
	return filepath.Join(dir, "kflow-results", fmt.Sprintf("%x", sha256.Sum256([]byte(name))))
}

// Publish lets later cells of the same notebook Load the result by this name.
// Publishing a nil Result withdraws the name.
func (r *Result) Publish(name string) error {
	path := publishedPath(name)
	if path == "" {
		return errors.New("a result can be published only in a notebook, where GONB_TMP_DIR is set; use Write elsewhere")
	}
	if r == nil {
		return os.RemoveAll(path)
	}
	p := published{
		Source: r.Source, Backend: r.opts.Backend, Learned: r.learned, Plan: r.plan, Designed: r.designed,
		Seconds: r.Seconds, Cached: r.Cached, Notes: r.Notes,
	}
	if r.spec != nil {
		p.File = r.spec.File
	}
	return cache.WriteFile(path, p)
}

// Load returns the result that a cell of this notebook made for the system of
// the given name. Otherwise name is a model.json, or the folder that holds it.
//
// A model file has the model and the controller, but not the plant's equations
// or any runs. Simulate and Redesign then work on the learned model.
func Load(name string) (*Result, error) {
	var p published
	err := cache.ReadFile(publishedPath(name), &p)
	if errors.Is(err, fs.ErrNotExist) {
		return loadFile(name)
	}
	var spec *dsl.Spec
	if err == nil && p.Source != "" {
		spec, err = dsl.Parse(p.File, []byte(p.Source), dsl.Partial())
	}
	if err != nil {
		return nil, fmt.Errorf("loading %s: %w; run its cells again", name, err)
	}
	r := newResult(spec, p.Learned)
	r.opts.Backend, r.plan, r.Seconds, r.Cached, r.Notes = p.Backend, p.Plan, p.Seconds, p.Cached, p.Notes
	if p.Designed != nil {
		r.adopt(p.Designed)
	}
	return r, nil
}

func loadFile(path string) (*Result, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("no cell has made a result for a system %q, and there is no such model file or folder; "+
			"run the cells that describe it, or give the folder that kflow run wrote: %w", path, err)
	} else if info.IsDir() {
		path = filepath.Join(path, "model.json")
	}
	f, err := koopman.ReadFile(path)
	if err != nil {
		return nil, err
	}
	r := newResult(nil, &learned{
		Model: f.Model, Logs: &report.Logs{Delay: f.Model.Dynamics.Delay},
		Notes: []string{"opened from a model file, so the learned model stands in for the plant"},
	})
	if f.Controller != nil {
		r.plan = plan{Objective: f.Controller.Objective, Refine: true}
		t := r.task(false)
		r.plan.X0, r.plan.Steps = setup.AutomaticStart(t, f.Model.States), setup.AutomaticSteps(t, t.Poles(f.Controller))
		r.adopt(&designed{Controller: f.Controller})
	}
	return r, nil
}
