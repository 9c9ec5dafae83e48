package identify

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/koopmanflow/kflow/internal/learn/fit"
	"github.com/koopmanflow/kflow/internal/num/monomial"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// mostFlowTerms bounds the terms of a model on a flow, which are all kept.
	mostFlowTerms = 300
	// flowLead is how much lower a flow's validation score must be: 30% of the RMS
	// error. A flow is the less trustworthy at the edge of the data, and few
	// validation windows go there.
	flowLead = 0.7
)

// flowDegree returns the degree of a model on a flow, or 0 if it would be too large.
func (l *learner) flowDegree() int {
	terms := func(degree int) int { return len(l.free) * monomial.Count(len(l.States), degree) }
	degree := l.spec.Model.Degree
	if degree == 0 {
		for degree = 6; degree > 2 && terms(degree) > mostFlowTerms/2; {
			degree--
		}
	}
	if terms(degree) > mostFlowTerms {
		return 0
	}
	return degree
}

// tryFlow trains a flow in the frame of final, and fits a model on it. It
// returns that model and the flow's own, or nil if best does as well.
func (l *learner) tryFlow(t *trial, best candidate, final *shot, other *opinion, trainer func(int) fit.Trainer) (*shot, *koopman.Model, error) {
	if err := l.ctx.Err(); err != nil {
		return nil, nil, err
	}
	degree := l.flowDegree()
	if trainer == nil || len(l.States) < 2 || l.spec.Model.Lifting == "monomials" {
		return nil, nil, nil
	}
	if degree == 0 {
		l.note("no flow was trained: a model on it would have over %d coefficients to learn from the logs", mostFlowTerms)
		return nil, nil, nil
	}
	if l.exhausted(final) {
		l.note("no flow was trained: monomials leave nothing in the logs for one to explain")
		return nil, nil, nil
	}
	if !l.promisesFlow(other, final) {
		l.note("no flow was trained: the logs show too little that one could add to the monomials")
		return nil, nil, nil
	}
	train := trainer(degree)
	if train == nil {
		return nil, nil, nil
	}
	set, err := l.corrected(best.shot)
	if err != nil {
		return nil, nil, err
	}
	trained, err := fit.Model(l.ctx, l.problem(l.spec.System.Name, final.frame, set, degree), train)
	if err != nil {
		return nil, nil, err
	}
	f := l.bent(final, *trained.Lift)
	gainDegree := 0
	if slices.ContainsFunc(best.terms, func(t term) bool { return t.factor > 0 && t.feature > 0 }) {
		gainDegree = min(2, degree)
	}
	start := best.project(f, f.dictionary(degree, gainDegree), set, false)
	start.delay = final.delay
	// A flow costs many times as much to simulate.
	c := t.score(best.recipe, l.descend(l.shoot(start, l.thin(t.fitting, l.budget()/2)), 8))
	if !t.beats(c, best) || c.score > best.score-flowLead {
		l.note("the model uses monomials: a flow was trained, and did not predict the validation data much better")
		return nil, nil, nil
	}
	return l.descend(l.shoot(c.field, final.windows), 3), trained, nil
}

// corrected returns a shot's samples plus its smoothed errors. The model
// supplies what smoothing would blur, such as the kinks under a held input,
// and the errors supply what the model lacks.
func (s *solver) corrected(at *shot) (*sim.Dataset, error) {
	set, d := s.samples(at), len(s.States)
	for n, w := range at.windows {
		errors := &run{steps: w.n, y: make([][]float64, d), given: make([][]float64, d)}
		for k, e := range at.tracks[n].errors {
			i := s.measured[k%len(s.measured)]
			errors.y[i] = append(errors.y[i], e)
		}
		if err := s.smooth(s.ctx, []*run{errors}); err != nil {
			return nil, err
		}
		floats.Add(set.X.RawMatrix().Data[set.Starts[n]*d:][:w.n*d], errors.x)
		floats.Add(set.Xdot.RawMatrix().Data[set.Starts[n]*d:][:w.n*d], errors.rates)
	}
	return set, nil
}
