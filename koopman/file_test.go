package koopman_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// version1 uses every field of format version 1. Never write it again: it
// stands for the files that users already have.
const version1 = "testdata/version1.json"

func fileBytes(t rapid.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func encodedFile(t rapid.TB, f *koopman.File) []byte {
	t.Helper()
	data, err := f.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func jsonTree(t rapid.TB, data []byte) (tree map[string]any) {
	t.Helper()
	if err := json.Unmarshal(data, &tree); err != nil {
		t.Fatal(err)
	}
	return tree
}

func TestFileRoundTripsExactly(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		f, _ := drawFile(t)
		f.Model.Name, f.Model.States[0].DerivativeOf = rapid.String().Draw(t, "name"), rapid.String().Draw(t, "base")
		f.Model.Dynamics.B.Set(0, 0, rapid.Float64().Draw(t, "any number"))
		if rapid.Bool().Draw(t, "no controller") {
			f.Controller = nil
		}
		data := encodedFile(t, f)
		got, err := koopman.Decode(data)
		if err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(got, f) || !bytes.Equal(encodedFile(t, got), data) {
			t.Fatalf("the file changed:\n%s", data)
		}
	})
}

// fileOutputs evaluates everything in f at fixed points.
func fileOutputs(f *koopman.File) map[string][]float64 {
	m := f.Model
	x := slices.Clone(m.Lift.Centre)
	x[0] += 1.5
	out := map[string][]float64{"lift": m.Lift.At(x), "rate": plantRate(m.Plant(), x, make([]float64, len(m.Input)))}
	out["linear"] = timesVector(m.Linear().A, out["lift"])
	if f.Controller == nil {
		return out
	}
	loop, u := f.Controller.Start(), make([]float64, len(m.Input))
	for k := range 8 {
		if k == 6 {
			loop.Hold(x)
		}
		for i, c := range m.Lift.Centre {
			x[i] = c + 0.3*math.Sin(float64(k+2*i))
		}
		loop.Step(u, slices.Repeat(x, f.Controller.Outputs()))
		out["inputs"] = append(out["inputs"], u...)
	}
	return out
}

func TestVersion1StillOpens(t *testing.T) {
	f, err := koopman.ReadFile(version1)
	if err != nil {
		t.Fatal(err)
	}
	var want map[string][]float64
	if err := json.Unmarshal(fileBytes(t, "testdata/version1_outputs.json"), &want); err != nil {
		t.Fatal(err)
	}
	for name, got := range fileOutputs(f) {
		requireClose(t, name, got, want[name], 1e-12)
	}
	old, saved := jsonTree(t, fileBytes(t, version1)), jsonTree(t, encodedFile(t, f))
	delete(old, "version")
	if !holdsTree(saved, old) {
		t.Error("opening the file and saving it again loses something")
	}
}

// holdsTree reports whether got has all of want. Its objects may have more keys.
func holdsTree(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for key, value := range want {
			if !holdsTree(object[key], value) {
				return false
			}
		}
		return true
	case []any:
		list, _ := got.([]any)
		return slices.EqualFunc(list, want, holdsTree)
	}
	return got == want
}

func TestTruncatedFile(t *testing.T) {
	data := bytes.TrimSpace(fileBytes(t, version1))
	for n := 0; n < len(data); n += 1 + n/200 {
		if _, err := koopman.Decode(data[:n]); err == nil || !strings.Contains(err.Error(), "cut short") {
			t.Fatalf("the first %d bytes gave %v", n, err)
		}
	}
}

