package main

import (
	"math"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow"
)

func TestProgressShowsOnlyTheLossesThatAStageHas(t *testing.T) {
	var text strings.Builder
	bar := newProgressBar(&text)
	bar.show(kflow.Progress{Stage: "train", Step: 600, Steps: 600, Train: 0.5, Heldout: 0.25})
	bar.show(kflow.Progress{Stage: "design", Message: "planning"})
	bar.show(kflow.Progress{Stage: "design", Step: 50, Steps: 100, Train: 0.5, Heldout: math.NaN()})
	bar.show(kflow.Progress{Stage: "design", Step: 51, Steps: 100, Train: 0.4, Heldout: math.NaN()})
	const want = `train   [========================] 600/600  loss 5.00e-01  held out 2.50e-01
design  planning
design  [============            ] 50/100  loss 5.00e-01
`
	if text.String() != want {
		t.Errorf("got\n%swant\n%s", &text, want)
	}
}
