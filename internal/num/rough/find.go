package rough

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/num/ode"
)

const (
	// narrowestZone is the share of an input's scale below which a flat stretch is
	// taken for rounding, as it is in u³.
	narrowestZone = 1e-3
	// flat is the share of an input's whole effect that counts as none.
	flat = 1e-13
	// zoneChecks is the number of states at which a dead zone must hold too.
	zoneChecks = 16
	// Beyond a zone's edge the effect must grow in proportion, to within straight.
	straight = 0.25
	// samplesPerUnknown is for the fit of the contacts' jumps.
	samplesPerUnknown = 40
)

// A Finding is a plant's roughness, and how to sample the plant without it.
type Finding struct {
	Roughness
	system ode.System
	planes ode.Planes
}

// Find examines a system about its equilibrium. Its InputScale must be set, and its Dt is not used.
func Find(system ode.System) *Finding {
	f := &Finding{system: system, planes: ode.PlanesAtRest(system)}
	plant := system.Plant()
	zones := make([]DeadZone, len(system.Input))
	for j := range zones {
		zones[j] = f.findZone(plant, j)
		if zones[j] != (DeadZone{}) {
			f.DeadZones = zones
		}
	}
	if f.planes.Normals != nil {
		f.findJumps(plant)
	}
	return f
}

// effect returns how much ẋ changes, in the states' scales, when input j moves from ue by v.
func (f *Finding) effect(plant ode.Plant, x []float64, j int, v float64) float64 {
	before, after := make([]float64, len(x)), make([]float64, len(x))
	u := slices.Clone(f.system.Input)
	plant.Derive(before, x, u)
	u[j] += v
	plant.Derive(after, x, u)
	floats.Sub(after, before)
	floats.Div(after, f.system.Scale)
	return floats.Norm(after, 2)
}

func (f *Finding) findZone(plant ode.Plant, j int) DeadZone {
	scale := f.system.InputScale[j]
	low, lowOK := f.findEdge(plant, j, -scale)
	high, highOK := f.findEdge(plant, j, scale)
	if !lowOK || !highOK || high-low < narrowestZone*scale {
		return DeadZone{}
	}
	rng := rand.New(rand.NewPCG(1, 12))
	for range zoneChecks {
		x := slices.Clone(f.system.Centre)
		for i := range x {
			x[i] += f.system.Scale[i] * (rng.Float64() - 0.5)
		}
		if f.effect(plant, x, j, low+(high-low)*rng.Float64()) > straight*narrowestZone*f.effect(plant, x, j, scale) {
			return DeadZone{}
		}
	}
	return DeadZone{negligible(low, scale), negligible(high, scale)}
}

// findEdge returns how far toward reach input j does nothing. It reports false
// unless the input then sets in with a slope.
func (f *Finding) findEdge(plant ode.Plant, j int, reach float64) (float64, bool) {
	effect := func(v float64) float64 { return f.effect(plant, f.system.Centre, j, v) }
	whole := effect(reach)
	if !(whole > 0) || math.IsInf(whole, 0) {
		return 0, false
	}
	inside, outside := 0.0, reach
	for math.Abs(outside-inside) > flat/100*math.Abs(reach) {
		if middle := (inside + outside) / 2; effect(middle) <= flat*whole {
			inside = middle
		} else {
			outside = middle
		}
	}
	step := narrowestZone * reach
	return inside, math.Abs(effect(inside+2*step)/effect(inside+step)/2-1) < straight
}

// findJumps fits ẋ at points just off the equilibrium with a constant, the sign of
// each contact's speed, and a slope by each state.
func (f *Finding) findJumps(plant ode.Plant) {
	xe, ue := f.system.Centre, f.system.Input
	d, k := len(xe), len(f.planes.Normals)
	for _, normal := range f.planes.Normals {
		f.Contacts = append(f.Contacts, Contact{Normal: normal, Above: make([]float64, d), Below: make([]float64, d)})
	}
	samples := samplesPerUnknown * (1 + k + d)
	known, rates := mat.NewDense(samples, 1+k+d, nil), mat.NewDense(samples, d, nil)
	rng := rand.New(rand.NewPCG(1, 13))
	x, atRest := make([]float64, d), make([]float64, d)
	plant.Derive(atRest, xe, ue)
	reach := floats.Norm(floats.DivTo(x, f.planes.Aside, f.system.Scale), math.Inf(1))
	for n := range samples {
		row := known.RawRowView(n)
		for i := range x {
			row[1+k+i] = 2*rng.Float64() - 1
			x[i] = xe[i] + reach*f.system.Scale[i]*row[1+k+i]
		}
		if f.touches(x) {
			clear(row)
			continue
		}
		row[0] = 1
		for c := range f.Contacts {
			row[1+c] = math.Copysign(1, f.Contacts[c].speed(x, xe))
		}
		plant.Derive(rates.RawRowView(n), x, ue)
		floats.Sub(rates.RawRowView(n), atRest)
	}
	var fitted mat.Dense
	if err := fitted.Solve(known, rates); err != nil || math.IsNaN(mat.Sum(&fitted)) {
		f.Contacts = nil
		return
	}
	f.share(&fitted)
}

// share sets the contacts' jumps from the fit. The constant, which is not 0 if
// friction is stronger one way, goes to each in proportion to its jump.
func (f *Finding) share(fitted *mat.Dense) {
	for i := range f.system.Centre {
		column := mat.Col(nil, i, fitted)
		halves := column[1 : 1+len(f.Contacts)]
		total := floats.Norm(halves, 1)
		if total < floats.Norm(column[1+len(halves):], 1) {
			// This rate only has slopes.
			continue
		}
		for c, half := range halves {
			if half = negligible(half, total); half != 0 {
				mean := negligible(column[0], total) * math.Abs(half) / total
				f.Contacts[c].Above[i] = mean + half
				f.Contacts[c].Below[i] = mean - half
			}
		}
	}
}

// touches reports whether x is so near a contact's plane that its side is in doubt.
func (f *Finding) touches(x []float64) bool {
	for c := range f.Contacts {
		if math.Abs(f.Contacts[c].speed(x, f.system.Centre)) <= f.planes.Bands[c] {
			return true
		}
	}
	return false
}
