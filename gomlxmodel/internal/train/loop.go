package train

import (
	"strconv"

	"github.com/gomlx/gomlx/backends"
	"github.com/gomlx/gomlx/backends/simplego"
	"github.com/gomlx/gomlx/pkg/core/graph"
)

// newGraph returns a graph in which repeat may be used, also inside itself.
//
// GoMLX v0.27 makes every closure a child of the main function, and its backends
// then refuse a loop inside a loop. So the graph gets a backend whose main
// function hands the request on to the innermost closure being built.
func newGraph(backend backends.Backend, name string) *graph.Graph {
	if _, ok := backend.(*simplego.Backend); ok {
		// By default the pure-Go backend runs operations on a pool of workers,
		// and deadlocks when a loop holds one while its body waits for more.
		sequential, err := simplego.New("ops_sequential")
		if err != nil {
			panic(err)
		}
		backend = sequential
	}
	return graph.NewGraph(&nestingBackend{Backend: backend}, name)
}

// A nestingBackend serves one graph.
type nestingBackend struct {
	backends.Backend
	open  []backends.Function // the closures being built, outermost first
	names int                 // how many parameters they have had
}

func (n *nestingBackend) Builder(name string) backends.Builder {
	return nestingBuilder{Builder: n.Backend.Builder(name), backend: n}
}

type nestingBuilder struct {
	backends.Builder
	backend *nestingBackend
}

func (b nestingBuilder) Main() backends.Function {
	return nestingMain{Function: b.Builder.Main(), backend: b.backend}
}

type nestingMain struct {
	backends.Function
	backend *nestingBackend
}

func (m nestingMain) Closure() (backends.Function, error) {
	parent := m.Function
	if open := m.backend.open; len(open) > 0 {
		parent = open[len(open)-1]
	}
	child, err := parent.Closure()
	m.backend.open = append(m.backend.open, child)
	return child, err
}

// closure returns the function of arguments shaped like like that body builds.
func closure(like []*graph.Node, body func(args []*graph.Node) []*graph.Node) *graph.Function {
	g := like[0].Graph()
	n, ok := g.Backend().(*nestingBackend)
	if !ok {
		panic("train: a loop needs a graph from newGraph")
	}
	f := graph.NewClosure(g, func(*graph.Graph) []*graph.Node {
		args := make([]*graph.Node, len(like))
		for i, node := range like {
			n.names++
			args[i] = graph.Parameter(g, "loop"+strconv.Itoa(n.names), node.Shape())
		}
		return body(args)
	})
	n.open = n.open[:len(n.open)-1]
	return f
}

// repeat applies body to state for i = 0, 1, …, count−1, and returns the last
// state. body must read nothing from outside but through state.
func repeat(count *graph.Node, state []*graph.Node, body func(i *graph.Node, state []*graph.Node) []*graph.Node) []*graph.Node {
	initial := append([]*graph.Node{constant(count, 0), count}, state...)
	more := closure(initial, func(p []*graph.Node) []*graph.Node {
		return []*graph.Node{graph.LessThan(p[0], p[1])}
	})
	next := closure(initial, func(p []*graph.Node) []*graph.Node {
		return append([]*graph.Node{graph.Add(p[0], constant(count, 1)), p[1]}, body(p[0], p[2:])...)
	})
	return graph.While(more, next, initial...)[2:]
}
