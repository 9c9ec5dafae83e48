package board

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// stillPlant stands in for a plant of any size.
const stillPlant = `#include "plant.h"
void plant_read(float y[CONTROLLER_OUTPUTS]) { for (int j = 0; j < CONTROLLER_OUTPUTS; j++) y[j] = 0.3f; }
void plant_drive(const float u[CONTROLLER_INPUTS]) { (void)u; }
`

var shapes = map[string]testmodel.Shape{
	"linear":    {States: 2, Inputs: 1, Tracked: 1, Sinusoids: 1},
	"monomials": {States: 6, Inputs: 2, Tracked: 2, Sinusoids: 2, Degree: 3, Clamp: true, Feedforward: true, Fade: true, Limits: true},
	"flow":      {States: 2, Inputs: 1, Tracked: 1, Degree: 10, Layers: 6, Hidden: []int{24, 24}, Activation: koopman.ISRU, Squash: true},
	"every block": {
		States: 4, Inputs: 2, Tracked: 2, Outputs: 3, Disturbances: 1, Degree: 2, Layers: 2, Hidden: []int{8}, Activation: koopman.Tanh,
		Limits: true, Integrals: 1, Memory: 2, Horizon: 20, Tail: 5, Script: true, Feedforward: true, Preview: true,
		Wrap: true, RateLimits: true, Region: true, Correction: true, Fade: true,
	},
}

// Each build also shows that no block brings in double precision.
func TestFootprintIsNearWhatTheBoardMeasures(t *testing.T) {
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			f := testmodel.New(1, shape)
			c := copyWith(t, f)
			must(t, os.WriteFile(filepath.Join(c.dir, "plant.c"), []byte(stillPlant), 0o600))
			c.edit("main.c", "steps = 500, commandStep = 300", "steps = 40, commandStep = 30")
			got := c.run()
			estimate := law.FootprintOf(twin.As[law.Controller](f.Controller))
			t.Logf("estimated %+v; measured %v", estimate, got)
			within := func(what string, measured, estimated int, low, high float64) {
				if ratio := float64(measured) / float64(estimated); ratio < low || ratio > high {
					t.Errorf("%s: measured %d, which is %.2f times the estimate", what, measured, ratio)
				}
			}
			within("flash", got.flash, estimate.Flash, 0.75, 1.25)
			within("RAM", got.stack+got.state, estimate.RAM, 0.5, 1.25)
			within("instructions against multiply-adds", got.instructions, estimate.Step, 2, 6)
		})
	}
}

func TestTheBuildRefusesDoublePrecision(t *testing.T) {
	c := copyWith(t, testmodel.New(1, shapes["linear"]))
	c.edit("plant.c", "9.81f", "9.81")
	if text, err := c.make(); err == nil || !strings.Contains(text, "does arithmetic in double precision") {
		t.Errorf("make gave %v:\n%s", err, text)
	}
}
