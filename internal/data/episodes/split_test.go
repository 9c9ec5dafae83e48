package episodes

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestSplitKeepsEveryRowOnce(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		var episodes []Episode
		var want []float64
		for _, rows := range rapid.SliceOfN(rapid.IntRange(2, 60), 1, 8).Draw(t, "rows") {
			from := len(want)
			for range rows {
				want = append(want, float64(len(want)))
			}
			episodes = append(episodes, Episode{Rows: rows, Values: [][]float64{slices.Clone(want[from:]), nil}})
		}
		share := rapid.Float64Range(0, 0.9).Draw(t, "share")
		train, test := split(episodes, share)
		var got []float64
		held := 0.0
		for n, e := range slices.Concat(train, test) {
			if e.Before != nil && !slices.Equal(e.Before[0], got[len(got)-train[n-1].Rows:]) {
				t.Fatalf("part %d follows %v, not %v", n, got, e.Before[0])
			}
			got = append(got, e.Values[0]...)
			if n >= len(train) {
				held += float64(e.Rows)
			}
		}
		target := share * float64(len(want))
		if !slices.Equal(got, want) || math.Abs(held-target) > 1+target/nearShare {
			t.Fatalf("%g rows are held out for %g, of %v", held, target, got)
		}
	})
}
