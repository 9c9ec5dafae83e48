package dsl

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// seeds returns sources that between them use every word of the language,
// rightly and wrongly.
func seeds(tb testing.TB) []string {
	sources := []string{everything, logged, windy + "cost { Q = 1; R = 1 }"}
	sources = slices.AppendSeq(sources, maps.Values(chunks(tb)))
	examples := kfExamples(tb, "language.md")
	for _, example := range examples {
		if spec, err := ParseCells([]Source{{"first", []byte(examples[0])}, {"example", []byte(example)}}); err == nil {
			sources = append(sources, spec.Source())
		}
	}
	slices.Sort(sources)
	return sources
}

func TestSeedsCoverTheVocabulary(t *testing.T) {
	text := strings.Join(seeds(t), "\n")
	words := slices.Concat([]string{"interp", "step", "file"}, slices.Collect(maps.Keys(clauseOf)))
	for _, block := range blockKinds {
		if block != "data" {
			words = append(words, wordsOf(block)...)
		}
	}
	for _, word := range words {
		if !regexp.MustCompile(`(?m)^[^#\n]*` + word + `[ (]`).MatchString(text) {
			t.Errorf("no seed uses %s", word)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, src := range seeds(f) {
		f.Add(src, len(src)/2)
	}
	f.Fuzz(func(t *testing.T, src string, cursor int) { checkAnySource(t, src, cursor) })
}

// checkAnySource checks that a source gives a whole Spec, or errors with a place.
func checkAnySource(t rapid.TB, src string, cursor int) {
	Complete(src, cursor, nil)
	Describe(src, cursor, nil)
	spec, err := Parse("plant.kf", []byte(src))
	if err != nil {
		var list ErrorList
		if !errors.As(err, &list) || !strings.HasPrefix(err.Error(), "plant.kf:") {
			t.Fatalf("malformed error: %v", err)
		}
		if strings.Contains(err.Error(), "%!") && !strings.Contains(src, "%") {
			t.Fatalf("malformed error: %v", err)
		}
		return
	}
	s := spec.System
	d, m := len(s.States), len(s.Inputs)
	if len(s.X) != d || len(s.U) != m || len(s.D) != len(s.Disturbances) || len(spec.Reference.Tracked) != d ||
		len(spec.Control.StateLimits) != d || spec.Cost.Q == nil || spec.Cost.R == nil || spec.Cost.Q.RawMatrix().Rows != d ||
		(s.Equations == nil) == (spec.Data.Logs == nil) || (s.Measure == nil) != (s.Outputs == nil) ||
		spec.Simulate.X0 != nil && len(spec.Simulate.X0) != d {
		t.Fatalf("incomplete Spec %+v from\n%s", spec, src)
	}
	if s.Equations != nil {
		params := spec.DrawParams(nil)
		linearised(s, params)
		slopesAt(s, params, s.X, slices.Concat(s.U, s.D))
		if slices.ContainsFunc(s.States, func(v Variable) bool { return v.Range == nil }) {
			t.Fatalf("a state has no range in\n%s", src)
		}
	}
	if s.Measure != nil {
		s.Measure.Evaluator(nil).Derive(make([]float64, len(s.Outputs)), s.X, nil)
	}
}
