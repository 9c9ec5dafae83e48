package kernelext

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"strings"

	"github.com/janpfeifer/gonb/gonbui"
	"github.com/janpfeifer/gonb/gonbui/protocol"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/kernelext/internal/cell"
	"github.com/koopmanflow/kflow/kernelext/internal/display"
	"github.com/koopmanflow/kflow/kernelext/internal/magic"
	"github.com/koopmanflow/kflow/report"
	"github.com/koopmanflow/kflow/sim"
)

// newScreen returns the notebook, or else standard output. Its outputs replace
// none of another screen.
func newScreen() display.Screen {
	prefix := rand.Text()
	return func(out magic.Output) {
		if !gonbui.IsNotebook {
			fmt.Println(strings.TrimRight(out.Data[display.MIMEText], "\n"))
			return
		}
		data := &protocol.DisplayData{Data: map[protocol.MIMEType]any{}}
		for mime, content := range out.Data {
			data.Data[protocol.MIMEType(mime)] = content
		}
		if out.ID != "" {
			data.DisplayID = prefix + out.ID
		}
		gonbui.SendData(data)
		// GoNB loses what it has not read when the program exits.
		gonbui.Sync()
	}
}

// Must returns v. If err is not nil, it prints it and ends the program with
// status 1, which fails the cell.
func Must[T any](v T, err error) T {
	Check(err)
	return v
}

// Check is Must for a call that returns only an error.
func Check(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// ShowTable shows t. A nil table shows nothing.
func ShowTable(t *report.Table) { newScreen().Table(t) }

// ShowMatrix shows m to four digits. Of a large one it shows the first 24 rows
// and 12 columns.
func ShowMatrix(title string, m mat.Matrix) { newScreen().Matrix(title, m) }

// ShowFigure shows a plot of a report under its caption. A nil figure shows nothing.
func ShowFigure(f *report.Figure) { newScreen().Figure(f) }

// ShowPlot shows a plot of your own, as wide as those of a report.
func ShowPlot(p *plot.Plot) {
	const width, height = 660 * vg.Inch / 72, 270 * vg.Inch / 72
	if p == nil {
		return
	}
	var png bytes.Buffer
	image, err := p.WriterTo(width, height, "png")
	if err == nil {
		_, err = image.WriteTo(&png)
	}
	if err != nil {
		newScreen().Warning("the plot could not be drawn: " + err.Error())
		return
	}
	newScreen().Image(png.Bytes(), cmp.Or(p.Title.Text, "untitled"))
}

// ShowResult shows r as a %%kflow cell does: the comparison of its controllers
// or, if it has none, the quality of its model. A nil result shows nothing.
func ShowResult(r *kflow.Result) {
	if r == nil {
		return
	}
	screen := newScreen()
	if len(r.Outcomes) == 0 || r.Logs != nil {
		screen.Quality(&r.Report)
	}
	if len(r.Outcomes) > 0 {
		screen.Comparison(&r.Report)
	}
	screen.Remarks(r.Warnings, r.Notes)
}

// ShowSweep shows the table, the plot and the warnings of what a result's Sweep
// returned. A nil sweep shows nothing.
func ShowSweep(s *report.Sweep) {
	if s == nil {
		return
	}
	screen := newScreen()
	screen.Table(s.Table())
	screen.Figure(s.Figure())
	screen.Remarks(s.Warnings(), nil)
}

// ShowRun shows the cost, the states and the inputs of a run that r.Simulate
// returned.
func ShowRun(r *kflow.Result, run *sim.Run) {
	if r == nil || run == nil {
		return
	}
	name := cmp.Or(r.Exported, report.Refined)
	alone := &report.Report{Model: r.Model, Logs: r.Logs, Controller: r.Controller, Exported: name, Outcomes: []report.Outcome{{Name: name, Run: run}}}
	screen := newScreen()
	if run.Diverged {
		screen.Warning("the run diverged")
	} else {
		screen.Text(fmt.Sprintf("Cost %.4g, RMS error %.4g, largest input %.4g.", run.Cost, run.RMS, run.Peak))
	}
	screen.Plots(alone, "tracking", "input")
}

// Run is a %%kflow cell for a kernel that has none, such as stock GoNB. text is
// a whole .kf file. Run shows what its blocks make, with a live loss curve, and
// in a notebook lets later cells get the result from kflow.Load. Its results
// are those of kflow.Run. opts.Progress is not called.
func Run(ctx context.Context, text string, opts kflow.Options) (*kflow.Result, error) {
	return cell.RunText(ctx, dsl.Source{Name: "text.kf", Text: []byte(text)}, opts, newScreen())
}
