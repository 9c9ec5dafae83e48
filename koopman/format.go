package koopman

import (
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/sparse"
	"github.com/koopmanflow/kflow/internal/sys/version"
)

// The files format*.go are the layout of model.json. They have
// types of their own, so that a change to the package's types cannot change the
// format by accident. Version 2 only adds keys, so one layout reads both.

type fileJSON struct {
	Format     string          `json:"format"`
	Version    int             `json:"version"`
	Writer     string          `json:"kflow,omitempty"`
	Name       string          `json:"name"`
	States     []variableJSON  `json:"states"`
	Inputs     []variableJSON  `json:"inputs"`
	Input      vectorJSON      `json:"equilibrium_input"`
	Period     float64         `json:"period,omitempty"`
	Lift       liftJSON        `json:"lift"`
	Latent     matrixJSON      `json:"latent,omitzero"`
	Dynamics   dynamicsJSON    `json:"dynamics"`
	Anchors    []anchorJSON    `json:"anchors"`
	Paper      *linearJSON     `json:"paper,omitempty"`
	Surrogate  *surrogateJSON  `json:"surrogate,omitempty"`
	Sensing    sensingJSON     `json:"sensing,omitzero"`
	Drift      vectorJSON      `json:"drift,omitempty"`
	Roughness  roughnessJSON   `json:"roughness,omitzero"`
	Controller *controllerJSON `json:"controller,omitempty"`
	Rows       *rowsJSON       `json:"rows,omitempty"`
}

type variableJSON struct {
	Name         string    `json:"name"`
	Range        rangeJSON `json:"range"`
	DerivativeOf string    `json:"derivative_of,omitempty"`
	Delay        float64   `json:"delay,omitempty"`
}

type liftJSON struct {
	Centre vectorJSON  `json:"centre"`
	Scale  vectorJSON  `json:"scale"`
	Clamp  []rangeJSON `json:"clamp,omitempty"`
	Flow   *flowJSON   `json:"flow,omitempty"`
	Squash bool        `json:"squash"`
	Box    vectorJSON  `json:"box"`
	Degree int         `json:"degree"`
}

type flowJSON struct {
	Activation Activation     `json:"activation"`
	Bound      float64        `json:"bound"`
	Layers     []couplingJSON `json:"layers"`
}

type couplingJSON struct {
	Keep   []int         `json:"keep"`
	Change []int         `json:"change"`
	Nets   [][]denseJSON `json:"nets"`
}

type denseJSON struct {
	W vectorJSON `json:"w"`
	B vectorJSON `json:"b"`
}

type anchorJSON struct {
	A matrixJSON `json:"A"`
	G matrixJSON `json:"G,omitzero"`
}

type dynamicsJSON struct {
	anchorJSON
	B     matrixJSON `json:"B"`
	H     matrixJSON `json:"H,omitzero"`
	Delay float64    `json:"delay"`
}

type linearJSON struct {
	A matrixJSON `json:"A"`
	B matrixJSON `json:"B"`
	C matrixJSON `json:"C"`
}

type surrogateJSON struct {
	// An axis is [low, high, centre].
	Axes [][5]float64 `json:"axes"`
	Rows [][]termJSON `json:"rows"`
}

type termJSON struct {
	Coefficient float64 `json:"c"`
	// A factor is [variable, shape].
	Factors [][2]int `json:"f,omitempty"`
}

func toJSON(f *File) *fileJSON {
	m := f.Model
	doc := &fileJSON{
		Format:   formatName,
		Version:  newestFormat,
		Writer:   version.String(),
		Name:     m.Name,
		States:   each(m.States, variableToJSON),
		Inputs:   each(m.Inputs, variableToJSON),
		Input:    m.Input,
		Period:   m.Period,
		Lift:     liftToJSON(m.Lift),
		Latent:   matrixJSON{m.Latent},
		Dynamics: dynamicsJSON{anchorToJSON(m.Dynamics.Anchor), matrixJSON{m.Dynamics.B}, matrixJSON{m.Dynamics.H}, m.Dynamics.Delay},
		Anchors:  each(m.Anchors, anchorToJSON),
		Sensing:  sensingToJSON(m.Sensing),
	}
	if p := m.Paper; p != nil {
		doc.Paper = &linearJSON{matrixJSON{p.A}, matrixJSON{p.B}, matrixJSON{p.C}}
	}
	if s := m.Surrogate; s != nil {
		doc.Surrogate = &surrogateJSON{
			Axes: each(s.Axes, func(a sparse.Axis) [5]float64 { return [5]float64{a.Low, a.High, a.Centre, a.Trusted[0], a.Trusted[1]} }),
			Rows: each(s.Rows, func(row []sparse.Term) []termJSON { return each(row, termToJSON) }),
		}
	}
	doc.Drift = m.Drift
	doc.Roughness = roughnessToJSON(m.Roughness)
	if f.Controller != nil {
		doc.Controller = controllerToJSON(f.Controller, m)
		doc.Rows = rowsToJSON(f.Rows, m)
	}
	return doc
}

