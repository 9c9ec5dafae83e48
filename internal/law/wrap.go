package law

import "slices"

// wrapBlock brings each wrapped angle's reference within half a turn of the
// equilibrium, and the angle within half a turn of that.
type wrapBlock struct {
	stateless
	passive
	angles []angle
}

// An angle is a wrapped state, and its place among the tracked ones or −1.
type angle struct{ State, Track int }

func newWrapBlock(c *Controller) block {
	if len(c.Objective.Wrapped) == 0 {
		return nil
	}
	b := &wrapBlock{}
	for _, i := range c.Objective.Wrapped {
		b.angles = append(b.angles, angle{i, slices.Index(c.Objective.Tracked, i)})
	}
	return b
}

func (b *wrapBlock) output(v *Signals) {
	for _, a := range b.angles {
		v.Seen[a.State] -= turns(v.Seen[a.State] - v.r[a.State])
		if a.Track >= 0 {
			whole := turns(v.Jet[a.Track])
			v.Seen[a.State] -= whole
			v.Jet[a.Track] -= whole
			v.outside[a.Track] -= whole
		}
	}
}

func (b *wrapBlock) source(*Source) any { return b.angles }

func wrapsTrack(o *Objective) bool {
	return slices.ContainsFunc(o.Wrapped, func(i int) bool { return slices.Contains(o.Tracked, i) })
}
