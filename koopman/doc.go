// Package koopman holds a lifted model of a nonlinear plant and the controller
// designed on it, in plain Go, and reads and writes them as a model file.
//
// The plant has d states x and m inputs u, in the user's own units and order.
// Its equilibrium is xe, held by ue. A [Lift] maps x to
//
//	z = [x − xe; ψ(x)]
//
// where ψ is the D monomials of learned coordinates y(x), and ψ(xe) = 0.
// Every matrix acts on deviations from the equilibrium. A matrix that would
// have no rows or no columns is nil.
//
// A Lift, a [Model] and a [Controller] are not changed by use, and may be
// shared between goroutines. An [Evaluator], a [Plant] and a [Loop] hold
// working memory: each goroutine needs its own.
package koopman
