package dsl

// Limits on a problem, which docs/language.md lists. Those on the text itself
// are in package syntax.
const (
	maxErrors = 50

	maxStates      = 32
	maxInputs      = 16
	maxNames       = 2000 // params and lets
	maxOperations  = 10000
	maxTablePoints = 1000
	maxPenalties   = 100

	maxTrajectories = 1_000_000
	maxSamples      = 5_000_000
	maxFiles        = 1000

	maxLifted        = 1000
	maxDegree        = 30
	maxLayers        = 32
	maxHiddenLayers  = 8
	maxWidth         = 1024
	maxWeights       = 20_000_000
	maxBatch         = 65536
	maxTrainingSteps = 100_000_000
	maxEpochs        = 1_000_000
	maxSeed          = 1<<53 - 1

	maxSimulatedSteps = 2_000_000
	maxHorizonSteps   = 1_000_000 // as in package lqr
	maxBudget         = 1_000_000_000
	maxStarts         = 10_000
)

// liftedDimension returns C(states+degree, degree) − 1, the number of monomials.
func liftedDimension(states, degree int) float64 {
	count := 1.0
	for k := 1; k <= degree; k++ {
		count = count * float64(states+k) / float64(k)
	}
	return count - 1
}
