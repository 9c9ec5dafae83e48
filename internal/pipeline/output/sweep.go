package output

import (
	"github.com/koopmanflow/kflow/internal/pipeline"
	"github.com/koopmanflow/kflow/report"
)

// Sweep returns the report of the designs for several values of a weight.
func Sweep(weight string, points []pipeline.Point) *report.Sweep {
	s := &report.Sweep{Weight: weight}
	for _, p := range points {
		point := report.SweepPoint{Value: p.Value}
		if p.Result != nil {
			point.Report = Report(p.Result)
		}
		if p.Err != nil {
			point.Failure = p.Err.Error()
		}
		s.Points = append(s.Points, point)
	}
	return s
}
