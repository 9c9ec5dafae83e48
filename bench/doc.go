// Bench measures kflow beside JAX, SciPy and CasADi, and prints Markdown tables.
//
//	go run ./bench [-rounds N] [-python PATH] [train] [riccati] [step] [scaling]
//
// With no part named, it runs all four. The peers are installed from PyPI into
// a virtual environment in the user's cache folder, unless -python names an
// interpreter that has them. docs/performance.md explains the method.
package main
