// Package signal turns functions of time into the linear system that
// generates them: ẋ = A·x, x(0) = x0, r = C·x.
//
// Those functions are exactly the sums of terms c·tᵏ·exp(λt) with complex c and
// λ. They are closed under sums and products, so an expression is expanded to
// that form, and each distinct λ then becomes one real Jordan block.
package signal
