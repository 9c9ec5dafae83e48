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
	// A sinusoid's k-th derivative is ±ωᵏ times its value for an even k, and
	// times its other state for an odd one.
	jets := mat.NewDense(toneStates-1, law.ReferenceOrder, nil)
	for tone, share := range toneShares {
		for k := 1; k <= law.ReferenceOrder; k++ {
			jets.Set(2*tone+k%2, k-1, math.Pow(-1, float64(k/2))*math.Pow(share, float64(k)))
		}
	}
	for i := range m {
		for j := range tracked {
			exact := gain.RawRowView(i)[cols-(tracked-j)*toneStates:][:toneStates]
			beyond := mat.VecDenseCopyOf(mat.NewVecDense(toneStates-1, exact[1:]))
			for tone := range toneShares {
				beyond.SetVec(2*tone, beyond.AtVec(2*tone)-exact[0])
			}
			var fitted mat.VecDense
			// The matrix is fixed, and well conditioned.
			_ = fitted.SolveVec(jets, beyond)
			f.Gain.Set(i, j, exact[0])
			for k := 1; k <= law.ReferenceOrder; k++ {
				f.Gain.Set(i, k*tracked+j, fitted.AtVec(k-1)/math.Pow(p.band(j), float64(k)))
			}
		}
	}
	return f
}
