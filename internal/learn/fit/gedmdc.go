package fit

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/eigen"
	"github.com/koopmanflow/kflow/koopman"
)

// manyFeatures is where a dense design starts to take about a second.
const manyFeatures = 100

// A Baseline is several gEDMDc models of a plant.
type Baseline struct {
	Lift   *koopman.Lift
	Models []koopman.Linear
}

// GEDMDc fits the baseline on the samples that Model uses, at the same degree.
// Which variant controls best cannot be told from the fit, so the comparison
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
	ridges, plain := []float64{1e-9, 1e-6, 1e-4, 1e-2}, 2
	if lift.Features() > manyFeatures {
		ridges, plain = ridges[2:], 0
	}
	models, err := koopman.GEDMDc(lift, x, u, xdot, ridges...)
	if err != nil {
		return nil, err
	}
	b := &Baseline{lift, slices.Clone(models[:plain])}
	for i := 0; i < len(models) && p.Degree > 1; i++ {
		b.Models = append(b.Models, damped(models[i], len(s.X)))
	}
	return b, nil
}

// damped returns the model with its features of degree 2 and up made to decay.
// Truncating the monomials often leaves them unstable modes that the plant does
// not have, and LQR's attempt to hold those ruins the controller.
func damped(model koopman.Linear, d int) koopman.Linear {
	n, _ := model.A.Dims()
	model.A = mat.DenseCopyOf(model.A)
	margin := eigen.Radius(eigen.Values(model.A.Slice(0, d, 0, d)))
	shift := max(0, eigen.Abscissa(eigen.Values(model.A.Slice(d, n, d, n)))) + margin
	for i := d; i < n; i++ {
		model.A.Set(i, i, model.A.At(i, i)-shift)
	}
	return model
}
