package fit

import (
	"slices"

	"github.com/koopmanflow/kflow/koopman"
)

// A Baseline is the gEDMDc models of a plant, one for each of several ridges.
type Baseline struct {
	Lift   *koopman.Lift
	Models []koopman.Linear
}

// GEDMDc fits the baseline on the samples that Model uses, at the same degree.
// Which ridge controls best cannot be told from the fit, so the comparison
// tries them all and shows the best.
func GEDMDc(p *Problem) (*Baseline, error) {
	s, err := choose(p)
	if err != nil {
		return nil, err
	}
	lift := &koopman.Lift{Centre: s.X, Scale: s.xScale, Box: slices.Repeat([]float64{1}, len(s.X)), Degree: p.Degree}
	u := s.gather(p.Data.U)
	u.Apply(func(_, j int, v float64) float64 { return v - s.U[j] }, u)
	x, xdot := s.gather(p.Data.X), s.gather(p.Data.Xdot)
	models, err := koopman.GEDMDc(lift, x, u, xdot, 1e-9, 1e-6, 1e-4, 1e-2)
	if err != nil {
		return nil, err
	}
	return &Baseline{lift, models}, nil
}
