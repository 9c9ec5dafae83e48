package modes

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

// solve designs on the reduced problem, and returns the law on all the states.
func (r *reduction) solve(signals []lqr.Signal) (*Design, error) {
	if r.free == nil && r.conserved == nil {
		law, err := track(r.full.Time, r.full.A, r.b, r.q, r.full.R, signals)
		if err != nil {
			return nil, err
		}
		return &Design{Tracking: *law}, nil
	}
	var reduced []lqr.Signal
	for _, s := range signals {
		reduced = append(reduced, r.signal(s))
	}
	if r.conserved != nil {
		reduced = append(reduced, r.conservedSignal())
	}
	law, err := track(r.full.Time, shifted(r.change, r.still), r.b, r.q, r.full.R, reduced)
	if err != nil {
		return nil, err
	}

	d := &Design{Tracking: *law, Free: r.free, Conserved: r.conserved}
	d.K = product(law.K, r.keep)
	d.P = product(r.keep.T(), law.P, r.keep)
	d.Kw = nil
	for i, s := range signals {
		d.Kw = append(d.Kw, mat.DenseCopyOf(block(law.Kw[i], 0, len(r.conserved), rows(law.K), cols(s.A))))
	}
	// unsettled·x is y's distance from where it comes to rest.
	unsettled := mat.DenseCopyOf(r.keep)
	if r.conserved != nil {
		kz := law.Kw[len(signals)]
		d.K.Add(d.K, product(kz, r.quantities))
		var rest mat.Dense
		// The loop is stable, so the only possible error is a warning of a poor condition.
		_ = rest.Solve(lessProduct(r.change, r.b, law.K), lessProduct(r.coupling, r.b, kz))
		unsettled.Add(unsettled, product(&rest, r.quantities))
	}
	d.Left = lessProduct(identity(len(r.scale)), r.embed, unsettled)
	return d, nil
}

// conservedSignal returns the conserved quantities as a constant signal.
func (r *reduction) conservedSignal() lqr.Signal {
	target := r.target(r.offset)
	target.Scale(-1, target)
	k := len(r.conserved)
	return lqr.Signal{A: shifted(mat.NewDense(k, k, nil), r.still), E: r.coupling, C: target}
}

// target returns the target of y that gives the same gain as one of x.
func (r *reduction) target(c mat.Matrix) *mat.Dense {
	return product(pseudoInverse(r.q), r.embed.T(), r.full.Q, c)
}

// signal returns a signal as it acts on y. It may drive the conserved
// quantities too, so those come first in its state.
func (r *reduction) signal(s lqr.Signal) lqr.Signal {
	n, k, p := len(r.unit), len(r.conserved), cols(s.A)
	a, e, c := mat.NewDense(k+p, k+p, nil), mat.NewDense(n, k+p, nil), mat.NewDense(n, k+p, nil)
	if k > 0 {
		own := r.conservedSignal()
		a.Copy(own.A)
		e.Copy(own.E)
		c.Copy(own.C)
	}
	block(a, k, k, p, p).Copy(s.A)
	if given(s.E) {
		block(e, 0, k, n, p).Mul(r.keep, s.E)
	}
	if given(s.E) && k > 0 {
		block(a, 0, k, k, p).Mul(r.quantities, s.E)
	}
	if given(s.C) {
		block(c, 0, k, n, p).Copy(r.target(s.C))
	}
	return lqr.Signal{A: a, E: e, C: c}
}

// track is [lqr.Track], and also its counterpart in continuous time for constant signals.
func track(t lqr.Time, a, b, q, r *mat.Dense, signals []lqr.Signal) (*lqr.Tracking, error) {
	if t == lqr.DiscreteTime {
		return lqr.Track(a, b, q, r, signals...)
	}
	solution, err := lqr.Continuous(a, b, q, r)
	if err != nil {
		return nil, err
	}
	law := &lqr.Tracking{Solution: *solution}
	for _, s := range signals {
		// The cost to go has the term 2·xᵀSw, where (A − BK)ᵀS = QC − PE.
		var coupling, closed mat.Dense
		closed.Sub(a, product(b, solution.K))
		// The loop is stable, so the only possible error is a warning of a poor condition.
		_ = coupling.Solve(closed.T(), lessProduct(product(q, s.C), solution.P, s.E))
		law.Kw = append(law.Kw, product(pseudoInverse(r), b.T(), &coupling))
	}
	return law, nil
}
