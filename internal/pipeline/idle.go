package pipeline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl"
)

// The language's defaults. A source that states one of them loses nothing.
const usualLayers, usualWidth, usualBatch = 6, 24, 512

// idleSettings returns a note on each group of the model's settings that the
// source gives, and that has no effect on a plant with so many states.
func idleSettings(m *dsl.Model, states int) []string {
	var notes []string
	note := func(reason string, settings map[string]bool) {
		var names []string
		for name, given := range settings {
			if given {
				names = append(names, name)
			}
		}
		if names != nil {
			slices.Sort(names)
			notes = append(notes, fmt.Sprintf("the model block's %s had no effect, because %s", strings.Join(names, ", "), reason))
		}
	}
	anchored := m.Form != "paper"
	if anchored {
		note("only form = paper uses that", map[string]bool{
			"reconstruction_weight": m.ReconstructionWeight != nil,
			"input_matrix":          m.InputMatrix == "paired",
		})
	}
	training := map[string]bool{
		"layers":             m.Layers != usualLayers,
		"hidden":             !slices.Equal(m.Hidden, []int{usualWidth, usualWidth}),
		"activation":         m.Activation != "",
		"steps":              m.Steps > 0,
		"epochs":             m.Epochs > 0,
		"batch":              m.Batch != usualBatch,
		"rate":               m.Rate > 0,
		"prediction_weight":  anchored && m.PredictionWeight != nil,
		"equivalence_weight": anchored && m.EquivalenceWeight != nil,
	}
	switch {
	case m.Lifting != "flow":
		note("lifting = monomials trains no flow", training)
	case anchored && states == 1:
		note("a plant of one state needs no flow", training)
	}
	return notes
}
