package gomlxmodel

import (
	"cmp"
	"fmt"
	"math"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/koopman"
)

// A schedule is a data block with its automatic values chosen.
type schedule struct {
	runs, samples int
	dt            float64
	// substeps is the number of Runge–Kutta steps from one sample to the next,
	// before they are halved.
	substeps int
}

// The shape of automatic runs.
const (
	shortSamples = 8
	edgeSamples  = 100
	longSamples  = 400
	longRuns     = 48
	// shortStep is how far a fast state moves between the samples of a short
	// run, in half-widths. A whole run then stays near its evenly spread start.
	shortStep = 0.015
	// longStep is the same for a typical state of a long run.
	longStep = 0.05
)

// Limits on what a data block may ask for.
const (
	maxSamples = 5e6 // as the language allows where dt is given
	maxNumbers = 4e7 // in X, U and Xdot together
)

// maxSubsteps bounds the work beside a singularity. A plant that is stiff all
// over its box takes other steps.
const maxSubsteps = 64

// sampleBudget is the automatic size of a data set for d states.
func sampleBudget(d int) float64 {
	return min(max(16384*math.Exp2(float64(d-2)/2), 16384), 65536)
}

func newSchedule(data dsl.Data, long bool, p pace, d, m int) (schedule, error) {
	samples := samplesPerRun(data, long, p, sampleBudget(d))
	dt := cmp.Or(data.Dt, data.Duration/samples, automaticDt(data, long, p, samples))
	if p.period > 0 {
		dt, samples = inPeriods(data, long, p.period, dt, samples)
	}
	runs := float64(data.Trajectories)
	switch {
	case runs > 0:
	case long:
		runs = longRuns
	default:
		runs = max(math.Round(sampleBudget(d)/samples), 16)
	}
	most := min(maxSamples, math.Floor(maxNumbers/float64(2*d+m)))
	if !(runs*samples <= most) {
		return schedule{}, fmt.Errorf("%.0f runs of %.0f samples are more than the limit of %.0f samples; "+
			"lower trajectories or duration, or raise dt", runs, samples, most)
	}
	// Halved, a step of half the fastest time constant is accurate to 1e-5. A
	// mode that needs many such steps is gone within a sample, and needs less care.
	reach := p.stiff * dt
	substeps := min(max(min(math.Ceil(2*reach), 16), math.Ceil(reach), 1), maxSubsteps)
	return schedule{runs: int(runs), samples: int(samples), dt: dt, substeps: int(substeps)}, nil
}

// inPeriods returns dt and the samples of a run for a plant in discrete time.
func inPeriods(data dsl.Data, long bool, period, wanted, samples float64) (dt, count float64) {
	dt = period * max(1, math.Floor(wanted/period+1e-6))
	short := !long && data.Trajectories == 0 && data.Start != "edge"
	if data.Duration > 0 || short {
		// A run keeps its length in time, so a short one still stays near its start.
		samples = max(2, math.Round(samples*wanted/dt))
	}
	return dt, samples
}

func samplesPerRun(data dsl.Data, long bool, p pace, budget float64) float64 {
	within := func(n, least float64) float64 { return min(max(math.Round(n), least), 1000) }
	switch {
	case data.Duration > 0 && data.Dt > 0:
		return max(math.Round(data.Duration/data.Dt), 1)
	case long && data.Duration > 0:
		return within(data.Duration*p.typical/longStep, longSamples/4)
	case long:
		return longSamples
	case data.Trajectories > 0:
		return within(budget/float64(data.Trajectories), shortSamples)
	case data.Duration > 0:
		// ẋ is exact, so more runs teach more than closer samples do.
		return min(within(data.Duration*p.typical/(5*longStep), shortSamples), edgeSamples)
	case data.Start == "edge" && data.Dt > 0:
		return within(3/p.slow/data.Dt, shortSamples)
	case data.Start == "edge":
		return edgeSamples
	}
	return shortSamples
}

// automaticDt returns the time between samples when neither it nor the
// duration is given.
func automaticDt(data dsl.Data, long bool, p pace, samples float64) float64 {
	dt := shortStep / p.fast
	switch {
	case long:
		// A run should last a dozen of the slowest time constants if its samples
		// then still resolve the typical motion, and one of them in any case.
		dt = longStep / p.typical
		dt = max(dt, min(12/p.slow/samples, 5*dt), 1/p.slow/samples)
	case data.Start == "edge":
		// The runs need time to reach the inside of the box.
		dt = min(3/p.slow, 30/p.typical) / samples
	}
	return roundDown(dt)
}

// roundDown returns the greatest of 1, 2 or 5 times a power of ten that is at
// most v, so that an automatic time step reads well.
func roundDown(v float64) float64 {
	exponent := int(math.Floor(math.Log10(v)))
	for _, digit := range []float64{5, 2} {
		if r := decimal(digit, exponent); r <= v {
			return r
		}
	}
	return decimal(1, exponent)
}

// decimal returns digit·10^exponent, rounded once.
func decimal(digit float64, exponent int) float64 {
	if exponent < 0 {
		return digit / math.Pow10(-exponent)
	}
	return digit * math.Pow10(exponent)
}

// hold returns how long an excitation keeps a level: as given, or else short
// enough that every run sees several levels.
func (s schedule) hold(given dsl.Range) koopman.Range {
	if given.High > 0 {
		return koopman.Range(given)
	}
	longest := max(3, float64(s.samples)/10)
	return koopman.Range{Low: s.dt * max(1, longest/20), High: s.dt * longest}
}
