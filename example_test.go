package kflow_test

import (
	"context"
	"fmt"
	"log"

	"github.com/koopmanflow/kflow"
)

func ExampleRunText() {
	result, err := kflow.RunText(context.Background(), `
		system heater {
		  state temperature in [300, 700]
		  input power in [0, 100]
		  temperature' = 0.1*power - 1e-10*(temperature^4 - 293^4)
		}
		reference { track temperature = 550 }
		cost { Q = 1; R = 0.001 }`, kflow.Options{})
	if err != nil {
		log.Fatal(err)
	}
	run, err := result.Simulate(context.Background(), []float64{500}, 20)
	if err != nil {
		log.Fatal(err)
	}
	steps, _ := run.X.Dims()
	fmt.Printf("after 20 s: %.0f K\n", run.X.At(steps-1, 0))
	// Output: after 20 s: 550 K
}
