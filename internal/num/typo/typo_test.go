package typo

import "testing"

func TestEdits(t *testing.T) {
	for pair, want := range map[[2]string]int{
		{"", "drag"}: 4, {"drag", "drag"}: 0, {"pump", "pmup"}: 1, {"θ1", "ω1"}: 1, {"damping", "dumpin"}: 2,
	} {
		a, b := []rune(pair[0]), []rune(pair[1])
		if Edits(a, b) != want || Edits(b, a) != want {
			t.Errorf("%q are %d and %d edits apart, want %d", pair, Edits(a, b), Edits(b, a), want)
		}
	}
}
