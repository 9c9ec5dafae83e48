package logs

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strconv"
	"strings"
)

// Read reads the logs at paths.
func Read(ctx context.Context, paths []string, req Request) (*Recording, error) {
	rec := &Recording{Dt: req.Dt, Found: make([]bool, len(req.Columns))}
	for _, path := range paths {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, &Error{File: path, Cause: "cannot be read", Err: err}
		}
		lines := strings.Split(strings.TrimSpace(string(data)), "\n")
		names := strings.Split(strings.TrimPrefix(lines[0], "#"), ",")
		column := func(name string) ([]float64, error) {
			at := slices.IndexFunc(names, func(s string) bool { return strings.EqualFold(strings.TrimSpace(s), name) })
			if at < 0 {
				return nil, nil
			}
			values := make([]float64, len(lines)-1)
			for i, line := range lines[1:] {
				cells := strings.Split(line, ",")
				if values[i], err = strconv.ParseFloat(strings.TrimSpace(cells[min(at, len(cells)-1)]), 64); err != nil || len(cells) != len(names) {
					return nil, &Error{File: path, Line: i + 2, Cause: "not a row of numbers"}
				}
			}
			return values, nil
		}
		episode := Episode{File: path, Line: 2, Values: make([][]float64, len(req.Columns))}
		for i, c := range req.Columns {
			if episode.Values[i], err = column(cmp.Or(c.Header, c.Name)); err != nil {
				return nil, err
			}
			if rec.Found[i] = episode.Values[i] != nil; !rec.Found[i] && !c.Optional {
				return nil, &Error{File: path, Line: 1, Cause: "no column for " + c.Name}
			}
		}
		for _, name := range []string{req.Time, "time", "t", "time (sec)"} {
			if t, _ := column(name); rec.Dt == 0 && len(t) > 1 {
				rec.Dt = t[1] - t[0]
			}
		}
		if rec.Dt == 0 {
			return nil, &Error{File: path, Cause: "no time column", Remedy: "state dt"}
		}
		rec.Episodes = append(rec.Episodes, episode)
		rec.Rows += len(lines) - 1
	}
	return rec, nil
}
