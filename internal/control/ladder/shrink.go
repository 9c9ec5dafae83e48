package ladder

import (
	"context"
	"math"

	"github.com/koopmanflow/kflow/internal/law"
)

const (
	// A smaller law is as good if it adds at most sameMean to the mean excess, and
	// half of that to the median and to the stated run's.
	sameMean = 0.001
	// It is tried if its loss on the lessons is within sameLoss, and it saves worthSaving
	// of the step. The worst tenth of the runs shows a loss about ten times over.
	sameLoss, worthSaving = 0.0001, 0.15
	// Sizes are compared by fits to about rankingLessons lessons, on as many others.
	rankingLessons = 1500
	// Where a budget cannot hold both in full, the law under a net gets lowerShare of it.
	lowerShare = 0.25
	// A net with fewer than leastNet units in a layer is not worth training.
	leastNet = 4
)

// A size is how many features a refined law has: the state's monomials up to a
// degree, and those of the reference's first orders up to theirs. With no orders
// there is no feed-forward.
type size struct{ degree, orders, productDegree int }

// smaller returns the sizes one step below z.
func (z size) smaller() []size {
	var next []size
	if z.degree > 1 {
		next = append(next, size{z.degree - 1, z.orders, z.productDegree})
	}
	if z.orders > 0 {
		next = append(next, size{z.degree, z.orders - 1, z.productDegree})
	}
	if z.orders > 0 && z.productDegree > 1 {
		next = append(next, size{z.degree, z.orders, z.productDegree - 1})
	}
	return next
}

func (s *school) fullSize() size {
	z := size{degree: s.plainLift().Degree}
	if f := s.feedforward(); f != nil {
		z.orders = f.Entries / s.Planner.Layout.Tracked
		z.productDegree = f.Degree
	}
	return z
}

// sized returns the refined law of a size, on plain monomials.
func (s *school) sized(ctx context.Context, z size, fade []law.Range) *law.Controller {
	lift := s.plainLift()
	lift.Degree = z.degree
	var f *law.Feedforward
	if z.orders > 0 {
		f = s.shaped(z.orders, z.productDegree)
	}
	c := s.regress(ctx, lift, f)
	c.Fade = fade
	return c
}

// fits reports whether a law is within the budget.
func (s *school) fits(c *law.Controller) bool { return s.Budget == 0 || law.StepCost(c) <= s.Budget }

// shrink returns the cheapest refined law that is as good as c, and its mark. If c
// is over the budget, the best that is within it takes its place first.
func (s *school) shrink(ctx context.Context, c *law.Controller, m mark) (*law.Controller, mark) {
	// A law that is far from the teacher will give way to a net, and a flow has already earned its cost.
	if s.fits(c) && (m.mean > finishedMean || c.Lift.Flow != nil) {
		return c, m
	}
	ranks := s.newRanking(c.Fade)
	start := ranks.within(ctx, s.Budget)
	if !s.fits(c) {
		c = s.sized(ctx, start.size, c.Fade)
		m = s.examine(ctx, c)
	}
	least := ranks.asGood(ctx, start)
	if float64(least.cost) > (1-worthSaving)*float64(start.cost) {
		return c, m
	}
	smaller := s.sized(ctx, least.size, c.Fade)
	if own := s.examine(ctx, smaller); own.matches(m) {
		return smaller, own
	}
	return c, m
}

// matches reports whether m is as good as the other.
func (m mark) matches(other mark) bool {
	near := m.mean <= other.mean+sameMean && m.median <= other.median+sameMean/2 && m.stated <= other.stated+sameMean/2
	return near && m.failures <= other.failures && (m.good() || !other.good())
}

// underNet returns the law to train a net on: refined, or a smaller one that
// leaves the net room in the budget. It returns nil if there is no room.
func (s *school) underNet(ctx context.Context, refined *law.Controller) *law.Controller {
	if s.affordable(refined, narrowNet) == narrowNet {
		return refined
	}
	if s.affordable(s.base, leastNet) < leastNet {
		return nil
	}
	share := max(1, int(lowerShare*float64(s.Budget)))
	lower := refined
	if law.StepCost(refined) > share {
		lower = s.sized(ctx, s.newRanking(refined.Fade).within(ctx, share).size, refined.Fade)
	}
	if law.StepCost(lower) > share || s.affordable(lower, leastNet) < leastNet {
		return s.base
	}
	return lower
}

// affordable returns the most units, up to width, that each layer of a net on
// the lower law can have within the budget.
func (s *school) affordable(lower *law.Controller, width int) int {
	c := *lower
	c.Fade = s.stateBox(1)
	inputs, m := law.NetInputs(&c), len(c.Input)
	blank := func(rows, cols int) law.Dense {
		return law.Dense{W: make([]float64, rows*cols), B: make([]float64, rows)}
	}
	for ; width > 0; width-- {
		c.Correction = &law.Correction{Net: law.Net{blank(width, inputs), blank(width, width), blank(m*(1+m), width)}}
		if s.fits(&c) {
			break
		}
	}
	return width
}

// A ranking compares sizes by how they match the teacher, without running them.
type ranking struct {
	// pupil is the school with a few of its lessons, and held is others.
	pupil *school
	held  []lesson
	fade  []law.Range
}

// A rank is a size's step cost, and the mean excess of its errors on the held lessons.
type rank struct {
	size
	cost int
	loss float64
}

func (s *school) newRanking(fade []law.Range) *ranking {
	pupil := *s
	pupil.lessons = nil
	r := &ranking{pupil: &pupil, fade: fade}
	// Lessons come in pairs, of a state and its neighbour.
	stride := 2 * max(2, len(s.lessons)/rankingLessons)
	for i, l := range s.lessons {
		switch place := i % stride; {
		case place < 2:
			pupil.lessons = append(pupil.lessons, l)
		case place < 4:
			r.held = append(r.held, l)
		}
	}
	return r
}

func (r *ranking) rank(ctx context.Context, z size) rank {
	c := r.pupil.sized(ctx, z, r.fade)
	loop := stationary(c).Start()
	wrong := make([]float64, len(c.Input))
	out := rank{size: z, cost: law.StepCost(c)}
	for i := range r.held {
		excess := r.held[i].miss(wrong, inspect(loop, &r.held[i]).Wanted)
		out.loss += math.Log1p(min(math.Abs(excess), worstExcess)) / float64(len(r.held))
	}
	return out
}

// step returns the size below from that loses least for what it saves, and
// whether there is one. It takes none whose loss is over the most allowed.
func (r *ranking) step(ctx context.Context, from rank, most float64) (rank, bool) {
	best, least := from, math.Inf(1)
	for _, z := range from.smaller() {
		next := r.rank(ctx, z)
		price := (next.loss - from.loss) / float64(max(1, from.cost-next.cost))
		if next.loss <= most && price < least {
			best = next
			least = price
		}
	}
	return best, best != from && ctx.Err() == nil
}

// within steps down from the full size until it meets a budget, or no step is left.
func (r *ranking) within(ctx context.Context, budget int) rank {
	at := r.rank(ctx, r.pupil.fullSize())
	for more := true; more && budget > 0 && at.cost > budget; {
		at, more = r.step(ctx, at, math.Inf(1))
	}
	return at
}

// asGood steps down for as long as the loss stays near that at the start.
func (r *ranking) asGood(ctx context.Context, start rank) rank {
	at := start
	for more := true; more; {
		at, more = r.step(ctx, at, start.loss+sameLoss)
	}
	return at
}
