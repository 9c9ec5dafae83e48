package atomicfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFailureLeavesTheOldFiles(t *testing.T) {
	dir := t.TempDir()
	if err := WriteAll(dir, map[string][]byte{"a": []byte("old"), "z/inner": nil}); err != nil {
		t.Fatal(err)
	}
	err := WriteAll(dir, map[string][]byte{"a": []byte("new"), "z": []byte("not a folder")})
	if err == nil || !strings.Contains(err.Error(), filepath.Join(dir, "z")) {
		t.Errorf("writing over a folder: %v", err)
	}
	if got, _ := os.ReadFile(filepath.Join(dir, "a")); string(got) != "old" {
		t.Errorf("a holds %q after a failed write", got)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 2 {
		t.Errorf("temporary files were left: %v", entries)
	}
}

func TestCheckFolder(t *testing.T) {
	dir := t.TempDir()
	if err := CheckFolder(filepath.Join(dir, "new", "deeper")); err != nil {
		t.Error(err)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 0 {
		t.Errorf("the check left %v", entries)
	}
	if err := Write(filepath.Join(dir, "file"), nil); err != nil {
		t.Fatal(err)
	}
	if err := CheckFolder(filepath.Join(dir, "file", "out")); err == nil {
		t.Error("a folder under a file was accepted")
	}
}
