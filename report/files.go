package report

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/report/internal/chart"
	"github.com/koopmanflow/kflow/sim"
)

// maxCSVRows is the length past which a run's file is thinned.
const maxCSVRows = 100_000

// Files returns CSV files by their slash-separated relative paths:
// runs/NAME.csv for each controller, and matrices/NAME.csv for the lifted model
// and the gains. Numbers read back exactly. A run of over 100,000 steps keeps
// only the steps at which some column has a local extreme.
func (r *Report) Files() (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, o := range r.Outcomes {
		if o.Run == nil || steps(o.Run) == 0 {
			continue
		}
		if o.Name == "" || strings.ContainsAny(o.Name, `/\:`) {
			return nil, fmt.Errorf("the controller name %q cannot name a file", o.Name)
		}
		text, err := r.runCSV(o.Run)
		if err != nil {
			return nil, fmt.Errorf("writing the %s run: %w", o.Name, err)
		}
		files["runs/"+o.Name+".csv"] = text
	}
	for name, m := range r.matrices() {
		var text []byte
		for i := range rows(m) {
			text = appendCells(text, m.RawRowView(i))
			text[len(text)-1] = '\n'
		}
		if len(text) > 0 {
			files["matrices/"+name+".csv"] = text
		}
	}
	return files, nil
}

// matrices returns the model's and the controller's matrices. Some may be nil.
func (r *Report) matrices() map[string]*mat.Dense {
	all := map[string]*mat.Dense{}
	if m := r.Model; m != nil && m.Lift != nil && (m.Paper != nil || len(m.Anchors) > 0) {
		l := m.Linear()
		all["A"], all["B"], all["C"] = l.A, l.B, l.C
		all["xe"], all["ue"] = column(m.Lift.Centre), column(m.Input)
	}
	if c := r.Controller; c != nil {
		all["K"], all["Kr"], all["Ki"], all["Ku"] = c.Gains()
		all["xe"], all["ue"] = column(c.Lift.Centre), column(c.Input)
		o := c.Objective
		all["Q"], all["R"] = o.Q, o.R
		all["Ar"], all["Cr"], all["xr0"] = o.Reference.A, o.Reference.C, column(o.Reference.X0)
	}
	exported := r.outcome(r.Exported)
	all["feedback"] = exported.Feedback
	if n := len(exported.Poles); n > 0 {
		all["poles"] = mat.NewDense(n, 2, nil)
		for i, z := range exported.Poles {
			all["poles"].SetRow(i, []float64{real(z), imag(z)})
		}
	}
	return all
}

func column(v []float64) *mat.Dense {
	if len(v) == 0 {
		return nil
	}
	return mat.NewDense(len(v), 1, v)
}

// steps returns the number of steps at which all of a run is known.
func steps(run *sim.Run) int { return min(rows(run.X), rows(run.R), rows(run.U)) }

func (r *Report) runCSV(run *sim.Run) ([]byte, error) {
	var header bytes.Buffer
	if err := csv.NewWriter(&header).WriteAll([][]string{r.runHeader(run)}); err != nil {
		return nil, err
	}
	text := header.Bytes()
	for _, k := range extremeRows(steps(run), maxCSVRows, run.X, run.R, run.U) {
		text = append(strconv.AppendFloat(text, float64(k)*run.Dt, 'g', 14, 64), ',')
		for _, m := range []*mat.Dense{run.X, run.R, run.U} {
			text = appendCells(text, m.RawRowView(k))
		}
		text[len(text)-1] = '\n'
	}
	return text, nil
}

// runHeader names a run's columns. The names that it makes up give way to the user's.
func (r *Report) runHeader(run *sim.Run) []string {
	d := columns(run.X)
	var given []string
	for _, v := range slices.Concat(r.states(d), r.inputs(columns(run.U))) {
		given = append(given, v.Name)
	}
	var made []string
	invent := func(name string) {
		for slices.Contains(given, name) || slices.Contains(made, name) {
			name += "_"
		}
		made = append(made, name)
	}
	invent("t")
	for _, name := range given[:d] {
		invent(name + "_ref")
	}
	return slices.Concat(made[:1], given[:d], made[1:], given[d:])
}

// appendCells appends each value and a comma.
func appendCells(text []byte, values []float64) []byte {
	for _, v := range values {
		text = append(strconv.AppendFloat(text, v, 'g', -1, 64), ',')
	}
	return text
}

// extremeRows chooses at most limit of the first n rows: all if they fit, or
// else the first, the last, and those with a column's least or greatest value
// in each stretch of equal length.
func extremeRows(n, limit int, matrices ...*mat.Dense) []int {
	width := 0
	for _, m := range matrices {
		width += columns(m)
	}
	stretches := n
	if n > limit {
		stretches = max(1, (limit-2)/(2*width))
	}
	kept := []int{0, n - 1}
	for s := range stretches {
		from, to := s*n/stretches, (s+1)*n/stretches
		if to == from+1 {
			kept = append(kept, from)
			continue
		}
		for _, m := range matrices {
			for j := range columns(m) {
				low, high := chart.Extremes(from, to, along(m, j))
				kept = append(kept, low, high)
			}
		}
	}
	slices.Sort(kept)
	return slices.Compact(kept)
}

// along returns the function from a row of m to its entry in column j.
func along(m *mat.Dense, j int) func(int) float64 {
	raw := m.RawMatrix()
	return func(k int) float64 { return raw.Data[k*raw.Stride+j] }
}