func TestUnreadableFiles(t *testing.T) {
	good := string(fileBytes(t, version1))
	edit := func(from, to string) string { return strings.Replace(good, from, to, 1) }
	for _, c := range []struct{ content, want string }{
		{"system pendulum {", "not a kflow model file"},
		{"[1, 2]", "not a kflow model file"},
		{`{"backend": "xla:cpu"}`, "not a kflow model file"},
		{edit(`"version":1`, `"version":0`), "not a kflow model file"},
		{`{"format": "kflow model", "version": 999, "lift": "new"}`, "version 999, but this kflow reads up to"},
		{good + good, "text follows"},
		{edit(`"memory"`, `"memroy"`), `unknown field "memroy"`},
		{edit(`"memory":2`, `"memory":1`), "the gain is 2×14, not 2×12"},
		{edit(`"degree":2`, `"degree":1000000`), "the degree 1000000 is out of range"},
		{edit(`"tanh"`, `"relu"`), `the activation "relu" is unknown`},
		{edit(`"dt":0.01`, `"dt":0`), "dt is not positive"},
		{edit(`"dt":0.01`, `"dt":1e308`), "the reference overflows"},
		{edit(`"gain":[[`, `"gain":[[1,`), "rows of different lengths"},
		{edit(`"integrals":[`, `"integrals":[`+strings.Repeat(`{"state":0,"weight":1},`, 20_000)), "integrals, over the limit"},
		{edit(`"integrals":[`, `"integrals":[`+strings.Repeat(`{},`, 2_000_000)), "objects, over the limit"},
		{edit(`"keep":[`, `"keep":[7,`), "coupling layer 1 does not split the states"},
	} {
		path := filepath.Join(t.TempDir(), "model.json")
		if err := os.WriteFile(path, []byte(c.content), 0o644); err != nil {
			t.Fatal(err)
		}
		if _, err := koopman.ReadFile(path); err == nil || !strings.Contains(err.Error(), c.want) || !strings.HasPrefix(err.Error(), path) {
			t.Errorf("got %v, want the path and %q", err, c.want)
		}
	}
	if _, err := koopman.ReadFile(filepath.Join(t.TempDir(), "absent.json")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an absent file gave %v", err)
	}
	if _, err := koopman.Decode([]byte("\ufeff" + good + "\r\n")); err != nil {
		t.Errorf("a file saved by a Windows editor gave %v", err)
	}
}

func TestEncodeRefusesWhatCannotBeRead(t *testing.T) {
	f := testmodel.Random(1)
	f.Controller.Gain.Set(0, 0, math.NaN())
	if _, err := f.Encode(); err == nil || !strings.Contains(err.Error(), "the gain is not finite") {
		t.Errorf("got %v", err)
	}
}

// damageTree changes one node at or below node, and returns what replaces node.
func damageTree(t *rapid.T, node any, depth int) any {
	switch n := node.(type) {
	case map[string]any:
		if len(n) == 0 {
			break
		}
		key := rapid.SampledFrom(slices.Sorted(maps.Keys(n))).Draw(t, "key")
		if n[key] = damageTree(t, n[key], depth-1); depth == 0 {
			delete(n, key)
		}
		return n
	case []any:
		if len(n) == 0 || depth < 0 {
			break
		}
		i := rapid.IntRange(0, len(n)-1).Draw(t, "index")
		if depth > 0 {
			n[i] = damageTree(t, n[i], depth-1)
			return n
		}
		if rapid.Bool().Draw(t, "repeat") {
			return append(n, n[i])
		}
		return slices.Delete(n, i, i+1)
	}
	return rapid.SampledFrom([]any{nil, 0, 1, -1, 3, 1e9, 1e308, -1e308, 5e-324, "", false, []any{}, []any{[]any{1}}}).Draw(t, "value")
}

// A damaged file must give an error, or else a model that can be used.
func TestDamagedFilesNeverPanic(t *testing.T) {
	try := func(t *rapid.T, data []byte) {
		f, err := koopman.Decode(data)
		if err != nil {
			if !strings.Contains(err.Error(), "kflow") {
				t.Fatalf("%q names no remedy", err)
			}
			return
		}
		fileOutputs(f)
		encodedFile(t, f)
	}
	testenv.Check(t, func(t *rapid.T) {
		good := fileBytes(t, version1)
		if rapid.Bool().Draw(t, "newest") {
			seed := rapid.Uint64().Draw(t, "seed")
			good = encodedFile(t, testmodel.New(seed, testmodel.SensingShape(seed)))
		}
		for range 10 {
			data, err := json.Marshal(damageTree(t, jsonTree(t, good), rapid.IntRange(0, 9).Draw(t, "depth")))
			if err != nil {
				t.Fatal(err)
			}
			try(t, data)
		}
		data := slices.Clone(good)
		data[rapid.IntRange(0, len(data)-1).Draw(t, "offset")] = rapid.Byte().Draw(t, "byte")
		try(t, data)
	})
}
