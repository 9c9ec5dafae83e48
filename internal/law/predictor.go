package law

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/internal/num/small"
)

// A Piece is a part of a period in which the plant's input is constant. The
// state crosses it in Steps equal steps of
//
//	x += First·f(x) + Second·f(x + Probe·f(x))
//
// With multiples of the identity that is Euler's or Heun's rule. With functions
// of the plant's Jacobian it is exact for a linear plant, however stiff.
type Piece struct {
	// Input j is the controller's output of Ages[j] steps ago.
	Ages  []int
	Steps int
	// Second and Probe are both nil in a step of one stage.
	First, Second, Probe *mat.Dense
}

// A Predictor moves a state on by one period of a model. Each goroutine needs its own.
type Predictor struct {
	machine *expr.Machine
	pieces  []flatPiece
	// acting is the model's inputs, and then its disturbances.
	acting, rate, probe []float64
}

// A flatPiece has a piece's matrices in row-major order.
type flatPiece struct {
	Piece
	first, second, probe []float64
}

// NewPredictor returns the predictor of a model, given as Sensing.Rates is.
func NewPredictor(rates *expr.Program, pieces []Piece) *Predictor {
	p := &Predictor{
		machine: expr.NewMachine(rates, nil),
		rate:    make([]float64, len(rates.Outputs)),
		probe:   make([]float64, len(rates.Outputs)),
	}
	for _, piece := range pieces {
		p.pieces = append(p.pieces, flatPiece{piece, code.RowMajor(piece.First), code.RowMajor(piece.Second), code.RowMajor(piece.Probe)})
	}
	return p
}

// Advance moves x on, when u was just put out after the past outputs, under the
// disturbances d. All are measured from the equilibrium.
func (p *Predictor) Advance(x, u, past, d []float64) {
	for i := range p.pieces {
		piece := &p.pieces[i]
		p.actingIn(piece.Piece, u, past, d)
		for range piece.Steps {
			p.step(x, piece)
		}
	}
}

// actingIn sets and returns the inputs that act during a piece, and then the disturbances.
func (p *Predictor) actingIn(piece Piece, u, past, d []float64) []float64 {
	p.acting = append(append(p.acting[:0], u...), d...)
	for j, age := range piece.Ages {
		if age > 0 {
			p.acting[j] = past[(age-1)*len(u)+j]
		}
	}
	return p.acting
}

func (p *Predictor) step(x []float64, piece *flatPiece) {
	p.derive(x)
	copy(p.probe, x)
	small.AddMulVec(x, piece.first, p.rate)
	if piece.second == nil {
		return
	}
	small.AddMulVec(p.probe, piece.probe, p.rate)
	p.derive(p.probe)
	small.AddMulVec(x, piece.second, p.rate)
}

func (p *Predictor) derive(x []float64) {
	p.machine.Run(x, p.acting)
	p.machine.Read(p.rate, 0)
}
