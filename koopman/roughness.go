package koopman

import "github.com/koopmanflow/kflow/internal/num/rough"

// maxContacts bounds the work of a step on the model.
const maxContacts = 32

type contactJSON struct {
	Normal vectorJSON `json:"normal"`
	Above  vectorJSON `json:"above"`
	Below  vectorJSON `json:"below"`
}

type roughnessJSON struct {
	Contacts []contactJSON `json:"contacts,omitempty"`
	// A dead zone is [low, high].
	DeadZones [][2]float64 `json:"dead_zones,omitempty"`
}

func roughnessToJSON(r rough.Roughness) roughnessJSON {
	return roughnessJSON{
		Contacts:  each(r.Contacts, func(c rough.Contact) contactJSON { return contactJSON{c.Normal, c.Above, c.Below} }),
		DeadZones: each(r.DeadZones, func(z rough.DeadZone) [2]float64 { return [2]float64{z.Low, z.High} }),
	}
}

func roughnessFromJSON(r roughnessJSON) rough.Roughness {
	return rough.Roughness{
		Contacts: each(r.Contacts, func(c contactJSON) rough.Contact {
			return rough.Contact{Normal: c.Normal, Above: c.Above, Below: c.Below}
		}),
		DeadZones: each(r.DeadZones, func(z [2]float64) rough.DeadZone { return rough.DeadZone{Low: z[0], High: z[1]} }),
	}
}

func (c *checker) roughness(r rough.Roughness, states, inputs int) {
	c.require(len(r.Contacts) <= maxContacts, "the model has %d contacts, over the limit of %d", len(r.Contacts), maxContacts)
	for _, contact := range r.Contacts {
		c.vector("a contact's normal", contact.Normal, states)
		c.vector("a contact's jump", contact.Above, states)
		c.vector("a contact's jump", contact.Below, states)
	}
	c.require(r.DeadZones == nil || len(r.DeadZones) == inputs, "there are %d dead zones for %d inputs", len(r.DeadZones), inputs)
	for _, zone := range r.DeadZones {
		c.vector("a dead zone", []float64{zone.Low, zone.High}, 2)
		c.require(zone.Low <= 0 && zone.High >= 0, "a dead zone leaves out the equilibrium")
	}
}
