package gomlxmodel

import "testing"

func TestOpenReturnsOneBackendForEachName(t *testing.T) {
	first, err := Open(t.Context(), "auto", func(s string) { t.Log(s) })
	if err != nil {
		t.Fatal(err)
	}
	again, err := Open(t.Context(), first.Name(), nil)
	if err != nil || again != first {
		t.Errorf("opening %s again gave %p, %v; want %p", first.Name(), again, err, first)
	}
}
