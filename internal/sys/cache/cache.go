// Package cache keeps the results of stages on disk, under hashes of all that
// they depend on.
//
// An entry appears by a rename and carries a checksum, so concurrent runs and
// kills can at worst cause a miss. No failure of the cache fails a run.
package cache

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

// capacity is the size past which the entries used longest ago are removed.
const capacity = 2 << 30

// own matches the names that the cache makes: its folder may hold other files.
var own = regexp.MustCompile(`^\.?[0-9a-f]{64}`)

// A Cache is a folder of entries. The zero Cache keeps nothing.
type Cache struct{ dir string }

// Open returns the cache in dir or, for "", in $KFLOW_CACHE or the user's cache folder.
func Open(dir string) Cache {
	if dir == "" {
		dir = os.Getenv("KFLOW_CACHE")
	}
	if user, err := os.UserCacheDir(); dir == "" && err == nil {
		dir = filepath.Join(user, "kflow", "results")
	}
	return Cache{dir}
}

// Key hashes the parts as fmt's %#v prints them, which is exact for numbers.
// A part must not hold a pointer.
func Key(parts ...any) string {
	hash := sha256.New()
	for _, part := range parts {
		fmt.Fprintf(hash, "%#v\n", part)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// Path returns a file in which a stage may keep its work in progress, or "".
func (c Cache) Path(key string) string {
	if c.dir == "" || os.MkdirAll(c.dir, 0o777) != nil {
		return ""
	}
	return filepath.Join(c.dir, key+".partial")
}

// Get sets *value to the entry and reports true, if there is a sound one.
func (c Cache) Get(key string, value any) bool {
	path := filepath.Join(c.dir, key)
	if c.dir == "" || ReadFile(path, value) != nil {
		return false
	}
	_ = os.Chtimes(path, time.Time{}, time.Now())
	return true
}

// Put stores an entry.
func (c Cache) Put(key string, value any) error {
	if c.dir == "" {
		return nil
	}
	defer c.trim(capacity)
	return WriteFile(filepath.Join(c.dir, key), value)
}

func (c Cache) trim(room int64) {
	entries, _ := os.ReadDir(c.dir)
	var files []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() && own.MatchString(info.Name()) {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for i, file := range files {
		if room -= file.Size(); room < 0 && i > 0 {
			_ = os.Remove(filepath.Join(c.dir, file.Name()))
		}
	}
}

// WriteFile stores a value at path, in the form of an entry.
func WriteFile(path string, value any) error {
	var buf bytes.Buffer
	if err := gob.NewEncoder(&buf).Encode(value); err != nil {
		return err
	}
	sum := sha256.Sum256(buf.Bytes())
	return atomicfile.Write(path, append(buf.Bytes(), sum[:]...))
}

// ReadFile reads what WriteFile wrote.
func ReadFile(path string, value any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	end := max(0, len(data)-sha256.Size)
	if sum := sha256.Sum256(data[:end]); !bytes.Equal(sum[:], data[end:]) {
		return errors.New(path + " is damaged")
	}
	return gob.NewDecoder(bytes.NewReader(data[:end])).Decode(value)
}
