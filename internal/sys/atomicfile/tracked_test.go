package atomicfile

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// set makes files from words of the form name=content.
func set(words string) map[string][]byte {
	files := map[string][]byte{}
	for _, word := range strings.Fields(words) {
		name, content, _ := strings.Cut(word, "=")
		files[name] = []byte(content)
	}
	return files
}

func current(words string) func() (map[string][]byte, error) {
	return func() (map[string][]byte, error) { return set(words), nil }
}

func checkTree(t *testing.T, dir, want string) {
	t.Helper()
	var paths []string
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, _ fs.DirEntry, err error) error {
		paths = append(paths, path)
		return err
	}))
	if got := strings.Join(paths[1:], " "); got != want {
		t.Errorf("the folder holds %q, want %q", got, want)
	}
}

func TestOnlyUntouchedFilesOfTheLastSetAreRemoved(t *testing.T) {
	dir := t.TempDir()
	must(t, WriteTracked(dir, set("m/K=1 m/Ki=2 m/edited=3 runs/a=4")))
	must(t, WriteAll(dir, set("m/edited=mine m/notes=2")))
	must(t, WriteTracked(dir, set("m/K=5")))
	checkTree(t, dir, ledgerName+" m m/K m/edited m/notes")

	must(t, RemoveStale(dir, current("m/K=5")))
	checkTree(t, dir, ledgerName+" m m/K m/edited m/notes")
	must(t, RemoveStale(dir, current("m/K=6")))
	checkTree(t, dir, "m m/edited m/notes")
	must(t, RemoveStale(dir, nil))
}

func TestABadLedgerRemovesNothing(t *testing.T) {
	for _, list := range []string{`{"../kept":"` + hash([]byte("1")) + `"}`, `{"kept":"` + hash([]byte("1"))} {
		dir := t.TempDir()
		must(t, WriteAll(dir, set("kept=1 out/kept=1 out/"+ledgerName+"="+list)))
		must(t, WriteTracked(filepath.Join(dir, "out"), nil))
		checkTree(t, dir, "kept out out/"+ledgerName+" out/kept")
	}
}
