package logs

import "math"

// compute replaces the table's own columns by the wanted ones, unwrapped.
func (t *table) compute(s *settings) {
	wanted := make([][]float64, len(s.wanted))
	for w, c := range s.wanted {
		var sources [][]float64
		for _, i := range s.sources[w] {
			if t.values[i] != nil {
				t.unwrapColumn(s.Columns[i], c.Formula != nil, t.values[i], t.starts)
				sources = append(sources, t.values[i])
			}
		}
		switch {
		case sources == nil:
		case c.Formula == nil:
			wanted[w] = sources[0]
		default:
			wanted[w] = t.evaluate(c, sources, t.lines)
			t.unwrapColumn(c, false, wanted[w], t.starts)
		}
	}
	t.values = wanted
}

// evaluate applies a column's formula to each row of its sources. The result
// is missing where a source is, and where it is not finite.
func (p *place) evaluate(c Column, sources [][]float64, lines []int32) []float64 {
	values := make([]float64, len(lines))
	row := make([]float64, len(sources))
	var undefined tally
	for k := range values {
		complete := true
		for j, source := range sources {
			row[j] = source[k]
			complete = complete && !math.IsNaN(row[j])
		}
		values[k] = math.NaN()
		if !complete {
			continue
		}
		if value := c.Formula.Eval(row); math.IsNaN(value) || math.IsInf(value, 0) {
			undefined.add(int(lines[k]))
		} else {
			values[k] = value
		}
	}
	if undefined.count > 0 {
		p.warn(undefined.line, "check its column statement", "the formula for %s has no finite value in %s, which count as missing", c.Name, plural(undefined.count, "row"))
	}
	return values
}
