package cell

import (
	"math"
	"testing"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/kernelext/internal/display"
	"github.com/koopmanflow/kflow/kernelext/internal/magic"
)

func TestTheDesignsTrainingLeavesTheModelsCurveAlone(t *testing.T) {
	var shown []magic.Output
	p := &progress{screen: func(out magic.Output) { shown = append(shown, out) }}
	p.report(kflow.Progress{Stage: "design", Step: 50, Steps: 7000, Train: 0.004, Heldout: math.NaN()})
	if len(shown) != 1 || shown[0].ID != "status" || shown[0].Data[display.MIMEText] != "design: step 50 of 7000, loss 0.004" {
		t.Errorf("the cell shows %v", shown)
	}
}
