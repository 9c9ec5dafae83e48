package pipeline

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn"
	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/cache"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/koopman"
)

// published is a result on its way from one notebook cell to another.
type published struct {
	File, Source string
	Backend      string
	Learned      *Learned
	Plan         Plan
	Designed     *Designed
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

// Publish lets later cells of the same notebook Load a result, and the backend
// that was asked for, by this name. A nil result withdraws the name.
func Publish(name string, r *Result, backend string) error {
	path := publishedPath(name)
	if path == "" {
		return errors.New("a result can be published only in a notebook, where GONB_TMP_DIR is set; use Write elsewhere")
	}
	if r == nil {
		return os.RemoveAll(path)
	}
	p := published{Backend: backend, Learned: r.Learned, Plan: r.Plan, Designed: r.Designed, Seconds: r.Seconds, Cached: r.Cached, Notes: r.Notes}
	if r.Spec != nil {
		p.File = r.Spec.File
		p.Source = r.Spec.Source()
	}
	return cache.WriteFile(path, p)
}

// Load returns the result that was published under a name, and its backend.
// Otherwise name is a model file, or the folder that holds it.
func Load(name string) (r *Result, backend string, err error) {
	var p published
	err = cache.ReadFile(publishedPath(name), &p)
	if errors.Is(err, fs.ErrNotExist) {
		r, err = loadFile(name)
		return r, "", err
	}
	r = &Result{Learned: p.Learned, Plan: p.Plan, Designed: p.Designed, Seconds: p.Seconds, Cached: p.Cached, Notes: p.Notes}
	if err == nil && p.Source != "" {
		r.Spec, err = dsl.Parse(p.File, []byte(p.Source), dsl.Partial())
	}
	if err != nil {
		return nil, "", fmt.Errorf("loading %s: %w; run its cells again", name, err)
	}
	if r.Designed != nil {
		r.Designed.share(r.Learned.Model)
	}
	return r, p.Backend, nil
}

func loadFile(path string) (*Result, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("no cell has made a result for a system %q, and there is no such model file or folder; "+
			"run the cells that describe it, or give the folder that kflow run wrote: %w", path, err)
	}
	if info.IsDir() {
		path = filepath.Join(path, "model.json")
	}
	f, err := koopman.ReadFile(path)
	if err != nil {
		return nil, err
	}
	r := &Result{Learned: &Learned{
		Model: f.Model,
		Logs:  &learn.Logs{Delay: f.Model.Dynamics.Delay},
		Notes: []string{"opened from a model file, so the learned model stands in for the plant"},
	}}
	if f.Controller != nil {
		r.Plan = planOf(f.Controller)
		r.Designed = designedOf(f)
	}
	return r, nil
}

// designedOf returns a file's controllers. They have no findings.
func designedOf(f *koopman.File) *Designed {
	d := &Designed{Controllers: map[string]*law.Controller{}}
	if f.Rows != nil {
		d.Exported = f.Rows.Exported
		for name, c := range f.Rows.Others {
			d.Controllers[name] = twin.As[law.Controller](c)
		}
	}
	d.Controllers[d.Exported] = twin.As[law.Controller](f.Controller)
	return d
}

// Rows returns what a model file keeps beside the exported controller: each other
// one whose loop is stable, and whose stated run stays bounded.
func (d *Designed) Rows() *koopman.Rows {
	if d.Exported == "" {
		return nil
	}
	rows := &koopman.Rows{Exported: d.Exported, Others: map[string]*koopman.Controller{}}
	for name, c := range d.Controllers {
		rows.Others[name] = twin.As[koopman.Controller](c)
	}
	delete(rows.Others, d.Exported)
	for _, o := range d.Outcomes {
		if o.Run == nil || o.Run.Diverged || !(eigen.Radius(o.Poles) < 1) {
			delete(rows.Others, o.Name)
		}
	}
	return rows
}

// planOf returns what a controller was designed for. The plan has no run yet.
func planOf(c *koopman.Controller) Plan {
	p := Plan{Objective: c.Objective, Refine: true, Seed: 1}
	o := &p.Objective
	if c.Follow == nil && o.Reference.C != nil {
		// The first format did not list the tracked states.
		for i := range c.Lift.Centre {
			if slices.ContainsFunc(o.Reference.C.RawRowView(i), func(v float64) bool { return v != 0 }) {
				o.Tracked = append(o.Tracked, i)
			}
		}
	}
	p.Commands = make([]family.Command, len(o.Tracked))
	for j := 0; j < len(o.Tracked) && c.Follow != nil; j++ {
		centre, reach := c.Lift.Centre[o.Tracked[j]], c.Follow.Scale[j]
		p.Commands[j] = family.Command{Range: law.Range{Low: centre - reach, High: centre + reach}, Rate: c.Follow.Scale[len(o.Tracked)+j]}
	}
	return p
}

// chooseRun gives a plan from a model file an automatic run.
func (r *Result) chooseRun() {
	t := r.modelTask()
	r.Plan.X0 = setup.AutomaticStart(t, r.Learned.Model.States)
	r.Plan.Steps = setup.AutomaticSteps(t, t.Poles(r.Designed.Controller()))
}
