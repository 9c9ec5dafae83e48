package logs

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
)

// wanted is the request of most tests: an input u and a measurement th.
func wanted() Request {
	return Request{Columns: []Column{{Name: "u", Held: true}, {Name: "th"}}}
}

func save(tb testing.TB, texts ...string) []string {
	tb.Helper()
	dir := tb.TempDir()
	var paths []string
	for i, text := range texts {
		paths = append(paths, filepath.Join(dir, string(rune('a'+i))+".csv"))
		if err := os.WriteFile(paths[i], []byte(text), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return paths
}

func mustRead(t *testing.T, req Request, texts ...string) *Recording {
	t.Helper()
	rec, err := Read(t.Context(), save(t, texts...), req)
	if err != nil {
		t.Fatal(err)
	}
	return rec
}

func encode(enc encoding.Encoding, text string) string {
	encoded, err := enc.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

// timed returns a log of n rows in which u is the row's number, th is its
// negative, and at gives the time, or "" to leave the row out.
func timed(n int, at func(i int) string) string {
	var b strings.Builder
	b.WriteString("time,u,th\n")
	for i := range n {
		if cell := at(i); cell != "" {
			fmt.Fprintf(&b, "%s,%d,%d\n", cell, i, -i)
		}
	}
	return b.String()
}

func lengths(rec *Recording) []int {
	var n []int
	for _, e := range rec.Episodes {
		n = append(n, len(e.Values[0]))
	}
	return n
}

func near(got, want float64) bool { return math.Abs(got-want) <= 1e-9*math.Abs(want) }

func wantNote(t *testing.T, rec *Recording, part string) {
	t.Helper()
	if notes := strings.Join(rec.Notes, "\n"); !strings.Contains(notes, part) {
		t.Errorf("notes %q lack %q", notes, part)
	}
}

func wantError(t *testing.T, err error, line int, part string) {
	t.Helper()
	fault, ok := errors.AsType[*Error](err)
	if !ok || fault.Line != line || fault.Remedy == "" || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want an error on line %d with %q and a remedy", err, line, part)
	}
}
