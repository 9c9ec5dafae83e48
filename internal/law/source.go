package law

import (
	"embed"
	"math"
	"slices"
	"strings"
	"text/template"

	"github.com/koopmanflow/kflow/internal/law/code"
)

//go:embed *.tmpl
var templateFiles embed.FS

// templates holds each block's sections, named as in "limits.go.law". The
// templates of package export say where each section goes.
var templates = template.Must(template.ParseFS(templateFiles, "*.tmpl"))

// A Source is a controller's blocks, as generated code in one language and
// precision. Its exported fields and methods are for the templates.
type Source struct {
	code.Syntax
	Layout
	Controller      *Controller
	Public, Private []code.Table
	// Shapes lists the distinct shapes of the nets' affine maps.
	Shapes []shape

	parts []part
	// helpers names the shared functions and fields that the blocks use.
	helpers []string
	// err is the first number that the code cannot hold.
	err error
}

// A part is a block's view of the source.
type part struct {
	*Source
	name  string
	Block any
}

// NewSource returns the source of a controller that has been checked.
func NewSource(c *Controller, syntax code.Syntax) *Source {
	s := &Source{Syntax: syntax, Layout: LayoutOf(c), Controller: c}
	s.fail(s.CheckScale("the period", c.Objective.Dt))
	s.Add("Equilibrium", "is xe, the state that the controller was designed about.", c.Lift.Centre, s.stateAxis())
	s.Add("EquilibriumInput", "is ue, the input that holds the plant at xe.", c.Input, s.inputAxis())
	if s.Float32 {
		s.Add("equilibriumLow", "is the part of xe that single precision rounds off.", code.RoundingErrors(c.Lift.Centre), s.stateAxis())
		s.Add("inputLow", "is the part of ue that single precision rounds off.", code.RoundingErrors(c.Input), s.inputAxis())
	}
	for _, kind := range blocks {
		if b := kind.new(c); b != nil {
			s.parts = append(s.parts, part{s, kind.name, b.source(s)})
		}
	}
	return s
}

// Err says why the controller cannot be written in this precision, or returns nil.
func (s *Source) Err() error { return s.err }

// Each returns one section of every block that has it, in the blocks' order.
func (s *Source) Each(section string) (string, error) {
	language := ".go."
	if s.C {
		language = ".c."
	}
	var out strings.Builder
	for _, p := range slices.Concat([]part{{Source: s, name: "helpers"}}, s.parts) {
		t := templates.Lookup(p.name + language + section)
		if t == nil {
			continue
		}
		if err := t.Execute(&out, p); err != nil {
			return "", err
		}
	}
	return out.String(), nil
}

// Has reports whether the controller has the named block.
func (s *Source) Has(name string) bool {
	return slices.ContainsFunc(s.parts, func(p part) bool { return p.name == name })
}

// Uses reports whether any block uses the named helper.
func (s *Source) Uses(name string) bool { return slices.Contains(s.helpers, name) }

func (s *Source) use(name string) { s.helpers = append(s.helpers, name) }

func (s *Source) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// Add adds a table. doc continues a sentence that starts with its name.
func (s *Source) Add(name, doc string, values []float64, axes ...code.Axis) {
	t := code.Table{Name: name, Doc: doc, Axes: axes, Values: values}
	s.fail(s.CheckRange("the table "+name, values...))
	if t.Public() {
		s.Public = append(s.Public, t)
	} else {
		s.Private = append(s.Private, t)
	}
}

// AddRegion adds the ranges that the model was trained on.
func (s *Source) AddRegion(region []Range) {
	s.addRanges("Region", "is the least value of each state that the model was trained on.",
		"is the greatest value of each state that the model was trained on.", region, s.stateAxis())
}

// addRanges adds the tables nameMin and nameMax.
func (s *Source) addRanges(name, lowDoc, highDoc string, ranges []Range, axis code.Axis) {
	var low, high []float64
	for _, r := range ranges {
		low = append(low, r.Low)
		high = append(high, r.High)
	}
	s.Add(name+"Min", lowDoc, low, axis)
	s.Add(name+"Max", highDoc, high, axis)
}

// representable returns the ranges, cut to what this precision can hold.
func (s *Source) representable(ranges []Range) []Range {
	whole := Range{-math.MaxFloat64, math.MaxFloat64}
	if s.Float32 {
		whole = Range{-math.MaxFloat32, math.MaxFloat32}
	}
	var out []Range
	for _, r := range ranges {
		out = append(out, Range{whole.Clamp(r.Low), whole.Clamp(r.High)})
	}
	return out
}

// addJetScale adds that table, unless another block has.
func (s *Source) addJetScale() {
	if !s.Uses("jetScale") {
		s.use("jetScale")
		s.fail(s.CheckScale("the reference's scale", s.Controller.Follow.Scale...))
		s.Add("jetScale", "is the size of each entry of the jet that the law was designed for.", s.Controller.Follow.Scale, s.jetAxis())
	}
}

func (s *Source) stateAxis() code.Axis   { return code.Axis{Name: "States", Len: s.States} }
func (s *Source) inputAxis() code.Axis   { return code.Axis{Name: "Inputs", Len: s.Inputs} }
func (s *Source) liftedAxis() code.Axis  { return code.Axis{Name: "Lifted", Len: s.Lifted} }
func (s *Source) trackedAxis() code.Axis { return code.Axis{Name: "Tracked", Len: s.Tracked} }
func (s *Source) jetAxis() code.Axis     { return code.Axis{Len: s.Jet} }
func (s *Source) generatorAxis() code.Axis {
	return code.Axis{Name: "ReferenceStates", Len: s.Generator}
}
