package koopman

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// vectorJSON is a list of numbers.
type vectorJSON []float64

// UnmarshalJSON refuses a null entry, which encoding/json would read as 0.
func (j *vectorJSON) UnmarshalJSON(data []byte) error {
	if bytes.Index(data, []byte("null")) > 0 {
		return errors.New("a list of numbers has a null entry")
	}
	return json.Unmarshal(data, (*[]float64)(j))
}

// matrixJSON is a list of rows.
type matrixJSON struct{ m *mat.Dense }

func (j matrixJSON) MarshalJSON() ([]byte, error) {
	rows := make([][]float64, j.m.RawMatrix().Rows)
	for i := range rows {
		rows[i] = j.m.RawRowView(i)
	}
	return json.Marshal(rows)
}

func (j *matrixJSON) UnmarshalJSON(data []byte) error {
	var rows []vectorJSON
	if err := json.Unmarshal(data, &rows); err != nil {
		return err
	}
	var flat []float64
	for _, row := range rows {
		if len(row) == 0 || len(row) != len(rows[0]) {
			return errors.New("a matrix has an empty row, or rows of different lengths")
		}
		flat = append(flat, row...)
	}
	if len(rows) > 0 {
		j.m = mat.NewDense(len(rows), len(rows[0]), flat)
	}
	return nil
}

// rangeJSON is [low, high], with null for an infinite end.
type rangeJSON [2]*float64

func rangeToJSON(r Range) (j rangeJSON) {
	for i, v := range []float64{r.Low, r.High} {
		if !math.IsInf(v, 0) {
			j[i] = &v
		}
	}
	return j
}

func rangeFromJSON(j rangeJSON) Range {
	r := Range{Low: math.Inf(-1), High: math.Inf(1)}
	if j[0] != nil {
		r.Low = *j[0]
	}
	if j[1] != nil {
		r.High = *j[1]
	}
	return r
}

// each applies f to every element. It keeps nil as nil.
func each[From, To any](in []From, f func(From) To) []To {
	var out []To
	for _, v := range in {
		out = append(out, f(v))
	}
	return out
}
