package dsl_test

import (
	"fmt"

	"github.com/koopmanflow/kflow/dsl"
)

func ExampleParse() {
	spec, err := dsl.Parse("tank.kf", []byte(`
system tank {
  state h in [0.2, 3]
  input q in [0, 1]
  param outflow = 0.4
  h' = q - outflow*sqrt(h)
}
cost { Q = 1; R = 0.1 }`), dsl.Set("outflow=0.5"))
	if err != nil {
		fmt.Println(err)
		return
	}
	system := spec.System
	a, b := make([]float64, 1), make([]float64, 1)
	system.Equations.Evaluator(system.Params).Jacobian(a, b, system.X, system.U)
	fmt.Println("rests at", system.X, "with", system.U, "where A =", a, "and B =", b)
	// Output: rests at [1] with [0.5] where A = [-0.25] and B = [1]
}

func ExampleErrorList() {
	_, err := dsl.Parse("plant.kf", []byte(`system plant {
  state speed in [-1, 1]
  input u in [-1, 1]
  speed' = u - sped
}
cost { Q = 1; R = 0 }`))
	fmt.Println(err)
	// Output:
	// plant.kf:4:16: undefined: sped (did you mean speed?)
	//   speed' = u - sped
	//                ^
	// plant.kf:6:19: R must be positive definite, but its weight on u is 0
	// cost { Q = 1; R = 0 }
	//                   ^
}
