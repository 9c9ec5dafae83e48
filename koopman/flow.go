package koopman

import (
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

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
func (f *Flow) Forward(q []float64) []float64 { return twin.As[law.Flow](f).Forward(q) }

// Inverse returns the point whose image is y.
func (f *Flow) Inverse(y []float64) []float64 { return twin.As[law.Flow](f).Inverse(y) }
