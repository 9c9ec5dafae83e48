// Zoo designs a controller for each of the zoo's plants, drives its exported code
// on the true equations, and prints the figures of docs/results.md. It ends with
// status 1 if a plant misses a target.
//
//	go run ./bench/zoo [-plots DIR] [-set NAME=VALUE] [PLANT...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/signal"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
	"github.com/koopmanflow/kflow/internal/test/zoo"
	"github.com/koopmanflow/kflow/report"
)

var rows = []string{report.Taylor, report.GEDMDc, report.KFC, report.Refined, report.Corrected}

// A tour is the plants to visit, and the two tables so far.
type tour struct {
	plots           string
	set             []string
	rungs, exported []string
	misses          []error
}

func main() {
	t := &tour{}
	flag.StringVar(&t.plots, "plots", "", "write each plant's stated run as a picture in `DIR`")
	flag.Func("set", "change a setting of every plant, as `NAME=VALUE`", func(setting string) error {
		t.set = append(t.set, setting)
		return nil
	})
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := t.run(ctx, flag.Args())
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func (t *tour) run(ctx context.Context, names []string) error {
	for _, name := range names {
		if _, known := zoo.Named(name); !known {
			return fmt.Errorf("there is no plant called %q; internal/test/zoo/plants.go lists them", name)
		}
	}
	for _, p := range zoo.Plants {
		if len(names) > 0 && !slices.Contains(names, p.Name) {
			continue
		}
		if err := t.visit(ctx, p); err != nil {
			t.misses = append(t.misses, fmt.Errorf("%s: %w", p.Name, err))
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	printTable(append([]string{"Plant"}, rows...), t.rungs)
	printTable([]string{"Plant", "Exported", "Stated run", "Two tones", "New starts", "Converge", "Lost", "Seconds"}, t.exported)
	return errors.Join(t.misses...)
}

func (t *tour) visit(ctx context.Context, p zoo.Plant) error {
	spec, err := dsl.ParseFile(p.Path, dsl.Set(t.set...))
	if err != nil {
		return err
	}
	r, err := kflow.Run(ctx, spec, kflow.Options{NoCache: true})
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "kflow-zoo")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	f, err := zoo.Measure(ctx, dir, p, r, zoo.ThoroughStarts)
	if err != nil {
		return err
	}
	t.rungs = append(t.rungs, rungsRow(p, r))
	t.exported = append(t.exported, exportedRow(p, r, f))
	fmt.Fprintln(os.Stderr, t.rungs[len(t.rungs)-1], t.exported[len(t.exported)-1])
	for _, miss := range f.Misses(p, r) {
		t.misses = append(t.misses, fmt.Errorf("%s: %s", p.Name, miss))
	}
	return t.plot(p, r)
}

func (t *tour) plot(p zoo.Plant, r *kflow.Result) error {
	if t.plots == "" {
		return nil
	}
	figure, err := r.Plot("tracking")
	if err != nil {
		return err
	}
	picture, err := figure.PNG()
	if err != nil {
		return err
	}
	return atomicfile.WriteAll(t.plots, map[string][]byte{p.Name + ".png": picture})
}

// rungsRow has the report's median and 90th percentile for each controller.
func rungsRow(p zoo.Plant, r *kflow.Result) string {
	cells := make([]string, len(rows))
	for _, s := range r.Unseen.Scores {
		cells[slices.Index(rows, s.Name)] = percents(figures.Percentile(s.Excess, 0.5), figures.Percentile(s.Excess, 0.9))
	}
	return line(append([]string{p.Name}, cells...))
}

func exportedRow(p zoo.Plant, r *kflow.Result, f *zoo.Figures) string {
	twoTone := ""
	if p.Tones != nil {
		twoTone = percents(f.TwoTone)
	}
	whole := func(v float64) string { return fmt.Sprintf("%.0f", v) }
	return line([]string{
		p.Name, r.Exported, percents(f.Scaled...), twoTone, percents(f.FromBox),
		fmt.Sprintf("%.1f", 100*f.Converging), fmt.Sprintf("%.1f", 100*f.Lost), whole(r.Seconds["total"]),
	})
}

func percents(shares ...float64) string {
	var cells []string
	for _, share := range shares {
		switch {
		case math.IsInf(share, 1):
			cells = append(cells, "∞")
		case share >= 0.1:
			cells = append(cells, fmt.Sprintf("%.0f", 100*share))
		default:
			cells = append(cells, fmt.Sprintf("%.2f", 100*max(share, 0)))
		}
	}
	return strings.Join(cells, " / ")
}

func line(cells []string) string { return "| " + strings.Join(cells, " | ") + " |" }

func printTable(header, lines []string) {
	fmt.Printf("%s\n%s|\n%s\n\n", line(header), strings.Repeat("|---", len(header)), strings.Join(lines, "\n"))
}
