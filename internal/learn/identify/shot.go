package identify

import (
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
)

// outlier is the squared error, in variances, beyond which a sample counts for
// less and less. The loss is outlier·log(1 + e²/outlier).
const outlier = 36

// A solver fits fields to windows of the data. Once ctx is done, its methods
// return at once with results that mean nothing.
type solver struct {
	*Data
	ctx      context.Context
	substeps int
	// findDelay makes the delay one of the unknowns.
	findDelay bool
}

// A shot is a field simulated over windows.
type shot struct {
	*field
	windows []window
	tracks  []track
	// sigma is the size of each measured state's errors.
	sigma []float64
	// redundancy is the number of successive errors that say as much as one
	// independent error: 1 for pure noise, and more for a model's own misfit.
	redundancy float64
}

// A track is one window's first state, and its errors: measured less
// simulated, for each step and measured state.
type track struct{ start, errors []float64 }

// parallel calls a function for each of n items, on two goroutines that each
// get their own from newWorker.
func (s *solver) parallel(n int, newWorker func() func(item int)) {
	var wg sync.WaitGroup
	for first := range 2 {
		wg.Go(func() {
			work := newWorker()
			for item := first; item < n; item += 2 {
				work(item)
			}
		})
	}
	wg.Wait()
}

// track simulates a window from start.
func (s *solver) track(sim *simulator, w window, start []float64) track {
	t := track{start, make([]float64, w.n*len(s.measured))}
	sim.start(start)
	for k := 0; k < w.n && s.ctx.Err() == nil; k++ {
		if k > 0 {
			sim.advance(w.run, w.from+k-1)
		}
		for n, i := range s.measured {
			t.errors[k*len(s.measured)+n] = w.y[i][w.from+k] - sim.x[i]
		}
	}
	return t
}

func (t track) loss(sigma []float64) (sum float64) {
	for k := 0; k < len(t.errors); k += len(sigma) {
		product := 1.0
		for n, size := range sigma {
			e := t.errors[k+n] / size
			product *= 1 + e*e/outlier
		}
		sum += math.Log(product)
	}
	return outlier * sum
}

// shoot simulates f over the windows, each from the first state that suits it best.
func (s *solver) shoot(f *field, windows []window) *shot {
	out := &shot{field: f, windows: windows, tracks: make([]track, len(windows))}
	for _, i := range s.measured {
		out.sigma = append(out.sigma, max(3*s.noise[i], 0.1*radius(s.seen[i])))
	}
	s.parallel(len(windows), func() func(int) {
		p := s.placer(f, out.sigma)
		return func(n int) {
			// A short stretch first brings the state close enough for the whole window.
			w, start := windows[n], windows[n].state(windows[n].from)
			if part := (window{w.run, w.from, w.n / 3}); part.n >= s.shortest() {
				start = p.improve(part, s.track(p.plain, part, start)).start
			}
			out.tracks[n] = p.improve(w, s.track(p.plain, w, start))
		}
	})
	s.weigh(out)
	return s.settle(out)
}

// settle improves the first states alone.
func (s *solver) settle(old *shot) *shot {
	out := *old
	out.tracks = slices.Clone(old.tracks)
	s.parallel(len(out.windows), func() func(int) {
		p := s.placer(out.field, out.sigma)
		return func(n int) { out.tracks[n] = p.improve(out.windows[n], out.tracks[n]) }
	})
	s.weigh(&out)
	return &out
}

// A placer improves first states. Each goroutine needs its own.
type placer struct {
	*solver
	plain, sloped *simulator
	sigma         []float64
	block         block
}

func (s *solver) placer(f *field, sigma []float64) *placer {
	return &placer{solver: s, plain: s.simulator(f, nothing), sloped: s.simulator(f, firstState), sigma: sigma}
}

// improve takes one Gauss–Newton step on a window's first state.
func (p *placer) improve(w window, t track) track {
	p.fill(&p.block, p.sloped, w, t.start, p.sigma, 1)
	step, loss := p.block.response(p.sloped.reach).RawMatrix().Data, t.loss(p.sigma)
	for _, share := range []float64{1, 0.25} {
		trial := p.track(p.plain, w, floats.AddScaledTo(make([]float64, len(step)), t.start, share, step))
		if after := trial.loss(p.sigma); after < loss {
			return trial
		} else if after < 1.001*loss {
			break
		}
	}
	return t
}

// weigh sets sigma and redundancy from the errors.
func (s *solver) weigh(of *shot) {
	outputs := len(s.measured)
	of.sigma, of.redundancy = of.rms(), 1
	for n, i := range s.measured {
		floor := 1e-5 * radius(s.seen[i])
		for range 3 {
			var sum, count float64
			limit := outlier * (of.sigma[n]*of.sigma[n] + floor*floor)
			for _, t := range of.tracks {
				for k := n; k < len(t.errors); k += outputs {
					e := square(t.errors[k])
					sum, count = sum+e/(1+e/limit), count+1
				}
			}
			of.sigma[n] = max(math.Sqrt(sum/count), floor)
		}
		of.redundancy = max(of.redundancy, of.correlationTime(n))
	}
}

// rms returns each measured state's root mean square error.
func (s *shot) rms() []float64 {
	out, steps := make([]float64, len(s.measured)), float64(length(s.windows))
	for _, t := range s.tracks {
		for k, e := range t.errors {
			out[k%len(out)] += e * e / steps
		}
	}
	for n, v := range out {
		out[n] = math.Sqrt(v)
	}
	return out
}

// correlationTime returns 1 + 2·Σ ρ(lag) for the errors of output n, up to the
// first lag at which their correlation ρ has died away.
func (s *shot) correlationTime(n int) float64 {
	outputs := len(s.sigma)
	covariance := func(lag int) (sum float64) {
		for _, t := range s.tracks {
			for k := n + lag*outputs; k < len(t.errors); k += outputs {
				sum += t.errors[k] * t.errors[k-lag*outputs]
			}
		}
		return sum
	}
	variance, time := covariance(0), 1.0
	for lag := 1; lag < 1000; lag += 1 + lag/3 {
		rho := covariance(lag) / variance
		if !(rho > 0.02) {
			break
		}
		time += 2 * rho * float64(1+lag/3)
	}
	return time
}

// misfit returns the mean over the measured states of the log of their squared errors' size.
func (s *shot) misfit() float64 { return logSize(s.sigma) }

func logSize(sizes []float64) (mean float64) {
	for _, size := range sizes {
		mean += 2 * math.Log(size+1e-150) / float64(len(sizes))
	}
	return mean
}
