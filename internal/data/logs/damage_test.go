package logs

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// smallLimits keeps a file that claims to be large from slowing the tests.
var smallLimits = limits{rows: 1e5, values: 1e6, fileBytes: 1e6, lineBytes: 1e5, fileValues: 1e6, unpackedBytes: 1e7, variables: 1e4}

func fixtures(tb testing.TB) map[string][]byte {
	tb.Helper()
	paths, err := filepath.Glob("testdata/*.[mnx]*")
	if err != nil || len(paths) == 0 {
		tb.Fatalf("no fixtures: %v", err)
	}
	files := map[string][]byte{}
	for _, path := range paths {
		files[filepath.Base(path)], err = os.ReadFile(path)
		if err != nil {
			tb.Fatal(err)
		}
	}
	return files
}

func readBytes(tb testing.TB, path string, content []byte, req Request, lim limits) (*Recording, error) {
	tb.Helper()
	if err := os.WriteFile(path, content, 0o600); err != nil {
		tb.Fatal(err)
	}
	rec, err := read(tb.Context(), []string{path}, req, lim)
	if fault, ok := errors.AsType[*Error](err); err != nil && (!ok || fault.Remedy == "" || !strings.HasPrefix(fault.File, path)) {
		tb.Fatalf("malformed error %#v", err)
	}
	return rec, err
}

func TestCutFilesAreRefused(t *testing.T) {
	files := fixtures(t)
	for _, name := range []string{"rows.mat", "scope.mat", "level4.mat", "records.npy", "named.npz", "dated.xlsx"} {
		path := filepath.Join(t.TempDir(), name)
		for size := len(files[name]) - 1; size > 0; size -= 1 + size/16 {
			_, err := readBytes(t, path, files[name][:size], inputAndOutput(), smallLimits)
			if err == nil || size == len(files[name])-1 && !strings.Contains(err.Error(), "cut short or damaged") {
				t.Errorf("%s cut to %d bytes: got %v", name, size, err)
			}
		}
	}
}

// These formats have checksums, so no change to a number can pass unseen.
func TestFlippedBitsNeverChangeTheResult(t *testing.T) {
	files := fixtures(t)
	for _, name := range []string{"scope.mat", "named.npz", "dated.xlsx"} {
		path := filepath.Join(t.TempDir(), name)
		want, err := readBytes(t, path, files[name], inputAndOutput(), smallLimits)
		if err != nil {
			t.Fatal(err)
		}
		for at := 0; at < len(files[name]); at += 1 + len(files[name])/60 {
			damaged := bytes.Clone(files[name])
			damaged[at] ^= 1 << (at % 8)
			got, err := readBytes(t, path, damaged, inputAndOutput(), smallLimits)
			if err == nil && (got.Dt != want.Dt || !reflect.DeepEqual(got.Episodes[0].Values, want.Episodes[0].Values)) {
				t.Errorf("%s with byte %d changed: got %+v", name, at, got)
			}
		}
	}
}

func TestLimitsOfOneFile(t *testing.T) {
	files := fixtures(t)
	files["one.lvm"] = []byte(labviewSegments())
	for _, c := range []struct {
		names []string
		set   func(*limits)
		want  string
	}{
		{[]string{"rows.mat", "scope.mat", "level4.mat", "records.npy", "named.npz", "one.lvm"}, func(l *limits) { l.fileValues = 40 }, "limit of 40 numbers"},
		{[]string{"scope.mat", "named.npz", "dated.xlsx"}, func(l *limits) { l.unpackedBytes = 300 }, "limit of 300 unpacked bytes"},
		{[]string{"struct.mat", "table.npy", "dated.xlsx"}, func(l *limits) { l.variables = 1 }, "limit of 1 variables"},
		{[]string{"rows.mat", "dated.xlsx"}, func(l *limits) { l.rows = 10 }, "limit of 10 rows"},
	} {
		lim := smallLimits
		c.set(&lim)
		for _, name := range c.names {
			if _, err := readBytes(t, filepath.Join(t.TempDir(), name), files[name], inputAndOutput(), lim); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("%s: got %v, want %q", name, err, c.want)
			}
		}
	}
}

func addSeeds(f *testing.F) {
	for _, content := range fixtures(f) {
		f.Add(content)
	}
	f.Add([]byte(labviewSegments()))
	f.Add([]byte(fixtureText(labviewHeader("Multi", ",")+"X_Value,u,X_Value,y\n", "%g,%g,%[1]g,%[3]g")))
}

// FuzzFormats checks that a decoder gives sound signals or a fault.
func FuzzFormats(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, content []byte) {
		for _, candidate := range formats {
			if !candidate.Recognises(content[:min(len(content), signatureBytes)]) {
				continue
			}
			budget := format.NewBudget(smallLimits.fileValues, smallLimits.unpackedBytes, smallLimits.variables)
			contents, err := candidate.Read(t.Context(), io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))), budget)
			if err != nil {
				if _, ok := errors.AsType[*format.Fault](err); !ok {
					t.Fatalf("malformed error %#v", err)
				}
				continue
			}
			for _, s := range contents.Signals {
				if s.Time != nil && len(s.Time) != len(s.Values) {
					t.Fatalf("%q has %d times for %d values", s.Name, len(s.Time), len(s.Values))
				}
			}
			if contents.Close != nil {
				// Nothing was written, so nothing is lost if this fails.
				_ = contents.Close()
			}
		}
	})
}

// FuzzRead checks that any file gives sound episodes or an error with a remedy.
func FuzzRead(f *testing.F) {
	addSeeds(f)
	f.Add([]byte(fixtureText("", "%g %g %g")))
	f.Add([]byte(fixtureText("t,signal,value\n", "%g,u,%g\n%[1]g1,y,%[3]g")))
	f.Add([]byte(fixtureText("t,u,y\n0,1,\n", "%g,,%[3]g")))
	f.Add([]byte(solverLog(func(t float64) bool { return t > 4.5 })))
	path := filepath.Join(f.TempDir(), "y.log")
	f.Fuzz(func(t *testing.T, content []byte) {
		product := &Formula{Sources: []Column{{Position: 2}, {Position: 3}}, Eval: func(v []float64) float64 { return v[0] / v[1] }}
		computed := Request{Columns: []Column{{Name: "u", Held: true, Formula: product}, {Name: "y", Formula: product}}}
		for _, req := range []Request{inputAndOutput(), computed} {
			if rec, err := readBytes(t, path, content, req, smallLimits); err == nil {
				checkSound(t, rec)
			}
		}
		if trace, err := ReadTrace(t.Context(), path, "", "y"); err == nil && (trace.Times[0] != 0 || len(forwardSteps(trace.Times)) != len(trace.Values)-1) {
			t.Fatalf("got the trace %+v", trace)
		}
		if found, err := Describe(t.Context(), path, Request{}); err == nil && len(found[0].Signals) == 0 {
			t.Fatal("a description has no signals")
		}
	})
}

func checkSound(t *testing.T, rec *Recording) {
	t.Helper()
	rows := 0
	for _, e := range rec.Episodes {
		rows += len(e.Values[0])
		for k, u := range e.Values[0] {
			if len(e.Values[0]) < 2 || len(e.Values[1]) != len(e.Values[0]) || math.IsNaN(u*0+e.Values[1][k]*0) {
				t.Fatalf("got %+v", rec)
			}
		}
	}
	if rows != rec.Rows || rows == 0 || rec.Dt <= 0 || math.IsNaN(rec.Dt*0) {
		t.Fatalf("got %+v", rec)
	}
}
