package koopman_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/koopman"
)

func ExampleLift_At() {
	lift := koopman.Lift{Centre: []float64{1, 0}, Scale: []float64{1, 1}, Box: []float64{1, 1}, Degree: 2}
	// x − xe, then y0, y1, y0², y0·y1 and y1².
	fmt.Println(lift.At([]float64{3, 5}))
	// Output: [2 5 2 5 4 10 25]
}

func ExampleLiftedDynamics() {
	oscillator := mat.NewDense(2, 2, []float64{0, 1, -4, -1})
	fmt.Println(mat.Formatted(koopman.LiftedDynamics(oscillator, 2)))
	// Output:
	// ⎡ 0   1   0   0   0⎤
	// ⎢-4  -1   0   0   0⎥
	// ⎢ 0   0   0   2   0⎥
	// ⎢ 0   0  -4  -1   1⎥
	// ⎣ 0   0   0  -8  -2⎦
}

func ExampleController_Start() {
	f, err := koopman.ReadFile("testdata/version1.json")
	if err != nil {
		log.Fatal(err)
	}
	loop := f.Controller.Start()
	u := make([]float64, len(f.Model.Inputs))
	ok := loop.Step(u, []float64{0.5, 0})
	fmt.Printf("u = %.3f, ok = %v\n", u, ok)
	// Output: u = [0.588 -0.748], ok = true
}
