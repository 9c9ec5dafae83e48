package testenv

import (
	"flag"
	"os"
	"testing"

	"pgregory.net/rapid"
)

// This runs before the command line is read, so -rapid.seed still overrides it.
func init() {
	if os.Getenv("RAPID_SEED") == "" {
		if err := flag.Set("rapid.seed", "1"); err != nil {
			panic(err)
		}
	}
}

// Check tests a property on cases drawn from a fixed seed. Set RAPID_SEED=0 to
// draw new ones.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	rapid.Check(t, property)
}