func fromJSON(doc *fileJSON) (*File, error) {
	dynamics := doc.Dynamics
	m := &Model{
		Name:     doc.Name,
		States:   each(doc.States, variableFromJSON),
		Inputs:   each(doc.Inputs, variableFromJSON),
		Input:    doc.Input,
		Period:   doc.Period,
		Lift:     liftFromJSON(doc.Lift),
		Latent:   doc.Latent.m,
		Dynamics: Dynamics{anchorFromJSON(dynamics.anchorJSON), dynamics.B.m, dynamics.H.m, dynamics.Delay},
		Anchors:  each(doc.Anchors, anchorFromJSON),
		Sensing:  sensingFromJSON(doc.Sensing),
	}
	if p := doc.Paper; p != nil {
		m.Paper = &Linear{p.A.m, p.B.m, p.C.m}
	}
	if s := doc.Surrogate; s != nil {
		m.Surrogate = &sparse.Field{
			Axes: each(s.Axes, func(a [5]float64) sparse.Axis {
				return sparse.Axis{Low: a[0], High: a[1], Centre: a[2], Trusted: [2]float64{a[3], a[4]}}
			}),
			Rows: each(s.Rows, func(row []termJSON) []sparse.Term { return each(row, termFromJSON) }),
		}
	}
	m.Drift = doc.Drift
	m.Roughness = roughnessFromJSON(doc.Roughness)
	if doc.Controller == nil {
		return &File{Model: m}, nil
	}
	controller, err := controllerFromJSON(doc.Controller, m)
	if err != nil {
		return nil, err
	}
	if doc.Version == 1 {
		// Its controller had no region of its own.
		controller.Region = each(m.States, func(v Variable) law.Range { return law.Range(v.Range) })
	}
	rows, err := rowsFromJSON(doc.Rows, m)
	return &File{Model: m, Controller: controller, Rows: rows}, err
}

func variableToJSON(v Variable) variableJSON {
	return variableJSON{v.Name, rangeToJSON(v.Range), v.DerivativeOf, v.Delay}
}

func variableFromJSON(v variableJSON) Variable {
	return Variable{v.Name, rangeFromJSON(v.Range), v.DerivativeOf, v.Delay}
}

func anchorToJSON(a Anchor) anchorJSON { return anchorJSON{matrixJSON{a.A}, matrixJSON{a.G}} }

func anchorFromJSON(a anchorJSON) Anchor { return Anchor{a.A.m, a.G.m} }

func termToJSON(t sparse.Term) termJSON {
	return termJSON{t.Coefficient, each(t.Factors, func(f sparse.Factor) [2]int { return [2]int{f.Variable, int(f.Shape)} })}
}

func termFromJSON(t termJSON) sparse.Term {
	factor := func(f [2]int) sparse.Factor { return sparse.Factor{Variable: f[0], Shape: sparse.Shape(f[1])} }
	return sparse.Term{Coefficient: t.Coefficient, Factors: each(t.Factors, factor)}
}

func netToJSON(n Net) []denseJSON {
	return each(n, func(d Dense) denseJSON { return denseJSON{d.W, d.B} })
}

func netFromJSON(n []denseJSON) Net {
	return each(n, func(d denseJSON) Dense { return Dense{W: d.W, B: d.B} })
}

func liftToJSON(l *Lift) liftJSON {
	out := liftJSON{Centre: l.Centre, Scale: l.Scale, Clamp: each(l.Clamp, rangeToJSON), Squash: l.Squash, Box: l.Box, Degree: l.Degree}
	if l.Flow != nil {
		layer := func(c Coupling) couplingJSON { return couplingJSON{c.Keep, c.Change, each(c.Nets, netToJSON)} }
		out.Flow = &flowJSON{l.Flow.Activation, l.Flow.Bound, each(l.Flow.Layers, layer)}
	}
	return out
}

func liftFromJSON(l liftJSON) *Lift {
	out := &Lift{Centre: l.Centre, Scale: l.Scale, Clamp: each(l.Clamp, rangeFromJSON), Squash: l.Squash, Box: l.Box, Degree: l.Degree}
	if l.Flow != nil {
		layer := func(c couplingJSON) Coupling {
			return Coupling{Keep: c.Keep, Change: c.Change, Nets: each(c.Nets, netFromJSON)}
		}
		out.Flow = &Flow{Activation: l.Flow.Activation, Bound: l.Flow.Bound, Layers: each(l.Flow.Layers, layer)}
	}
	return out
}
