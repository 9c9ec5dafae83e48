package logs

import "testing"

func TestNearestCountsLettersNotBytes(t *testing.T) {
	index := indexNames([]string{"ω", "温度", "скорость"})
	for name, want := range map[string]string{"θ": "", "压力": "", "скоросьт": "скорость"} {
		if got := index.nearest(name); got != want {
			t.Errorf("for %q it suggests %q, want %q", name, got, want)
		}
	}
}
