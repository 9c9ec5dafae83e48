package koopman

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

// A Coupling is an affine coupling layer (Dinh, Sohl-Dickstein and Bengio,
// "Density estimation using Real NVP"):
//
//	q[Change] = q[Change]·exp(s) + t
//
// where the outputs of Nets at q[Keep], laid end to end, are [ŝ; t]. So one
// net may give both, or there is one for each.
type Coupling struct {
	Keep, Change []int
	Nets         []Net
}

// A Flow is an invertible map: its layers, applied in order.
type Flow struct {
	Activation Activation
	// Bound limits each layer's log-scale: s = Bound·tanh(ŝ).
	Bound  float64
	Layers []Coupling
}

// Forward returns the image of q.
func (f *Flow) Forward(q []float64) []float64 {
	out := append([]float64(nil), q...)
	newFlowState(f, len(q)).forward(out, nil)
	return out
}

// Inverse returns the point whose image is y.
func (f *Flow) Inverse(y []float64) []float64 {
	q := append([]float64(nil), y...)
	w := newFlowState(f, len(y))
	for i := len(f.Layers) - 1; i >= 0; i-- {
		layer := &f.Layers[i]
		w.condition(layer, q, false)
		for j, c := range layer.Change {
			q[c] = (q[c] - w.out[len(layer.Change)+j]) * math.Exp(-f.Bound*tanh(w.out[j]))
		}
	}
	return q
}

// flowState is the working memory of a flow's evaluation.
type flowState struct {
	flow *Flow
	// cur and next hold a layer's values, then one tangent for each kept
	// coordinate, width apart. out holds [ŝ; t] in the same way.
	cur, next, out []float64
	slope          []float64
	width          int
}

func newFlowState(f *Flow, d int) *flowState {
	width := 2 * d
	for _, layer := range f.Layers {
		for _, net := range layer.Nets {
			for _, dense := range net {
				width = max(width, len(dense.B))
			}
		}
	}
	size := width * (d + 1)
	return &flowState{
		flow: f, width: width, slope: make([]float64, width),
		cur: make([]float64, size), next: make([]float64, size), out: make([]float64, size),
	}
}

// forward maps q in place. If jac is not nil, it is a row-major d×d matrix
// that is multiplied from the left by the flow's Jacobian.
func (w *flowState) forward(q, jac []float64) {
	d := len(q)
	for i := range w.flow.Layers {
		layer := &w.flow.Layers[i]
		w.condition(layer, q, jac != nil)
		n := len(layer.Change)
		for j, c := range layer.Change {
			th := tanh(w.out[j])
			scale := math.Exp(w.flow.Bound * th)
			if jac != nil {
				row := jac[c*d : (c+1)*d]
				for col := range row {
					row[col] *= scale
				}
				byRaw := q[c] * scale * w.flow.Bound * (1 - th*th)
				for k, kept := range layer.Keep {
					tangent := w.out[(k+1)*w.width:]
					slope := byRaw*tangent[j] + tangent[n+j]
					for col := range row {
						row[col] += slope * jac[kept*d+col]
					}
				}
			}
			q[c] = q[c]*scale + w.out[n+j]
		}
	}
}

// condition sets w.out to the layer's [ŝ; t] at q, and if asked to their
// derivatives by each kept coordinate.
func (w *flowState) condition(layer *Coupling, q []float64, withTangents bool) {
	tangents := 0
	if withTangents {
		tangents = len(layer.Keep)
	}
	offset := 0
	for _, net := range layer.Nets {
		n := len(layer.Keep)
		for k, kept := range layer.Keep {
			w.cur[k] = q[kept]
			if withTangents {
				unit := w.cur[(k+1)*w.width:][:n]
				clear(unit)
				unit[k] = 1
			}
		}
		for i := range net {
			w.apply(&net[i], n, tangents, i < len(net)-1)
			n = len(net[i].B)
		}
		for t := 0; t <= tangents; t++ {
			copy(w.out[t*w.width+offset:], w.cur[t*w.width:][:n])
		}
		offset += n
	}
}

// apply takes the n values in w.cur, and their tangents, through one map.
func (w *flowState) apply(dense *Dense, n, tangents int, hidden bool) {
	values := w.next[:len(dense.B)]
	mulVec(values, dense.W, w.cur[:n])
	for i, b := range dense.B {
		values[i] += b
	}
	if hidden {
		activate(w.flow.Activation, values, w.slope)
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
			a[i], slope[i] = v*r, r*r*r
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
