package lqr_test

import (
	"errors"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/lqr"
)

// A unit mass pushed by a force.
func ExampleContinuous() {
	a := mat.NewDense(2, 2, []float64{0, 1, 0, 0})
	b := mat.NewDense(2, 1, []float64{0, 1})
	q := mat.NewDiagDense(2, []float64{1, 1})
	r := mat.NewDiagDense(1, []float64{1})
	s, err := lqr.Continuous(a, b, q, r)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("K = %.4f\npoles = %.4f\n", mat.Formatted(s.K), s.Poles)
	// Output:
	// K = [1.0000  1.7321]
	// poles = [(-0.8660+0.5000i) (-0.8660-0.5000i)]
}

// A unit mass controlled ten times a second.
func ExampleDiscrete() {
	a, b, err := lqr.ZeroOrderHold(mat.NewDense(2, 2, []float64{0, 1, 0, 0}), mat.NewDense(2, 1, []float64{0, 1}), 0.1)
	if err != nil {
		log.Fatal(err)
	}
	s, err := lqr.Discrete(a, b, mat.NewDiagDense(2, []float64{1, 1}), mat.NewDiagDense(1, []float64{1}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("K = %.4f\n", mat.Formatted(s.K))
	// Output:
	// K = [0.9171  1.6356]
}

// A tank, x[k+1] = x[k] + u[k] + inflow, follows a constant set point.
func ExampleTrack() {
	one := mat.NewDense(1, 1, []float64{1})
	setPoint := lqr.Signal{A: one, C: one}
	inflow := lqr.Signal{A: one, E: one}
	law, err := lqr.Track(one, one, one, one, setPoint, inflow)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("u = %.3f·x %+.3f·setPoint %+.3f·inflow\n", -law.K.At(0, 0), -law.Kw[0].At(0, 0), -law.Kw[1].At(0, 0))
	// Output:
	// u = -0.618·x +0.618·setPoint -1.000·inflow
}

func ExampleStabilisable() {
	a := mat.NewDiagDense(2, []float64{2, -1})
	b := mat.NewDense(2, 1, []float64{0, 1})
	var blocked *lqr.ModeError
	if errors.As(lqr.Stabilisable(a, b, lqr.ContinuousTime), &blocked) {
		fmt.Println("no input reaches the mode at", real(blocked.Mode))
	}
	// Output:
	// no input reaches the mode at 2
}
