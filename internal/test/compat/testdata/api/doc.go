// Package api names every function, constant, field and method that commit
// 61ca59b exported, each with its type. It was generated from that commit's
// export data, and must go on compiling.
package api

func value[T any]() (zero T) { return zero }
