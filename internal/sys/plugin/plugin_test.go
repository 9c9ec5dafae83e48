//go:build unix

package plugin

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

const library = "the library's bytes"

// delivering is the body of a pip that copies the wheel, and logs that it did.
const delivering = `echo "$@" >> "$HOME/calls"
while [ "$1" != --dest ]; do shift; done
cp "$HOME/demo.whl" "$2"`

// machine gives the test an empty cache and a pip that runs the given shell
// code, and returns a wheel that delivering serves.
func machine(t *testing.T, pip string) Wheel {
	t.Helper()
	home := t.TempDir()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var wheel bytes.Buffer
	archive := zip.NewWriter(&wheel)
	member, err := archive.Create("demo/demo.so")
	must(err)
	_, err = member.Write([]byte(library))
	must(errors.Join(err, archive.Close()))
	must(os.WriteFile(filepath.Join(home, "demo.whl"), wheel.Bytes(), 0o600))
	must(os.WriteFile(filepath.Join(home, "pip3"), []byte("#!/bin/sh\n[ \"$1\" = --version ] && exit\n"+pip+"\n"), 0o700))
	// The real pip must be out of reach, so PATH holds only what the script needs.
	for _, tool := range []string{"cp", "sleep"} {
		if path, err := exec.LookPath(tool); err == nil {
			must(os.Symlink(path, filepath.Join(home, tool)))
		}
	}
	t.Setenv("PATH", home)
	t.Setenv("HOME", home)
	t.Setenv("XDG_CACHE_HOME", filepath.Join(home, "a cache"))
	return Wheel{
		Name: "demo", Version: "1", Platform: runtime.GOOS + "/" + runtime.GOARCH, Tag: "any",
		SHA256: fmt.Sprintf("%x", sha256.Sum256(wheel.Bytes())), Member: "demo/demo.so",
	}
}

func ignore(string) {}

// checkFolder checks that the plugin's folder holds its lock and the given number of other files.
func checkFolder(t *testing.T, w Wheel, others int) {
	t.Helper()
	path, installed := w.Installed()
	files, err := os.ReadDir(filepath.Dir(path))
	if err != nil || len(files) != 1+others || installed != (others > 0) {
		t.Errorf("installed is %v, and the folder holds %v (%v)", installed, files, err)
	}
}

func TestRacingInstallsDownloadOnce(t *testing.T) {
	w := machine(t, delivering)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			path, err := w.Install(t.Context(), ignore)
			if got, _ := os.ReadFile(path); err != nil || string(got) != library {
				t.Errorf("installed %q, %v", got, err)
			}
		})
	}
	group.Wait()
	calls, _ := os.ReadFile(filepath.Join(os.Getenv("HOME"), "calls"))
	if strings.Count(string(calls), "demo==1") != 1 || !strings.Contains(string(calls), "--only-binary") {
		t.Errorf("want one download of a wheel, got:\n%s", calls)
	}
	checkFolder(t, w, 1)
}

func TestInstallAnnouncesItselfAndClearsAKilledDownload(t *testing.T) {
	w := machine(t, delivering)
	path, _ := w.Installed()
	if err := os.MkdirAll(filepath.Join(filepath.Dir(path), "download", "half"), 0o700); err != nil {
		t.Fatal(err)
	}
	var told []string
	for range 2 {
		if _, err := w.Install(t.Context(), func(s string) { told = append(told, s) }); err != nil {
			t.Fatal(err)
		}
	}
	if len(told) != 1 || !strings.Contains(told[0], "demo 1") {
		t.Errorf("the notices are %q, want one that names the package", told)
	}
	checkFolder(t, w, 1)
}

func TestFailuresLeaveNothingBehind(t *testing.T) {
	for _, test := range []struct {
		want, pip string
		change    func(w *Wheel)
	}{
		{"SHA-256", delivering, func(w *Wheel) { w.SHA256 = strings.Repeat("0", 64) }},
		{"unpacking", delivering, func(w *Wheel) { w.Member = "other.so" }},
		{"no such version", "echo looking; echo no such version >&2; exit 1", func(*Wheel) {}},
		{"0 files", "exit 0", func(*Wheel) {}},
	} {
		t.Run(test.want, func(t *testing.T) {
			w := machine(t, test.pip)
			test.change(&w)
			_, err := w.Install(t.Context(), ignore)
			if !strings.Contains(fmt.Sprint(err), test.want) || errors.Is(err, ErrUnavailable) {
				t.Errorf("got %v", err)
			}
			checkFolder(t, w, 0)
		})
	}
}

func TestInstallCanBeCancelled(t *testing.T) {
	w := machine(t, "exec sleep 600")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := w.Install(ctx, func(string) { time.AfterFunc(50*time.Millisecond, cancel) })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	checkFolder(t, w, 0)
}

func TestUnavailable(t *testing.T) {
	w := machine(t, delivering)
	foreign := w
	foreign.Platform = "plan9/arm"
	if _, err := foreign.Install(t.Context(), ignore); !errors.Is(err, ErrUnavailable) {
		t.Errorf("on another platform, got %v", err)
	}
	t.Setenv("PATH", t.TempDir())
	if _, err := w.Install(t.Context(), ignore); !errors.Is(err, ErrUnavailable) {
		t.Errorf("without pip, got %v", err)
	}
}
