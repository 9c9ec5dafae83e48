// Package relay designs the pushes with which a law for a smooth plant overcomes
// the real one's dry friction and dead zones. It sees only the learned model.
//
// A contact is pushed in the direction in which the smooth plant would be moving
// a short lead time from now. That is its own direction while it slides, and the
// law's while it is stuck. A dead zone is jumped in the direction of the input.
// Near the equilibrium both are let go, and the plant is left to stick.
package relay

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/rough"
	"github.com/koopmanflow/kflow/lqr"
)

// A Plant is a smooth model's linearisation, and what that leaves out.
type Plant struct {
	A, B *mat.Dense
	// Scale and InputScale are the usual distances from the equilibrium.
	Scale, InputScale []float64
	rough.Roughness
}

// A setting is one way to make the relays.
type setting struct {
	// lead is in seconds.
	lead float64
	// band is the share of the states' scales within which a relay is not switched on.
	band float64
	// strength is the share of the friction that is pushed against.
	strength float64
	// release is the share of the band within which a relay is switched off again.
	release float64
	// slack is the share of the band that is left of a dead zone. Where no friction
	// stops the plant, the relay must let go only once it has nothing more to do.
	slack float64
}

// push returns the input under which the linear plant rests against a constant
// addition to its rates, with its state as near the equilibrium as can be.
func (p *Plant) push(jump []float64) []float64 {
	// The rates come first, then the state, and the input's size only breaks ties.
	const stateWeight, inputWeight = 1e-4, 1e-8
	d, m := p.B.Dims()
	scale := slices.Concat(p.Scale, p.InputScale)
	left, right := mat.NewDense(2*d+m, d+m, nil), mat.NewVecDense(2*d+m, nil)
	for i := range d {
		row := floats.MulTo(left.RawRowView(i), slices.Concat(p.A.RawRowView(i), p.B.RawRowView(i)), scale)
		if size := floats.Norm(row, 2); size > 0 {
			floats.Scale(1/size, row)
			right.SetVec(i, -jump[i]/size)
		}
		left.Set(d+i, i, stateWeight)
	}
	for j := range m {
		left.Set(2*d+j, d+j, inputWeight)
	}
	var rest mat.VecDense
	// The columns are independent, so the only possible error is a warning of a poor condition.
	_ = rest.SolveVec(left, right)
	return floats.MulTo(make([]float64, m), rest.RawVector().Data[d:], p.InputScale)
}

// Room returns the limits that are left for the smooth law, once the relays have
// had their share. They keep at least a tenth of each side.
func (p *Plant) Room(limits []law.Range, ue []float64) []law.Range {
	const leastShare = 0.1
	room := slices.Clone(limits)
	for j, limit := range limits {
		var taken law.Range
		for _, c := range p.Contacts {
			up, down := p.push(c.Above)[j], p.push(c.Below)[j]
			taken.Low += min(up, down, 0)
			taken.High += max(up, down, 0)
		}
		if p.DeadZones != nil {
			taken.Low += p.DeadZones[j].Low
			taken.High += p.DeadZones[j].High
		}
		room[j].Low = min(limit.Low-taken.Low, ue[j]+leastShare*(limit.Low-ue[j]))
		room[j].High = max(limit.High-taken.High, ue[j]+leastShare*(limit.High-ue[j]))
	}
	return room
}

// relays returns those of a setting, for a law whose slope by the states is feedback.
func (p *Plant) relays(s setting, feedback *mat.Dense, wrapped []int) (*law.Relays, error) {
	d, m := p.B.Dims()
	var zones []int
	for j, zone := range p.DeadZones {
		if zone != (rough.DeadZone{}) {
			zones = append(zones, j)
		}
	}
	n := len(p.Contacts) + len(zones)
	r := &law.Relays{Drive: mat.NewDense(n, d+m+n, nil), Up: mat.NewDense(n, m, nil), Down: mat.NewDense(n, m, nil)}
	r.Release = slices.Repeat([]float64{s.release}, n)
	ahead, effect, err := lqr.ZeroOrderHold(p.A, p.B, s.lead)
	if err != nil {
		return nil, err
	}
	for k, c := range p.Contacts {
		drive := r.Drive.RawRowView(k)
		normal := mat.NewVecDense(d, c.Normal)
		mat.NewVecDense(d, drive[:d]).MulVec(ahead.T(), normal)
		mat.NewVecDense(m, drive[d:d+m]).MulVec(effect.T(), normal)
		for _, i := range wrapped {
			// The relays see the angle with its whole turns.
			drive[i] = c.Normal[i]
		}
		floats.ScaleTo(r.Up.RawRowView(k), s.strength, p.push(c.Above))
		floats.ScaleTo(r.Down.RawRowView(k), s.strength, p.push(c.Below))
	}
	for z, j := range zones {
		k := len(p.Contacts) + z
		r.Drive.Set(k, d+j, 1)
		for c := range p.Contacts {
			r.Drive.Set(k, d+m+c, (r.Up.At(c, j)-r.Down.At(c, j))/2)
		}
		slack := s.slack * s.band * p.reach(r.Drive.RawRowView(k), feedback)
		r.Up.Set(k, j, max(p.DeadZones[j].High-slack, 0))
		r.Down.Set(k, j, min(p.DeadZones[j].Low+slack, 0))
	}
	for k := range n {
		drive := r.Drive.RawRowView(k)
		floats.Scale(1/(s.band*p.reach(drive, feedback)), drive)
	}
	return r, nil
}

// reach returns the most that one state's whole scale adds to a drive, in the closed loop.
func (p *Plant) reach(drive []float64, feedback *mat.Dense) float64 {
	d, m := p.B.Dims()
	reach := math.SmallestNonzeroFloat32
	for i, scale := range p.Scale {
		slope := drive[i] + floats.Dot(drive[d:d+m], mat.Col(nil, i, feedback))
		reach = max(reach, math.Abs(slope)*scale)
	}
	return reach
}
