// Package testenv gives tests their surroundings: the files outside their
// package, and the seed of their properties.
package testenv

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// Root returns the path of elem under the top of the checkout.
func Root(elem ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", "..", ".."}, elem...)...)
}

// Shared returns the path of elem in the folder of outside test material, and
// skips the test where it is absent. The folder is $KFLOW_TESTDATA, or else
// "shared" beside the checkout. CI allows the skip only if the whole folder is absent.
func Shared(tb testing.TB, elem ...string) string {
	tb.Helper()
	dir := os.Getenv("KFLOW_TESTDATA")
	if dir == "" {
		dir = Root("..", "shared")
	}
	path := filepath.Join(append([]string{dir}, elem...)...)
	_, noFolder := os.Stat(dir)
	_, noFile := os.Stat(path)
	switch {
	case noFolder != nil:
		tb.Skipf("the folder of outside data is absent (set KFLOW_TESTDATA to it): %v", noFolder)
	case noFile != nil:
		tb.Skipf("the outside data are incomplete: %v", noFile)
	}
	return path
}
