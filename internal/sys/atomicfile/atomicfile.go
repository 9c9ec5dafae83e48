// Package atomicfile writes files so that a reader, or a crash, sees either
// the old content or the new.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// maxLinks is the length at which Linux takes a chain of links for a loop.
const maxLinks = 40

// Write replaces the file at path, making its folder if need be. The file keeps
// its permissions, and a symbolic link goes on pointing at it.
func Write(path string, data []byte) error {
	return WriteAll("", map[string][]byte{path: data})
}

// WriteAll replaces files, given by their paths under dir, as Write does. It
// replaces none until all are written, so a full disk or a bad path leaves the
// old set whole.
func WriteAll(dir string, files map[string][]byte) error {
	var temporary, final []string
	defer func() {
		for _, path := range temporary {
			_ = os.Remove(path)
		}
	}()
	for _, name := range slices.Sorted(maps.Keys(files)) {
		path := followLinks(filepath.Join(dir, filepath.FromSlash(name)))
		folder, _ := filepath.Split(path)
		temp := folder + ".kflow-" + rand.Text()[:12] + ".tmp"
		temporary = append(temporary, temp)
		final = append(final, path)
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

// followLinks returns the path that a link leads to, even if no file is there yet.
func followLinks(path string) string {
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			// Join would cancel a ".." against a folder that may itself be a link.
			folder, _ := filepath.Split(path)
			target = folder + target
		}
		path = target
	}
	return path
}

// stage writes the file temp, which is to take the place of path.
func stage(temp, path string, data []byte) error {
	old, err := os.Lstat(path)
	replacing := err == nil
	if replacing && !old.Mode().IsRegular() {
		return errors.New("something other than a file is in its place; move that, or choose another path")
	}
	folder, _ := filepath.Split(path)
	if err := os.MkdirAll(folder+".", 0o777); err != nil {
		return err
	}
	mode := fs.FileMode(0o666)
	if replacing {
		mode = old.Mode().Perm()
	}
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		// The temporary name would mean nothing to the user.
		return errors.Unwrap(err)
	}
	if replacing {
		keepOwner(f, old)
		// This undoes the umask. It fails only on a file system that has no modes.
		_ = f.Chmod(mode)
	}
	_, err = f.Write(data)
	return errors.Join(err, f.Sync(), f.Close())
}

// CheckFolder reports whether files could be written under dir, without making
// it. A long job can then fail before it starts.
func CheckFolder(dir string) error {
	existing := nearestExisting(filepath.Clean(dir))
	probe, err := os.CreateTemp(existing, ".probe.*.tmp")
	if err != nil {
		return fmt.Errorf("cannot write in %s: %s is not a folder that can be written (%w); choose another", dir, existing, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func nearestExisting(path string) string {
	_, err := os.Stat(path)
	if err == nil || path == filepath.Dir(path) {
		return path
	}
	return nearestExisting(filepath.Dir(path))
}
