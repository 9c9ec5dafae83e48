// Package expr keeps the name of a type that the released API returns.
package expr

import "github.com/koopmanflow/kflow/internal/num/expr"

// A Program is what dsl.Equations.Program returns.
type Program struct{ *expr.Program }
