package law

import "math"

// An Activation is the nonlinearity of a net's hidden layers.
type Activation string

// The activations.
const (
	Tanh Activation = "tanh"
	ELU  Activation = "elu"  // a for a > 0, else eᵃ − 1
	ISRU Activation = "isru" // a/√(1 + a²): the shape of tanh at a third of its cost
)

// A Dense is the affine map W·a + B. W is row-major, with len(B) rows.
type Dense struct{ W, B []float64 }

// A Net is a chain of affine maps, with the activation after all but the last.
type Net []Dense

// widest returns the most outputs that any of the net's maps has.
func widest(net Net) int {
	width := 0
	for _, dense := range net {
		width = max(width, len(dense.B))
	}
	return width
}

// netState is the working memory of a net's evaluation.
type netState struct {
	activation Activation
	// cur and next hold a layer's values, and then its tangents, width apart.
	cur, next []float64
	slope     []float64
	width     int
}

func newNetState(activation Activation, width, tangents int) netState {
	return netState{
		activation: activation,
		cur:        make([]float64, width*(tangents+1)),
		next:       make([]float64, width*(tangents+1)),
		slope:      make([]float64, width),
		width:      width,
	}
}

// run takes the n values in w.cur, and their tangents, through the net. It
// leaves the outputs in w.cur, and returns how many there are.
func (w *netState) run(net Net, n, tangents int) int {
	for i := range net {
		w.apply(&net[i], n, tangents, i < len(net)-1)
		n = len(net[i].B)
	}
	return n
}

// apply is run for one map.
func (w *netState) apply(dense *Dense, n, tangents int, hidden bool) {
	values := w.next[:len(dense.B)]
	mulVec(values, dense.W, w.cur[:n])
	for i, b := range dense.B {
		values[i] += b
	}
	if hidden {
		activate(w.activation, values, w.slope)
	}
	for t := 1; t <= tangents; t++ {
		tangent := w.next[t*w.width:][:len(values)]
		mulVec(tangent, dense.W, w.cur[t*w.width:][:n])
		if hidden {
			for i := range tangent {
				tangent[i] *= w.slope[i]
			}
		}
	}
	w.cur, w.next = w.next, w.cur
}

// activate applies the activation in place, and sets slope to its derivative.
func activate(kind Activation, a, slope []float64) {
	slope = slope[:len(a)]
	switch kind {
	case ISRU:
		for i, v := range a {
			r := 1 / math.Sqrt(1+v*v)
			a[i] = v * r
			slope[i] = r * r * r
		}
	case ELU:
		for i, v := range a {
			slope[i] = 1
			if v <= 0 {
				slope[i] = math.Exp(v)
				a[i] = slope[i] - 1
			}
		}
	default:
		for i, v := range a {
			a[i] = tanh(v)
			slope[i] = 1 - a[i]*a[i]
		}
	}
}

// tanh is math.Tanh to an absolute error of 3e-16, without its branches.
func tanh(v float64) float64 { return 1 - 2/(math.Exp(2*v)+1) }

// mulVec sets dst to w·v for a row-major w. Four rows at a time keep the
// processor's adders busy; at these sizes BLAS calls cost more than they save.
func mulVec(dst, w, v []float64) {
	n := len(v)
	if n == 1 {
		for i, wi := range w[:len(dst)] {
			dst[i] = wi * v[0]
		}
		return
	}
	i := 0
	for ; i+4 <= len(dst); i += 4 {
		r0, r1, r2, r3 := w[i*n:][:n], w[(i+1)*n:][:n], w[(i+2)*n:][:n], w[(i+3)*n:][:n]
		var s0, s1, s2, s3 float64
		for j, x := range v {
			s0 += r0[j] * x
			s1 += r1[j] * x
			s2 += r2[j] * x
			s3 += r3[j] * x
		}
		dst[i], dst[i+1], dst[i+2], dst[i+3] = s0, s1, s2, s3
	}
	for ; i < len(dst); i++ {
		var s float64
		for j, r := range w[i*n:][:n] {
			s += r * v[j]
		}
		dst[i] = s
	}
}
