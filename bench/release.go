package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
)

// firstRelease is the commit that today's kflow is set beside.
const firstRelease = "61ca59b"

// release sets the paper's plant beside the first release: a whole run, a new R, and the exported step.
func (b *bench) release(ctx context.Context) ([]table, error) {
	_, task, err := readTask(filepath.Join(b.root, underwater))
	if err != nil {
		return nil, err
	}
	t, dirs, err := b.sideBySide(ctx, []scenario{
		{name: "underwater", file: underwater},
		{name: "underwater, new R", file: underwater, set: fmt.Sprint("cost.R=", 2*task.Objective.R.At(0, 0)), warm: true},
	})
	if err != nil {
		return nil, err
	}
	var entrants []*entrant
	for i, kflow := range []string{b.kflow, b.released} {
		// The file's own design is still in the cache.
		if _, err := b.runKflow(ctx, kflow, dirs[i], underwater, ""); err != nil {
			return nil, err
		}
		built, err := b.exports(ctx, kflow, filepath.Join(dirs[i], "model.json"), dirs[i], []build{goDouble})
		if err != nil {
			return nil, err
		}
		entrants = append(entrants, built...)
	}
	times, err := b.race(task, entrants)
	if err != nil {
		return nil, err
	}
	t.addPair("underwater, the exported step in Go, ns", times[0].in(1e-9), times[1].in(1e-9))
	t.add("underwater, allocations in a step", entrants[0].allocations, entrants[1].allocations, none)
	return []table{t}, nil
}

// large sets a plant of twelve states beside the first release.
func (b *bench) large(ctx context.Context) ([]table, error) {
	t, _, err := b.sideBySide(ctx, []scenario{{name: "quad3d", file: "examples/zoo/quad3d.kf"}})
	if err != nil {
		return nil, err
	}
	return []table{t}, nil
}

// sideBySide has today's kflow and the first release take turns at the scenarios,
// of which only the first starts with an empty cache. It returns their last folders too.
func (b *bench) sideBySide(ctx context.Context, scenarios []scenario) (table, [2]string, error) {
	t := table{title: "Beside the first release: " + scenarios[0].name, header: []string{"figure", "now", firstRelease, "now ÷ " + firstRelease}}
	var dirs [2]string
	if err := b.buildBoth(ctx); err != nil {
		return t, dirs, err
	}
	sides := [2][]scenario{scenarios, append([]scenario(nil), scenarios...)}
	turn := func(side int, kflow string) func() (float64, error) {
		return func() (_ float64, err error) {
			dirs[side], err = os.MkdirTemp(b.work, "side-")
			for i := 0; err == nil && i < len(scenarios); i++ {
				b.say("%s: %s", t.header[1+side], scenarios[i].name)
				err = b.runScenario(ctx, kflow, &sides[side][i], dirs[side])
			}
			return 0, err
		}
	}
	if _, err := alternate(b.rounds, turn(0, b.kflow), turn(1, b.released)); err != nil {
		return t, dirs, err
	}
	for i, s := range scenarios {
		now, then := &sides[0][i], &sides[1][i]
		t.addPair(s.name+", s", now.walls(), then.walls())
		if now.peaks().median() > 0 {
			t.addPair(s.name+", peak MB", now.peaks(), then.peaks())
		}
		t.add(s.name+", excess on the stated run", now.excess(), then.excess(), none)
	}
	return t, dirs, nil
}

func (t *table) addPair(name string, now, then series) {
	t.add(name, now.String(), then.String(), now.over(then).String())
}

// buildBoth builds today's kflow and, unless -release names it, the first release from git's history.
func (b *bench) buildBoth(ctx context.Context) error {
	if err := b.buildKflow(ctx); err != nil {
		return err
	}
	if b.released == "" {
		b.say("building %s", firstRelease)
		source, path := filepath.Join(b.work, "release"), filepath.Join(b.work, "release.exe")
		for _, args := range [][]string{
			{"git", "archive", "--prefix=release/", "-o", source + ".tar", firstRelease},
			{"tar", "-x", "-f", source + ".tar", "-C", b.work},
			{"go", "build", "-C", source, "-buildvcs=false", "-o", path, "./cmd/kflow"},
		} {
			if _, err := output(b.command(ctx, args[0], args[1:]...)); err != nil {
				return fmt.Errorf("building %s needs git's history, or else give -release: %w", firstRelease, err)
			}
		}
		b.released = path
	}
	return b.warm(ctx, b.released)
}
