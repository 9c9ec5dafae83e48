package kernelext_test

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/kernelext"
)

// Outside a notebook, the helpers print text.
func ExampleShowMatrix() {
	kernelext.ShowMatrix("A", mat.NewDense(2, 2, []float64{0, 1, -2.0 / 3, -10}))
	// Output:
	// A (2×2)
	//            0    1
	//   0        0    1
	//   1  -0.6667  -10
}
