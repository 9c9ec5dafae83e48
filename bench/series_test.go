package main

import (
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSeries(t *testing.T) {
	equal(t, series{3}.String(), "3.00")
	equal(t, series{0.03, 0.001, 0.002}.in(1e-3).String(), "2.00 (1.00–30.0)")
	equal(t, series{4, 1, 2, 100}.median(), 3)
	// The ratios are 1, 4 and 0.3; the ratio of the medians would be 1.5.
	equal(t, series{1, 8, 3}.over(series{1, 2, 10}).median(), 1)
}

func TestFigure(t *testing.T) {
	for v, want := range map[float64]string{0: "0", 0.001: "0.00100", 9.996: "10.0", 1000: "1000", 465949: "466000", -1.5: "-1.50"} {
		equal(t, figure(v), want)
	}
	testenv.Check(t, func(t *rapid.T) {
		v := math.Pow(10, rapid.Float64Range(-9, 9).Draw(t, "exponent"))
		back, err := strconv.ParseFloat(figure(v), 64)
		if err != nil || math.Abs(back/v-1) > 0.005 || strings.Contains(figure(v), "e") {
			t.Fatalf("%v is written %s", v, figure(v))
		}
	})
}

func TestAlternateSwapsTheOrder(t *testing.T) {
	var clock float64
	tick := func() (float64, error) { clock++; return clock, nil }
	got, err := alternate(3, tick, tick)
	must(t, err)
	if !slices.Equal(got[0], series{1, 4, 5}) || !slices.Equal(got[1], series{2, 3, 6}) {
		t.Errorf("the turns were %v and %v", []float64(got[0]), []float64(got[1]))
	}
	_, err = alternate(2, tick, func() (float64, error) { return 0, io.EOF })
	equal(t, errors.Is(err, io.EOF), true)
}

func TestTable(t *testing.T) {
	got := table{title: "T", header: []string{"a", "b"}}
	got.add("1", "x|y")
	equal(t, got.String(), "### T\n\n| a | b |\n|---|---|\n| 1 | x\\|y |\n")
}
