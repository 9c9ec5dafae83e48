package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"github.com/koopmanflow/kflow"
)

// A progressBar redraws one line on a terminal. Elsewhere it prints a line for
// each quarter of the training, and at least every ten seconds.
type progressBar struct {
	w        io.Writer
	terminal bool
	// open is whether the cursor is at the end of a bar.
	open    bool
	quarter int
	printed time.Time
}

func newProgressBar(w io.Writer) *progressBar {
	bar := &progressBar{w: w}
	if f, ok := w.(*os.File); ok {
		info, err := f.Stat()
		bar.terminal = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	return bar
}

func (b *progressBar) show(p kflow.Progress) {
	if p.Steps == 0 {
		b.end()
		fmt.Fprintf(b.w, "%-8s%s\n", p.Stage, p.Message)
		return
	}
	const width = 24
	done := min(width, width*p.Step/p.Steps)
	line := fmt.Sprintf("%-8s[%s%s] %d/%d  loss %.2e",
		p.Stage, strings.Repeat("=", done), strings.Repeat(" ", width-done), p.Step, p.Steps, p.Train)
	if !math.IsNaN(p.Heldout) {
		line += fmt.Sprintf("  held out %.2e", p.Heldout)
	}
	if b.terminal {
		fmt.Fprintf(b.w, "\r%-79s", line)
		b.open = true
		return
	}
	quarter := 4 * p.Step / p.Steps
	if quarter != b.quarter || time.Since(b.printed) > 10*time.Second {
		fmt.Fprintln(b.w, line)
		b.quarter = quarter
		b.printed = time.Now()
	}
}

func (b *progressBar) end() {
	if b.open {
		fmt.Fprintln(b.w)
		b.open = false
	}
}
