package hidden

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/regress"
)

// reduced returns a whitened linear fit's system without the hidden direction
// that the outputs see least of, or nil if that cannot be found.
func (r *record) reduced(f *fit) *system {
	n, hidden, a := f.n, f.n-f.p, f.transition()
	seen := mat.NewSymDense(hidden, nil)
	view := mat.DenseCopyOf(identity(n).Slice(0, f.p, 0, n))
	for range n + 2*r.lookahead() {
		view.Mul(view, a)
		seen.SymRankK(seen, 1, view.Slice(0, f.p, f.p, n).T())
	}
	var eigen mat.EigenSym
	if !(seen.Trace() < largestValue) || !eigen.Factorize(seen, true) {
		return nil
	}
	var directions mat.Dense
	eigen.VectorsTo(&directions)
	kept := identity(n).Slice(0, n-1, 0, n).(*mat.Dense)
	for i := 1; i < hidden; i++ {
		mat.Col(kept.RawRowView(f.p + i - 1)[f.p:], i, &directions)
	}

	// The kept states' changes are regressed on 1, themselves and the inputs.
	out := &system{n: n - 1, m: f.m, p: f.p, lags: slices.Clone(f.lags)}
	width := out.width()
	table := newGram(width + out.n)
	f.walk(func(t *stepper, _, _ int) {
		row := table.next()
		row[0] = 1
		copy(row[1+out.n:width], t.z[n:])
		for i := range out.n {
			row[1+i] = dot(kept.RawRowView(i), t.x)
			row[width+i] = dot(kept.RawRowView(i), t.change)
		}
	})
	table.flush()
	rows, _ := regression(mat.NewSymDense(table.width, table.sum), append(regress.Span(1, width-1), 0), regress.Span(width, out.n))
	out.linear = slices.Concat(rows...)
	if f.gain != nil {
		var gain mat.Dense
		gain.Mul(kept, mat.NewDense(n, f.p, f.gain))
		out.gain = gain.RawMatrix().Data
	}
	return out
}

// simpler returns c fitted again with fewer and fewer states, for as long as that does better.
func (s *search) simpler(c candidate) []candidate {
	var all []candidate
	for c.n > c.p && c.errors != nil {
		start := s.reduced(c.fit)
		if start == nil {
			break
		}
		loose := s.race([]*system{start}, c.gain != nil)
		if loose == nil {
			break
		}
		found := s.withWholeLags(loose)
		all = append(all, found...)
		if found[0].score >= c.score {
			break
		}
		c = found[0]
	}
	return all
}
