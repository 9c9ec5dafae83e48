//go:build unix

package atomicfile

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFileKeepsItsMode(t *testing.T) {
	path := filepath.Join(t.TempDir(), strings.Repeat("n", 255))
	must(t, Write(path, nil))
	for _, mode := range []fs.FileMode{0o600, 0o777, 0o444} {
		must(t, os.Chmod(path, mode))
		must(t, Write(path, []byte("new")))
		info, err := os.Stat(path)
		must(t, err)
		if info.Mode() != mode {
			t.Errorf("the mode %v became %v", mode, info.Mode())
		}
	}
}

func TestALinkStaysALink(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.MkdirAll("deep/er", 0o777))
	must(t, os.Symlink("deep/er", "short"))
	must(t, os.Symlink("../target", "deep/er/link"))
	for _, content := range []string{"the target is absent", "the target is there"} {
		must(t, Write("short/link", []byte(content)))
		got, err := os.ReadFile("deep/target")
		if string(got) != content {
			t.Errorf("when %s, it gets %q (%v)", content, got, err)
		}
	}
	must(t, os.Symlink("loop", "loop"))
	if err := Write("loop", nil); err == nil {
		t.Error("a link to itself was replaced")
	}
}
