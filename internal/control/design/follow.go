package design

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
)

// The optimal law weighs the whole future of a reference, of which a law that
// follows at run time gets only a jet. So the design also solves for a constant
// and some sinusoids across the band, the tones, and fits the gain on the jet to
// the exact gains on those.

// toneShares is the tones' frequencies, as shares of the band.
var toneShares = [...]float64{0.25, 0.5, 0.75, 1, 1.15}

// toneStates is the states of one tracked state's tones: the constant, then a
// value and its rate over the frequency for each sinusoid.
const toneStates = 1 + 2*len(toneShares)

// band returns the highest frequency of tracked state j's references, in rad/s.
func (p *Plant) band(j int) float64 {
	tracked := len(p.JetScale) / (law.ReferenceOrder + 1)
	return p.JetScale[2*tracked+j] / p.JetScale[tracked+j]
}

// tones returns the generator of every tracked state's tones.
func (p *problem) tones(tracked []int) law.Reference {
	if len(tracked) == 0 {
		return law.Reference{}
	}
	n := len(tracked) * toneStates
	ref := law.Reference{A: mat.NewDense(n, n, nil), C: mat.NewDense(len(p.lift.Centre), n, nil)}
	for j, state := range tracked {
		ref.C.Set(state, j*toneStates, 1)
		for k, share := range toneShares {
			at := j*toneStates + 1 + 2*k
			ref.C.Set(state, at, 1)
			ref.A.Set(at, at+1, share*p.band(j))
			ref.A.Set(at+1, at, -share*p.band(j))
		}
	}
	return ref
}

// follow fits the gain on the jet to the last columns of a gain, which act on the tones.
func (p *problem) follow(gain *mat.Dense, tracked int) *law.Follow {
	m, cols := gain.Dims()
	f := &law.Follow{
		Gain:  mat.NewDense(m, len(p.JetScale), nil),
		Scale: p.JetScale,
		Rest:  mat.NewDense(len(p.lift.Centre), tracked, nil),
	}
	for i := range m {
		exact := gain.RawRowView(i)[cols-tracked*toneStates:]
		p.fitJet(f.Gain.RawRowView(i), exact, tracked)
	}
	return f
}

// fitJet sets one input's gain on the jet from its exact gain on the tones.
func (p *problem) fitJet(gain, exact []float64, tracked int) {
	// missed has what each track's polynomial lacks at each tone.
	missed := make([][]complex128, tracked)
	for j := range tracked {
		own := exact[j*toneStates:][:toneStates]
		gain[j] = own[0]
		for tone := range toneShares {
			missed[j] = append(missed[j], complex(own[1+2*tone]-own[0], own[2+2*tone]))
		}
		for k, c := range fitPolynomial(missed[j], law.ReferenceOrder) {
			gain[(k+1)*tracked+j] = c / math.Pow(p.band(j), float64(k+1))
		}
	}
	// A real command moves a position and its rate together, and their exact gains
	// then cancel much of each other. So the pair is fitted again as one.
	for j, parent := range p.Parents {
		if parent < 0 {
			continue
		}
		band := p.band(parent)
		for tone, share := range toneShares {
			missed[parent][tone] += complex(0, share*band) * missed[j][tone]
		}
		for k, c := range fitPolynomial(missed[parent], law.ReferenceOrder+1) {
			at := (k+1)*tracked + parent
			if k == law.ReferenceOrder {
				at = k*tracked + j
			}
			gain[at] += c / math.Pow(band, float64(k+1))
		}
	}
}

// fitPolynomial returns the real c₁, c₂, … for which Σ cₖ·(i·share)ᵏ is nearest to
// each tone's response. It leaves in response what the polynomial lacks.
func fitPolynomial(response []complex128, degree int) []float64 {
	powers := mat.NewDense(2*len(toneShares), degree, nil)
	wanted := mat.NewVecDense(2*len(toneShares), nil)
	for tone, share := range toneShares {
		wanted.SetVec(2*tone, real(response[tone]))
		wanted.SetVec(2*tone+1, imag(response[tone]))
		power := complex(1, 0)
		for k := range degree {
			power *= complex(0, share)
			powers.Set(2*tone, k, real(power))
			powers.Set(2*tone+1, k, imag(power))
		}
	}
	var c, fitted mat.VecDense
	// The matrix is fixed, and well conditioned.
	_ = c.SolveVec(powers, wanted)
	fitted.MulVec(powers, &c)
	for tone := range toneShares {
		response[tone] -= complex(fitted.AtVec(2*tone), fitted.AtVec(2*tone+1))
	}
	return c.RawVector().Data
}
