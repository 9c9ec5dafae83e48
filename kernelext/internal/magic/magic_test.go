package magic

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestParse(t *testing.T) {
	for code, want := range map[string]Cell{
		"%%kflow":                  {Text: "       ", Body: 7},
		"\n %%kflow\r\ncost":       {Text: "\n         \ncost", Body: 10},
		"%%kflow new # é\ncost":    {Text: strings.Repeat(" ", 16) + "\ncost", Body: 16, Argument: "new"},
		"%%kflowing":               {},
		"// Go\n%%kflow\n":         {},
		"%%\nprintln(`\n%%kflow`)": {},
		"":                         {},
	} {
		if got, ok := Parse(code); got != want || ok != (want != Cell{}) {
			t.Errorf("%q: got %+v, %v; want %+v", code, got, ok, want)
		}
	}
}

func TestSourcesDropsCellsThatAreWhollyReplaced(t *testing.T) {
	earlier := []dsl.Source{
		{Name: "a", Text: []byte("system s {}\ncost {}")}, {Name: "b", Text: []byte("cost {}")}, {Name: "c", Text: []byte("data {}")},
	}
	for code, want := range map[string][]string{
		"%%kflow\nmodel {}":     {"a", "b", "c", "this"},
		"%%kflow\ncost {}":      {"a", "c", "this"},
		"%%kflow\nsystem t {}":  {"b", "c", "this"},
		"%%kflow new\nmodel {}": {"this"},
	} {
		cell, _ := Parse(code)
		var got []string
		for _, source := range (&Request{Name: "this", Cell: cell, Earlier: earlier}).Sources() {
			got = append(got, source.Name)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got %v, want %v", code, got, want)
		}
	}
}

func TestEventsSurviveAnySplit(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		output := Event{Output: &Output{ID: "loss", Data: map[string]string{"text/plain": rapid.String().Draw(t, "text")}}}
		done := Event{Done: true, Failure: Interrupted()}
		var stream strings.Builder
		_ = output.Write(&stream)
		stream.WriteString("a line\nand half")
		_ = done.Write(&stream)

		var d Decoder
		var got []Event
		for rest := stream.String(); rest != ""; {
			n := rapid.IntRange(1, len(rest)).Draw(t, "piece")
			got, rest = append(got, d.Feed(rest[:n])...), rest[n:]
		}
		if want := []Event{output, {Stray: "a line\n"}, {Stray: "and half\n"}, done}; !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}
