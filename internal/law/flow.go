package law

import "math"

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
	netState
	flow *Flow
	// out holds [ŝ; t], then one tangent for each kept coordinate, width apart.
	out []float64
}

func newFlowState(f *Flow, d int) *flowState {
	width := 2 * d
	for _, layer := range f.Layers {
		for _, net := range layer.Nets {
			width = max(width, widest(net))
		}
	}
	return &flowState{netState: newNetState(f.Activation, width, d), flow: f, out: make([]float64, width*(d+1))}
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
		n = w.run(net, n, tangents)
		for t := 0; t <= tangents; t++ {
			copy(w.out[t*w.width+offset:], w.cur[t*w.width:][:n])
		}
		offset += n
	}
}
