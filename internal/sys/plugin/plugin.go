package plugin

import (
	"archive/zip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
)

// ErrUnavailable means that the wheel cannot be tried on this machine: it is
// for another platform, or there is no pip.
var ErrUnavailable = errors.New("the XLA plugin cannot be fetched with pip")

// A Wheel is a Python package that holds a plugin.
type Wheel struct {
	Name, Version string
	// Platform is the GOOS/GOARCH that the library is for.
	Platform string
	// Tag is the wheel's platform tag.
	Tag string
	// SHA256 is the hash of the wheel, in hexadecimal.
	SHA256 string
	// Member is the library's path inside the wheel.
	Member string
	// Megabytes is the size of the download.
	Megabytes int
}

// CPU returns OpenXLA's CPU plugin.
func CPU() Wheel {
	return Wheel{
		Name:      "xla-cpu-pjrt",
		Version:   "0.0.1",
		Platform:  "linux/amd64",
		Tag:       "manylinux_2_27_x86_64",
		SHA256:    "55837b6b7b47daa717f2d9a5a03563ea0ceaa338d06a81a1e2d3f060d960decc",
		Member:    "xla_plugins/xla_cpu_pjrt/xla_cpu_pjrt.so",
		Megabytes: 64,
	}
}

// Path returns where the library is kept once it is installed.
func (w Wheel) Path() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("no cache folder for the XLA plugin: %w", err)
	}
	return filepath.Abs(filepath.Join(cache, "kflow", w.Name+"-"+w.Version, "pjrt_c_api_cpu_plugin.so"))
}

// Installed returns the library's path, and whether it is there.
func (w Wheel) Installed() (string, bool) {
	path, err := w.Path()
	if err != nil {
		return "", false
	}
	info, err := os.Stat(path)
	return path, err == nil && info.Mode().IsRegular()
}

// Install returns the library's path, and first fetches it if it is missing.
// The library appears whole or not at all. When several processes call Install
// at once, one downloads and the others wait.
func (w Wheel) Install(ctx context.Context, notice func(string)) (string, error) {
	if path, ok := w.Installed(); ok {
		return path, nil
	}
	pip, err := w.findPip(ctx)
	if err != nil {
		return "", err
	}
	path, err := w.Path()
	if err != nil {
		return "", err
	}
	lock, err := lockFolder(ctx, filepath.Dir(path), notice)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if _, ok := w.Installed(); ok {
		return path, nil
	}
	notice(fmt.Sprintf("downloading the XLA plugin with pip, once (%s %s, %d MB) into %s",
		w.Name, w.Version, w.Megabytes, filepath.Dir(path)))
	if err := w.fetch(ctx, pip, path); err != nil {
		return "", err
	}
	return path, nil
}

// lockFolder creates dir and waits for the right to write in it. The system
// releases the lock if its holder dies.
func lockFolder(ctx context.Context, dir string, notice func(string)) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, fmt.Errorf("creating the XLA plugin's folder: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	held, err := lock.TryLock()
	if err == nil && !held {
		notice("waiting for another process that is installing the XLA plugin")
		_, err = lock.TryLockContext(ctx, 100*time.Millisecond)
	}
	if err != nil {
		return nil, fmt.Errorf("locking %s: %w", dir, err)
	}
	return lock, nil
}

// fetch downloads, checks and unpacks the wheel beside path, and renames the
// library into place. The caller holds the folder's lock.
func (w Wheel) fetch(ctx context.Context, pip []string, path string) error {
	work := filepath.Join(filepath.Dir(path), "download")
	// A process that was killed may have left its download behind.
	if err := os.RemoveAll(work); err != nil {
		return err
	}
	if err := os.Mkdir(work, 0o700); err != nil {
		return err
	}
	defer os.RemoveAll(work)
	wheel, err := w.download(ctx, pip, work)
	if err != nil {
		return err
	}
	if err := w.verify(wheel); err != nil {
		return err
	}
	library := filepath.Join(work, "library")
	if err := w.unpack(ctx, wheel, library); err != nil {
		return fmt.Errorf("unpacking the XLA plugin: %w", err)
	}
	return os.Rename(library, path)
}

func (w Wheel) verify(wheel string) error {
	f, err := os.Open(wheel)
	if err != nil {
		return err
	}
	defer f.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, f); err != nil {
		return err
	}
	if got := hex.EncodeToString(hash.Sum(nil)); got != w.SHA256 {
		return fmt.Errorf("%s has SHA-256 %s, not %s, so it was not installed; check which index pip uses (pip config list)",
			filepath.Base(wheel), got, w.SHA256)
	}
	return nil
}

func (w Wheel) unpack(ctx context.Context, wheel, library string) error {
	archive, err := zip.OpenReader(wheel)
	if err != nil {
		return err
	}
	defer archive.Close()
	from, err := archive.Open(w.Member)
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := os.OpenFile(library, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o755)
	if err != nil {
		return err
	}
	_, err = io.Copy(to, cancellable{ctx, from})
	return errors.Join(err, to.Sync(), to.Close())
}

// A cancellable is a reader that stops when its context is done.
type cancellable struct {
	ctx context.Context
	r   io.Reader
}

func (c cancellable) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.r.Read(p)
}
