package sim

// A Plant is ẋ = f(x, u). It may keep working memory, so that each goroutine
// needs its own.
type Plant interface {
	// Dims returns d and m, the numbers of states and inputs.
	Dims() (states, inputs int)
	// Derive sets dx to f(x, u).
	Derive(dx, x, u []float64)
	// Jacobian sets a to ∂f/∂x (d×d) and b to ∂f/∂u (d×m).
	Jacobian(a, b, x, u []float64)
}
