package figures

// Sensing is the evidence on an observer, and on feeding disturbances forward.
type Sensing struct {
	// FullState has each controller's figures if it could read every state, without
	// noise. It is nil if there is no observer.
	FullState []FullState
	// EstimateError is the RMS error of the exported controller's estimate of each
	// state, over the second half of the stated run.
	EstimateError []float64
	Disturbances  []Disturbance
}

// FullState is one controller without its observer.
type FullState struct {
	Name string
	// Cost is the stated run's, with that of the integrals. It is +Inf if the run diverged.
	Cost float64
	// Excess is as in Score.
	Excess []float64
}

// A Disturbance is the exported loop's answer to a step of one disturbance, from
// the equilibrium to the far end of its range.
type Disturbance struct {
	Name string
	// The step goes to Value, and the run lasts Duration seconds.
	Value, Duration float64
	// Told is the cost if the controller is given the disturbance, and Untold if it
	// is not. Each is +Inf if the run diverged.
	Told, Untold float64
}
