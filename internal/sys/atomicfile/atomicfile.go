// Package atomicfile writes files so that a reader, or a crash, sees either
// the old content or the new.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// Write replaces the file at path, making its folder if need be.
func Write(path string, data []byte) error {
	return WriteAll("", map[string][]byte{path: data})
}

// WriteAll replaces files, given by their paths under dir. It replaces none
// until all are written, so a full disk or a bad path leaves the old set whole.
func WriteAll(dir string, files map[string][]byte) error {
	var temporary, final []string
	defer func() {
		for _, path := range temporary {
			_ = os.Remove(path)
		}
	}()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		path := filepath.Join(dir, filepath.FromSlash(name))
		if target, err := filepath.EvalSymlinks(path); err == nil {
			path = target
		}
		temp := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+"."+rand.Text()[:8]+".tmp")
		temporary, final = append(temporary, temp), append(final, path)
		if err := stage(temp, path, files[name]); err != nil {
			return fmt.Errorf("cannot write %s: %w", path, err)
		}
	}
	for i, path := range final {
		if err := os.Rename(temporary[i], path); err != nil {
			return fmt.Errorf("cannot write %s: %w", path, err)
		}
	}
	return nil
}

func stage(temp, path string, data []byte) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New("something other than a file is in its place; move that, or choose another path")
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return errors.Join(err, f.Sync(), f.Close())
}

// CheckFolder reports whether files could be written under dir, without making
// it. A long job can then fail before it starts.
func CheckFolder(dir string) error {
	existing := filepath.Clean(dir)
	for _, err := os.Stat(existing); err != nil && existing != filepath.Dir(existing); _, err = os.Stat(existing) {
		existing = filepath.Dir(existing)
	}
	probe, err := os.CreateTemp(existing, ".probe.*.tmp")
	if err != nil {
		return fmt.Errorf("cannot write in %s: %s is not a folder that can be written (%w); choose another", dir, existing, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}
