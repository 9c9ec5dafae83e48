package rest

import "slices"

// drifting is dynamics in which some states count as resting whatever they do.
type drifting struct {
	Dynamics
	free []int
}

func (f drifting) Derive(dx, x, u []float64) {
	f.Dynamics.Derive(dx, x, u)
	for _, i := range f.free {
		dx[i] = 0
	}
}

func (f drifting) Jacobian(a, b, x, u []float64) {
	f.Dynamics.Jacobian(a, b, x, u)
	d, m := f.Dims()
	for _, i := range f.free {
		clear(a[i*d : (i+1)*d])
		clear(b[i*m : (i+1)*m])
	}
}

// FindSteady returns a point as [Plant.Find] does, but one at which some of the
// states in free may move, and lists those. No equation may depend on them, so
// their speeds stay constant. It stops as many as it can, the first ones first.
func (p *Plant) FindSteady(stated []float64, free []int) (point []float64, moving []int) {
	find := func(free []int) []float64 {
		steady := *p
		steady.f = drifting{p.f, free}
		return steady.Find(stated)
	}
	if len(free) == 0 {
		return nil, nil
	}
	point, moving = find(free), free
	if point == nil {
		return nil, nil
	}
	for _, i := range free {
		fewer := slices.DeleteFunc(slices.Clone(moving), func(k int) bool { return k == i })
		if len(fewer) == 0 {
			break
		}
		if other := find(fewer); other != nil {
			point, moving = other, fewer
		}
	}
	return point, moving
}
