package sim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

func TestAPRBSHoldsEvenLevelsForEvenTimes(t *testing.T) {
	u := sim.APRBS(rand.New(rand.NewPCG(1, 0)), 50000, 0.01, koopman.Range{Low: 1, High: 3}, koopman.Range{Low: 0.03, High: 0.07})
	var holds []float64
	for i, from := 1, 0; i < len(u); i++ {
		if u[i] != u[from] {
			holds, from = append(holds, float64(i-from)), i
		}
	}
	if slices.Min(holds) != 3 || slices.Max(holds) != 7 || math.Abs(stat.Mean(holds, nil)-5) > 0.05 {
		t.Errorf("holds last %v to %v samples, want 3 to 7 and 5 on average", slices.Min(holds), slices.Max(holds))
	}
	mean, variance := stat.MeanVariance(u, nil)
	if slices.Min(u) < 1 || slices.Max(u) > 3 || math.Abs(mean-2) > 0.02 || math.Abs(variance-1.0/3) > 0.02 {
		t.Errorf("the levels have mean %v and variance %v, want 2 and 1/3 within [1, 3]", mean, variance)
	}
}

func TestAPRBSHoldsForAtLeastASample(t *testing.T) {
	u := sim.APRBS(rand.New(rand.NewPCG(1, 0)), 20, 1, koopman.Range{High: 1}, koopman.Range{})
	if len(slices.Compact(u)) != 20 {
		t.Errorf("got %v, want a new level in each sample", u)
	}
}

func TestStartsLieWhereTheyShould(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		box := make([]koopman.Range, rapid.IntRange(1, 12).Draw(t, "states"))
		for i := range box {
			low := rapid.Float64Range(-100, 100).Draw(t, "low")
			box[i] = koopman.Range{Low: low, High: low + rapid.Float64Range(1e-3, 100).Draw(t, "width")}
		}
		n, rng := rapid.IntRange(1, 200).Draw(t, "n"), rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		for name, starts := range map[string]*mat.Dense{
			"random": sim.RandomStarts(rng, box, n), "edge": sim.EdgeStarts(rng, box, n), "grid": sim.GridStarts(rng, box, n),
		} {
			corners := map[string]bool{}
			for i := range n {
				bounds := 0
				for j, v := range starts.RawRowView(i) {
					if box[j].Clamp(v) != v {
						t.Fatalf("%s start %d is outside the box", name, i)
					}
					if v == box[j].Low || v == box[j].High {
						bounds++
					}
				}
				if name == "edge" && bounds == 0 {
					t.Fatalf("start %d is not on the edge", i)
				}
				if bounds == len(box) {
					corners[fmt.Sprint(starts.RawRowView(i))] = true
				}
			}
			if all := 1 << len(box); name == "grid" && n >= all && len(corners) != all {
				t.Fatalf("the grid holds %d of %d corners", len(corners), all)
			}
		}
	})
}

func TestRandomStartsLeaveNoGaps(t *testing.T) {
	// Of a Halton sequence's first 2³·3² points, each of 8 × 9 cells holds one.
	starts := sim.RandomStarts(rand.New(rand.NewPCG(1, 0)), []koopman.Range{{High: 8}, {High: 9}}, 72)
	cells := map[[2]int]bool{}
	for i := range 72 {
		cells[[2]int{int(starts.At(i, 0)), int(starts.At(i, 1))}] = true
	}
	if len(cells) != 72 {
		t.Errorf("%d of 72 cells hold a start", len(cells))
	}
}

func ExampleGridStarts() {
	box := []koopman.Range{{Low: -1, High: 1}, {Low: 0, High: 4}}
	fmt.Println(mat.Formatted(sim.GridStarts(rand.New(rand.NewPCG(1, 0)), box, 6).T()))
	// Output:
	// ⎡-1   0   1  -1   0   1⎤
	// ⎣ 0   0   0   4   4   4⎦
}
