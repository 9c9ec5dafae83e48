package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

const samplePeriod = 10 * time.Millisecond

// memoryStages is the words that start kflow's progress lines, in order.
var memoryStages = []string{"data", "train", "design", "compare"}

// An outcome is an entry of report.json's controllers.
type outcome struct {
	Name         string
	Cost, Excess *float64
	Exported     bool
	Footprint    struct {
		Step int `json:"multiply_adds"`
	}
}

// A grade is a controller's excess on the unseen runs. A percentile that diverged is nil.
type grade struct {
	Name        string
	Median, P90 *float64
}

// A watched run is a report.json, and what was seen from outside.
type watched struct {
	Backend     string
	Seconds     map[string]float64
	Cached      []string
	Controllers []outcome
	Unseen      struct{ Controllers []grade }

	wall float64
	*watcher
}

// controller returns the first outcome that matches, or an empty one.
func (w watched) controller(match func(outcome) bool) outcome {
	if i := slices.IndexFunc(w.Controllers, match); i >= 0 {
		return w.Controllers[i]
	}
	return outcome{}
}

func (w watched) exported() outcome { return w.controller(func(c outcome) bool { return c.Exported }) }

// runKflow watches a kflow run a file, and keep its results and its cache in dir.
// set, unless "", is given to --set.
func (b *bench) runKflow(ctx context.Context, kflow, dir, file, set string) (watched, error) {
	run := watched{watcher: newWatcher()}
	var report bytes.Buffer
	cmd := b.command(ctx, kflow, "run", "--json", "--out", dir, file)
	if set != "" {
		cmd.Args = append(cmd.Args, "--set", set)
	}
	cmd.Env = append(os.Environ(), "KFLOW_CACHE="+filepath.Join(dir, "cache"))
	cmd.Stdout, cmd.Stderr = &report, run.watcher
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return run, err
	}
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	for tick := time.Tick(samplePeriod); ; {
		select {
		case <-tick:
			// Without /proc there are no samples, and the table says so.
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			run.sample(string(status))
		case err := <-ended:
			run.wall = time.Since(began).Seconds()
			if err != nil {
				return run, fmt.Errorf("%s: %w\n%s", cmd, err, run.text)
			}
			return run, json.Unmarshal(report.Bytes(), &run)
		}
	}
}

// A watcher follows a run's progress lines, and books its memory to the stage
// that spoke last.
type watcher struct {
	mu sync.Mutex
	// text is all that was written, and read how much of it is whole lines.
	text  []byte
	read  int
	stage string
	// samples is the size of the training data.
	samples int
	// peaks holds the most bytes resident in each stage, and peak in the whole run.
	peaks map[string]float64
	peak  float64
}

func newWatcher() *watcher { return &watcher{peaks: map[string]float64{}} }

func (w *watcher) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.text = append(w.text, p...)
	for line := range bytes.Lines(w.text[w.read:]) {
		if !bytes.HasSuffix(line, []byte("\n")) {
			break
		}
		w.read += len(line)
		word, rest, _ := strings.Cut(string(line), " ")
		if slices.Contains(memoryStages, word) {
			w.stage = word
			_, _ = fmt.Sscanf(strings.TrimSpace(rest), "learning from %d samples", &w.samples) // Most lines say something else.
		}
	}
	return len(p), nil
}

// sample takes the text of /proc/PID/status. A rise of the kernel's high-water
// mark shows a peak that came and went between two samples.
func (w *watcher) sample(status string) {
	var resident, mark float64
	for line := range strings.Lines(status) {
		// Each scan fails, harmlessly, on every line but its own.
		_, _ = fmt.Sscanf(line, "VmRSS: %g kB", &resident)
		_, _ = fmt.Sscanf(line, "VmHWM: %g kB", &mark)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if 1024*mark > w.peak {
		w.peak, resident = 1024*mark, mark
	}
	w.peaks[w.stage] = max(w.peaks[w.stage], 1024*resident)
}
