package koopman

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Rows is the controllers that a report compares.
type Rows struct {
	// Exported is the name of the file's own controller.
	Exported string
	// Others has the rest by name, less any that was not safe to export.
	Others map[string]*Controller
}

// Row returns the file with the named row of the report as its controller.
func (f *File) Row(name string) (*File, error) {
	if f.Rows == nil || f.Controller == nil {
		return nil, errors.New("the model file holds no other controllers of its report; write it again with kflow run")
	}
	if name == f.Rows.Exported {
		return f, nil
	}
	if c := f.Rows.Others[name]; c != nil {
		return &File{Model: f.Model, Controller: c}, nil
	}
	names := append(slices.Collect(maps.Keys(f.Rows.Others)), f.Rows.Exported)
	slices.Sort(names)
	return nil, fmt.Errorf("the model file has no controller %q; choose one of %s (a row that failed, was unstable or diverged is not kept)",
		name, strings.Join(names, ", "))
}

func (f *File) checkOthers() error {
	if f.Rows == nil {
		return nil
	}
	if len(f.Rows.Others) > maxRows {
		return fmt.Errorf("there are %d other controllers, over the limit of %d", len(f.Rows.Others), maxRows)
	}
	for _, name := range slices.Sorted(maps.Keys(f.Rows.Others)) {
		if err := (&File{Model: f.Model, Controller: f.Rows.Others[name]}).checkWhole(); err != nil {
			return fmt.Errorf("in the controller %q, %w", name, err)
		}
	}
	return nil
}

type rowsJSON struct {
	Exported string                     `json:"exported"`
	Others   map[string]*controllerJSON `json:"others"`
}

func rowsToJSON(r *Rows, m *Model) *rowsJSON {
	if r == nil {
		return nil
	}
	out := &rowsJSON{Exported: r.Exported, Others: map[string]*controllerJSON{}}
	for name, c := range r.Others {
		if c != nil {
			out.Others[name] = controllerToJSON(c, m)
		}
	}
	return out
}

func rowsFromJSON(r *rowsJSON, m *Model) (*Rows, error) {
	if r == nil {
		return nil, nil
	}
	out := &Rows{Exported: r.Exported, Others: map[string]*Controller{}}
	for name, doc := range r.Others {
		if doc == nil {
			return nil, fmt.Errorf("the controller %q is empty", name)
		}
		c, err := controllerFromJSON(doc, m)
		if err != nil {
			return nil, fmt.Errorf("in the controller %q, %w", name, err)
		}
		out.Others[name] = c
	}
	return out, nil
}
