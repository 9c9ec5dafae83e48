package episodes

import (
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/data/logs"
)

// request turns the data block into what the reader is asked for.
func request(spec *dsl.Spec, signals []Signal, dt float64) logs.Request {
	source := spec.Data.Logs
	req := logs.Request{
		Time: source.Time, Episode: source.Episode, Dt: dt, Separator: source.Separator,
		Decimal: source.Decimal, Encoding: source.Encoding, TimeFormat: source.TimeFormat,
	}
	for _, s := range signals {
		req.Columns = append(req.Columns, logs.Column{Name: s.Name, Header: source.Columns[s.Name], Held: s.Held, Optional: s.Optional})
	}
	return req
}

// HasColumn reports whether spec has a column statement for name.
func HasColumn(spec *dsl.Spec, name string) bool {
	source := spec.Data.Logs
	return source != nil && source.Columns[name] != ""
}
