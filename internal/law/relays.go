package law

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// Relays add the pushes that overcome dry friction and pass dead zones. The rest
// of the law is designed as if the plant had neither.
//
// Each relay has a row in every matrix, and a side: 1, −1 or 0. Its drive is
// Drive·[x − xe; v; sides], where v is what the rest of the law adds to ue, and
// the relays before it have their new sides. It takes the drive's side beyond ±1,
// and keeps that until the drive falls below its Release. So it cannot chatter.
type Relays struct {
	Drive *mat.Dense
	// Up is added to u on the side 1, and Down on the side −1.
	Up, Down *mat.Dense
	// Release is between 0 and 1.
	Release []float64
}

// relaysBlock is passive, since its pushes are constant where they do not jump.
type relaysBlock struct {
	passive
	*Relays
	c      *Controller
	layout Layout
	// The last output found these: [x − xe; v; sides], and the sum of the pushes.
	seen, push []float64
}

func relayCount(c *Controller) int {
	if c.Relays == nil || c.Relays.Drive == nil {
		return 0
	}
	return c.Relays.Drive.RawMatrix().Rows
}

func newRelaysBlock(c *Controller) block {
	if c.Relays == nil {
		return nil
	}
	l := LayoutOf(c)
	return &relaysBlock{Relays: c.Relays, c: c, layout: l, seen: make([]float64, l.States+l.Inputs+l.Relays), push: make([]float64, l.Inputs)}
}

func (b *relaysBlock) sides() []float64 { return b.seen[b.layout.States+b.layout.Inputs:] }

func (b *relaysBlock) output(v *Signals) {
	l := b.layout
	floats.SubTo(b.seen[:l.States], v.State[:l.States], b.c.Lift.Centre)
	for i := range l.Inputs {
		// The past outputs' pushes were spent on the friction, and will move nothing.
		v.relayed[i] = small.Dot(v.pushes, b.c.Gain.RawRowView(i)[l.GainWidth()-l.Pending.Len:])
		b.seen[l.States+i] = v.Linear[i] + v.Extra[i] + v.bias[i] + v.rejection[i] + v.relayed[i]
	}
	sides := b.sides()
	copy(sides, v.sides)
	clear(b.push)
	for k := range sides {
		drive := small.Dot(b.seen, b.Drive.RawRowView(k))
		if math.Abs(drive) > 1 {
			sides[k] = math.Copysign(1, drive)
		} else if drive*sides[k] < b.Release[k] {
			sides[k] = 0
		}
		if sides[k] > 0 {
			floats.Add(b.push, b.Up.RawRowView(k))
		} else if sides[k] < 0 {
			floats.Add(b.push, b.Down.RawRowView(k))
		}
	}
	floats.Add(v.relayed, b.push)
}

func (b *relaysBlock) advance(v *Signals) {
	if v.Faulted {
		clear(b.sides())
		clear(b.push)
	}
	copy(v.sides, b.sides())
	if len(v.pushes) > 0 {
		copy(v.pushes[len(b.push):], v.pushes)
		copy(v.pushes, b.push)
	}
}

// Sides returns the side of each of a loop's relays in its last step.
func Sides(l *Loop) []float64 { return l.v.sides }

func (*relaysBlock) multiplyAdds(l Layout) int {
	return 2*l.States + l.Inputs*(2+l.Pending.Len) + l.Relays*(1+l.States+2*l.Inputs+l.Relays)
}

func (b *relaysBlock) source(s *Source) any {
	relays := code.Axis{Len: s.Relays}
	s.Add("relayDrive", "gives each relay's drive from x - xe, the rest of the law and the relays' sides.",
		code.RowMajor(b.Drive), relays, code.Axis{Len: len(b.seen)})
	s.Add("relayUp", "is the push against dry friction, or over a dead zone, once the drive is above 1.", code.RowMajor(b.Up), relays, s.inputAxis())
	s.Add("relayDown", "is the push once it is below -1.", code.RowMajor(b.Down), relays, s.inputAxis())
	s.Add("relayRelease", "is the drive below which a push ends.", b.Release, relays)
	return nil
}
