// Bench measures kflow beside JAX, SciPy, CasADi and its own first release, and
// prints Markdown tables.
//
//	go run ./bench [-rounds N] [-python PATH] [-release PATH] [PART...]
//
// The parts are train, riccati, step, limits, scaling, release and large. With none
// named, it runs them all. The peers are installed from PyPI into a virtual
// environment in the user's cache folder, unless -python names an interpreter that
// has them. docs/performance.md explains the method.
package main
