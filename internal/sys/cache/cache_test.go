package cache

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func put(t *testing.T, c Cache, key string, value []float64) {
	t.Helper()
	if err := c.Put(key, value); err != nil {
		t.Error(err)
	}
}

func TestKeysSeeTheLastBit(t *testing.T) {
	if Key([]float64{0.1}) == Key([]float64{math.Nextafter(0.1, 1)}) || Key("ab", "c") == Key("a", "bc") {
		t.Error("different parts share a key")
	}
}

func TestDamageIsAMiss(t *testing.T) {
	c, key := Open(t.TempDir()), Key(1)
	put(t, c, key, []float64{1, 2, 3})
	sound, err := os.ReadFile(filepath.Join(c.dir, key))
	if err != nil {
		t.Fatal(err)
	}
	testenv.Check(t, func(t *rapid.T) {
		damaged, at := slices.Clone(sound), rapid.IntRange(0, len(sound)-1).Draw(t, "at")
		if damaged[at] ^= 4; rapid.Bool().Draw(t, "cut") {
			damaged = damaged[:at]
		}
		if err := os.WriteFile(filepath.Join(c.dir, key), damaged, 0o666); err != nil {
			t.Fatal(err)
		}
		var got []float64
		if c.Get(key, &got) {
			t.Fatalf("a damaged entry gave %v", got)
		}
	})
}

func TestConcurrentWritersLeaveAWholeEntry(t *testing.T) {
	c, key := Open(t.TempDir()), Key(2)
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			put(t, c, key, slices.Repeat([]float64{float64(i)}, 20000))
			var got []float64
			if !c.Get(key, &got) || len(got) != 20000 || slices.Min(got) != slices.Max(got) {
				t.Error("an entry was missing or mixed")
			}
		})
	}
	wg.Wait()
}

func TestTrimRemovesOnlyItsOwnOldEntries(t *testing.T) {
	c, old, recent := Open(t.TempDir()), Key("old"), Key("recent")
	for _, name := range []string{old, "notes.txt", recent} {
		put(t, c, name, make([]float64, 1000))
		if name != recent {
			if err := os.Chtimes(filepath.Join(c.dir, name), time.Time{}, time.Unix(1e9, 0)); err != nil {
				t.Fatal(err)
			}
		}
	}
	c.trim(1500)
	var v []float64
	if c.Get(old, &v) || !c.Get(recent, &v) || !c.Get("notes.txt", &v) {
		t.Error("trim should remove the old entry and nothing else")
	}
}
