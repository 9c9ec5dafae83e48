package atomicfile

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
)

// ledgerName is the file in which a folder's tracked files are listed.
const ledgerName = ".kflow-files.json"

// A ledger maps the path of each tracked file to the hash of what was written there.
type ledger map[string]string

// WriteTracked is WriteAll for a set of files that changes from run to run. It
// lists them in dir, and removes those of the last set that this one lacks.
// A file that anyone has changed since it was written is never removed.
func WriteTracked(dir string, files map[string][]byte) error {
	earlier, written := readLedger(dir), ledgerOf(files)
	list, err := json.MarshalIndent(written, "", "  ")
	if err != nil {
		return err
	}
	all := map[string][]byte{ledgerName: append(list, '\n')}
	maps.Copy(all, files)
	if err := WriteAll(dir, all); err != nil {
		return err
	}
	_, err = earlier.removeStale(dir, written)
	return err
}

// RemoveStale removes the files that WriteTracked put in dir, but for those that
// current would write alike and those changed since. It calls current only if
// dir has tracked files.
func RemoveStale(dir string, current func() (map[string][]byte, error)) error {
	earlier := readLedger(dir)
	if len(earlier) == 0 {
		return nil
	}
	files, err := current()
	if err != nil {
		return err
	}
	kept, err := earlier.removeStale(dir, ledgerOf(files))
	if err != nil || kept > 0 {
		return err
	}
	return os.Remove(filepath.Join(dir, ledgerName))
}

func hash(content []byte) string { return fmt.Sprintf("%x", sha256.Sum256(content)) }

func ledgerOf(files map[string][]byte) ledger {
	l := ledger{}
	for name, content := range files {
		l[name] = hash(content)
	}
	return l
}

// readLedger takes a damaged list for an empty one, so that nothing is removed.
func readLedger(dir string) ledger {
	text, err := os.ReadFile(filepath.Join(dir, ledgerName))
	if err != nil {
		return nil
	}
	var l ledger
	if err := json.Unmarshal(text, &l); err != nil {
		return nil
	}
	return l
}

// removeStale removes the files that current does not have alike, and returns
// the number that it does.
func (l ledger) removeStale(dir string, current ledger) (kept int, err error) {
	for name, written := range l {
		if current[name] == written {
			kept++
			continue
		}
		path := filepath.Join(dir, filepath.FromSlash(name))
		if !filepath.IsLocal(name) || !holds(path, written) {
			continue
		}
		err := os.Remove(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return kept, fmt.Errorf("a file of an earlier design is left: %w; delete it", err)
		}
		removeIfEmpty(filepath.Dir(path))
	}
	return kept, nil
}

// holds reports whether path is a plain file whose content has the given hash.
func holds(path, sum string) bool {
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	content, err := os.ReadFile(path)
	return err == nil && hash(content) == sum
}

func removeIfEmpty(dir string) {
	info, err := os.Lstat(dir)
	if err == nil && info.IsDir() {
		_ = os.Remove(dir)
	}
}
