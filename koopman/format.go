package koopman

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// This file is the layout of format version 1. It has types of its own, so
// that a change to the package's types cannot change the format by accident.

type fileJSON struct {
	Format     string          `json:"format"`
	Version    int             `json:"version"`
	Name       string          `json:"name"`
	States     []variableJSON  `json:"states"`
	Inputs     []variableJSON  `json:"inputs"`
	Input      vectorJSON      `json:"equilibrium_input"`
	Lift       liftJSON        `json:"lift"`
	Latent     matrixJSON      `json:"latent,omitzero"`
	Dynamics   dynamicsJSON    `json:"dynamics"`
	Anchors    []anchorJSON    `json:"anchors"`
	Paper      *linearJSON     `json:"paper,omitempty"`
	Controller *controllerJSON `json:"controller,omitempty"`
}

type variableJSON struct {
	Name         string    `json:"name"`
	Range        rangeJSON `json:"range"`
	DerivativeOf string    `json:"derivative_of,omitempty"`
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

type referenceJSON struct {
	A  matrixJSON `json:"A,omitzero"`
	C  matrixJSON `json:"C,omitzero"`
	X0 vectorJSON `json:"x0,omitempty"`
}

type integralJSON struct {
	State  int     `json:"state"`
	Weight float64 `json:"weight"`
}

type controllerJSON struct {
	Dt        float64        `json:"dt"`
	Q         matrixJSON     `json:"Q"`
	R         matrixJSON     `json:"R"`
	Reference referenceJSON  `json:"reference"`
	Horizon   int            `json:"horizon_steps,omitempty"`
	Terminal  matrixJSON     `json:"terminal,omitzero"`
	Limits    []rangeJSON    `json:"limits"`
	Integrals []integralJSON `json:"integrals,omitempty"`
	Memory    int            `json:"memory"`
	Gain      matrixJSON     `json:"gain"`
	Tail      []matrixJSON   `json:"tail,omitempty"`
	Steady    matrixJSON     `json:"steady"`
}

// vectorJSON is a list of numbers.
type vectorJSON []float64

// UnmarshalJSON refuses a null entry, which encoding/json would read as 0.
func (j *vectorJSON) UnmarshalJSON(data []byte) error {
	if bytes.Index(data, []byte("null")) > 0 {
		return errors.New("a list of numbers has a null entry")
	}
	return json.Unmarshal(data, (*[]float64)(j))
}

// matrixJSON is a list of rows.
type matrixJSON struct{ m *mat.Dense }

func (j matrixJSON) MarshalJSON() ([]byte, error) {
	rows := make([][]float64, j.m.RawMatrix().Rows)
	for i := range rows {
		rows[i] = j.m.RawRowView(i)
	}
	return json.Marshal(rows)
}

func (j *matrixJSON) UnmarshalJSON(data []byte) error {
	var rows []vectorJSON
	if err := json.Unmarshal(data, &rows); err != nil {
		return err
	}
	var flat []float64
	for _, row := range rows {
		if len(row) == 0 || len(row) != len(rows[0]) {
			return errors.New("a matrix has an empty row, or rows of different lengths")
		}
		flat = append(flat, row...)
	}
	if len(rows) > 0 {
		j.m = mat.NewDense(len(rows), len(rows[0]), flat)
	}
	return nil
}

// rangeJSON is [low, high], with null for an infinite end.
type rangeJSON [2]*float64

func rangeToJSON(r Range) (j rangeJSON) {
	for i, v := range []float64{r.Low, r.High} {
		if !math.IsInf(v, 0) {
			j[i] = &v
		}
	}
	return j
}

func rangeFromJSON(j rangeJSON) Range {
	r := Range{math.Inf(-1), math.Inf(1)}
	if j[0] != nil {
		r.Low = *j[0]
	}
	if j[1] != nil {
		r.High = *j[1]
	}
	return r
}

// each applies f to every element. It keeps nil as nil.
func each[From, To any](in []From, f func(From) To) []To {
	var out []To
	for _, v := range in {
		out = append(out, f(v))
	}
	return out
}

func toJSON(f *File) *fileJSON {
	m, l := f.Model, f.Model.Lift
	variable := func(v Variable) variableJSON { return variableJSON{v.Name, rangeToJSON(v.Range), v.DerivativeOf} }
	anchor := func(a Anchor) anchorJSON { return anchorJSON{matrixJSON{a.A}, matrixJSON{a.G}} }
	doc := &fileJSON{
		Format: formatName, Version: FormatVersion, Name: m.Name,
		States: each(m.States, variable), Inputs: each(m.Inputs, variable), Input: m.Input,
		Lift:     liftJSON{l.Centre, l.Scale, each(l.Clamp, rangeToJSON), nil, l.Squash, l.Box, l.Degree},
		Latent:   matrixJSON{m.Latent},
		Dynamics: dynamicsJSON{anchor(m.Dynamics.Anchor), matrixJSON{m.Dynamics.B}, matrixJSON{m.Dynamics.H}, m.Dynamics.Delay},
		Anchors:  each(m.Anchors, anchor),
	}
	if l.Flow != nil {
		net := func(n Net) []denseJSON { return each(n, func(d Dense) denseJSON { return denseJSON{d.W, d.B} }) }
		layer := func(c Coupling) couplingJSON { return couplingJSON{c.Keep, c.Change, each(c.Nets, net)} }
		doc.Lift.Flow = &flowJSON{l.Flow.Activation, l.Flow.Bound, each(l.Flow.Layers, layer)}
	}
	if p := m.Paper; p != nil {
		doc.Paper = &linearJSON{matrixJSON{p.A}, matrixJSON{p.B}, matrixJSON{p.C}}
	}
	if c := f.Controller; c != nil {
		o := &c.Objective
		doc.Controller = &controllerJSON{
			Dt: o.Dt, Q: matrixJSON{o.Q}, R: matrixJSON{o.R}, Horizon: o.Horizon, Terminal: matrixJSON{o.Terminal},
			Reference: referenceJSON{matrixJSON{o.Reference.A}, matrixJSON{o.Reference.C}, o.Reference.X0},
			Limits:    each(o.Limits, rangeToJSON),
			Integrals: each(o.Integrals, func(i Integral) integralJSON { return integralJSON(i) }),
			Memory:    c.Memory, Gain: matrixJSON{c.Gain}, Steady: matrixJSON{c.Steady},
			Tail: each(c.Tail, func(t *mat.Dense) matrixJSON { return matrixJSON{t} }),
		}
	}
	return doc
}

func fromJSON(doc *fileJSON) *File {
	variable := func(v variableJSON) Variable { return Variable{v.Name, rangeFromJSON(v.Range), v.DerivativeOf} }
	anchor := func(a anchorJSON) Anchor { return Anchor{a.A.m, a.G.m} }
	l, dyn := doc.Lift, doc.Dynamics
	m := &Model{
		Name: doc.Name, States: each(doc.States, variable), Inputs: each(doc.Inputs, variable), Input: doc.Input,
		Lift:     &Lift{l.Centre, l.Scale, each(l.Clamp, rangeFromJSON), nil, l.Squash, l.Box, l.Degree},
		Latent:   doc.Latent.m,
		Dynamics: Dynamics{anchor(dyn.anchorJSON), dyn.B.m, dyn.H.m, dyn.Delay},
		Anchors:  each(doc.Anchors, anchor),
	}
	if l.Flow != nil {
		net := func(n []denseJSON) Net { return each(n, func(d denseJSON) Dense { return Dense{d.W, d.B} }) }
		layer := func(c couplingJSON) Coupling { return Coupling{c.Keep, c.Change, each(c.Nets, net)} }
		m.Lift.Flow = &Flow{l.Flow.Activation, l.Flow.Bound, each(l.Flow.Layers, layer)}
	}
	if p := doc.Paper; p != nil {
		m.Paper = &Linear{p.A.m, p.B.m, p.C.m}
	}
	f := &File{Model: m}
	if c := doc.Controller; c != nil {
		f.Controller = &Controller{
			Objective: Objective{
				Q: c.Q.m, R: c.R.m, Dt: c.Dt, Horizon: c.Horizon, Terminal: c.Terminal.m,
				Reference: Reference{c.Reference.A.m, c.Reference.C.m, c.Reference.X0},
				Limits:    each(c.Limits, rangeFromJSON),
				Integrals: each(c.Integrals, func(i integralJSON) Integral { return Integral(i) }),
			},
			Lift: m.Lift, Input: m.Input, Memory: c.Memory, Gain: c.Gain.m, Steady: c.Steady.m,
			Tail: each(c.Tail, func(t matrixJSON) *mat.Dense { return t.m }),
		}
	}
	return f
}
