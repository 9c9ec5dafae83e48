// Package display turns results into what a notebook shows. Every output has
// plain text beside its rich form, and needs neither script nor trust, so that
// it also shows in a notebook that was never run and on GitHub.
package display

import (
	"encoding/base64"
	"fmt"
	"html"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/kernelext/internal/magic"
	"github.com/koopmanflow/kflow/report"
)

// The MIME types of outputs.
const (
	MIMEText  = "text/plain"
	MIMEHTML  = "text/html"
	MIMELaTeX = "text/latex"
	MIMEPNG   = "image/png"
)

// A Screen takes outputs in the order to show them.
type Screen func(magic.Output)

// Named returns a screen on which each output replaces the one before.
func (s Screen) Named(id string) Screen {
	return func(out magic.Output) {
		out.ID = id
		s(out)
	}
}

// markup shows text inside the given HTML, which has one %s.
func (s Screen) markup(format, text string) {
	s(magic.Output{Data: map[string]string{MIMEText: text, MIMEHTML: fmt.Sprintf(format, html.EscapeString(text))}})
}

// Text shows a paragraph.
func (s Screen) Text(text string) { s.markup("<p>%s</p>", text) }

// Aside shows a remark in small type.
func (s Screen) Aside(text string) { s.markup("<p><small>%s</small></p>", text) }

// Headline shows a paragraph in bold.
func (s Screen) Headline(text string) { s.markup("<p><strong>%s</strong></p>", text) }

// Warning shows a reason for doubt.
func (s Screen) Warning(text string) {
	s.markup(`<div class="alert alert-warning">%s</div>`, "Warning: "+text)
}

// Table shows t, unless it is nil.
func (s Screen) Table(t *report.Table) {
	if t == nil {
		return
	}
	// JupyterLab centres a table, and wraps its caption to the table's width.
	page := strings.Replace(t.HTML(), "<table>\n<caption>",
		`<table style="margin-left:0">`+"\n"+`<caption style="text-align:left;font-weight:bold;white-space:nowrap">`, 1)
	s(magic.Output{Data: map[string]string{MIMEText: t.String(), MIMEHTML: page}})
}

// Image shows a PNG. Its text stands in where images cannot be shown.
func (s Screen) Image(png []byte, text string) {
	s(magic.Output{Data: map[string]string{MIMEText: "[plot: " + text + "]", MIMEPNG: base64.StdEncoding.EncodeToString(png)}})
}

// Caption shows the title and the caption of f.
func (s Screen) Caption(f *report.Figure) {
	s(magic.Output{Data: map[string]string{
		MIMEText: f.Title + ". " + f.Caption,
		MIMEHTML: fmt.Sprintf("<p><strong>%s.</strong> <small>%s</small></p>", html.EscapeString(f.Title), html.EscapeString(f.Caption)),
	}})
}

// Drawing shows f without its caption, or else why it cannot be drawn.
func (s Screen) Drawing(f *report.Figure) {
	png, err := f.PNG()
	if err != nil {
		s.Warning(fmt.Sprintf("%s could not be drawn: %v", f.Title, err))
		return
	}
	s.Image(png, f.Title)
}

// Figure shows f under its caption, unless it is nil.
func (s Screen) Figure(f *report.Figure) {
	if f != nil {
		s.Caption(f)
		s.Drawing(f)
	}
}

// The most rows and columns of a matrix that are shown.
const maxRows, maxColumns = 24, 12

// Matrix shows m, or its top left corner if it is large.
func (s Screen) Matrix(title string, m mat.Matrix) {
	var rows, columns int
	if dense, isDense := m.(*mat.Dense); m != nil && (!isDense || dense != nil) {
		rows, columns = m.Dims()
	}
	if rows == 0 || columns == 0 {
		s.Text(title + " is empty.")
		return
	}
	t := &report.Table{Title: fmt.Sprintf("%s (%d×%d)", title, rows, columns), Header: []string{""}}
	for j := range min(columns, maxColumns) {
		t.Header = append(t.Header, strconv.Itoa(j))
	}
	for i := range min(rows, maxRows) {
		row := []string{strconv.Itoa(i)}
		for j := range min(columns, maxColumns) {
			row = append(row, number(m.At(i, j)))
		}
		t.Rows = append(t.Rows, row)
	}
	if rows > maxRows || columns > maxColumns {
		t.Note = fmt.Sprintf("Only the top left %d×%d is shown.", len(t.Rows), len(t.Header)-1)
	}
	s.Table(t)
}

func number(v float64) string {
	if v == 0 {
		return "0" // Not "-0".
	}
	return strconv.FormatFloat(v, 'g', 4, 64)
}
