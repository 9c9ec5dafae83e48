package koopman

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/sys/twin"
)

// A Controller is the sampled law
//
//	u = limit(ue − K·z(x) − Kr·xr − Ki·s − Ku·p)
//
// where xr is the reference's state, s the integrals of the tracking errors,
// and p the last Memory outputs less ue, newest first.
type Controller struct {
	Objective Objective
	Lift      *Lift
	// Input is ue.
	Input []float64
	// Memory is the number of past outputs that the law keeps: those on their
	// way to a delayed plant, or else the last one if its rate is limited.
	Memory int
	// Gain is [K Kr Ki Ku].
	Gain *mat.Dense
	// Tail is what a finite horizon adds to Gain in its last steps: step k adds
	// Tail[k − (Horizon − len(Tail))]. After the horizon, Gain acts alone.
	Tail []*mat.Dense
	// Steady gives the input that holds a state at rest, ue + Steady·z(x).
	// Loop.Hold needs it.
	Steady *mat.Dense
	// Parts is what kflow's design adds to that law: the gains for Loop.Follow,
	// the terms of the refinement, the observer and the term for disturbances. Its
	// content is no part of the stable interface, and its zero value adds nothing.
	law.Parts
}

// Gains returns the blocks of Gain, which share its memory.
func (c *Controller) Gains() (k, kr, ki, ku *mat.Dense) { return twin.As[law.Controller](c).Gains() }

// Outputs returns the length of the reading that Loop.Step takes: the number of
// outputs if the controller has an observer, and otherwise that of the states.
func (c *Controller) Outputs() int { return law.LayoutOf(twin.As[law.Controller](c)).Outputs }

// A Loop is a running Controller. Exported code does what it does.
type Loop law.Loop

// Start returns the controller at t = 0.
func (c *Controller) Start() *Loop { return (*Loop)(twin.As[law.Controller](c).Start()) }

// Step sets u to the input for state x, then advances time by Dt. If x is not
// finite or is absurdly far from the trained region, or if the law's result is
// not finite, u is the equilibrium's input within the limits, the integrals stand
// still, and Step returns false.
//
// If the controller has an observer, x is the readings of the outputs instead.
// One that is not finite is bridged by prediction for some steps before it is a fault.
func (l *Loop) Step(u, x []float64) bool { return (*law.Loop)(l).Step(u, x) }

// Estimate returns the state that the last Step acted on. The next Step overwrites it.
func (l *Loop) Estimate() []float64 { return (*law.Loop)(l).Estimate() }

// SetDisturbance gives the measured disturbances, which hold until the next call
// or Reset. If they are not one for each, or one is not finite or is absurdly
// far from its range, it changes nothing and returns false.
func (l *Loop) SetDisturbance(d []float64) bool { return (*law.Loop)(l).SetDisturbance(d) }

// Reset returns to t = 0 and to the designed reference.
func (l *Loop) Reset() { (*law.Loop)(l).Reset() }

// Reference returns r for the next Step. The next call overwrites the result.
func (l *Loop) Reference() []float64 { return (*law.Loop)(l).Reference() }

// SetReference follows the designed reference from the generator state xr.
// It ignores an xr that is not finite.
func (l *Loop) SetReference(xr []float64) { (*law.Loop)(l).SetReference(xr) }

// Hold replaces the reference by the constant x, which should be a state at
// which some input keeps the plant at rest. It ignores an x for which that
// input is not finite.
func (l *Loop) Hold(x []float64) { (*law.Loop)(l).Hold(x) }

// Follow sets the reference for the next step. r holds the values of the
// tracked states, then their first derivatives, and so on up to the fourth.
// Later steps hold the values. If r is not finite or not of that length, Follow
// changes nothing and returns false.
func (l *Loop) Follow(r []float64) bool { return (*law.Loop)(l).Follow(r) }

// Command leads the reference smoothly from where it is to the given values of
// the tracked states. If they are not finite or not one for each, it changes
// nothing and returns false.
func (l *Loop) Command(values []float64) bool { return (*law.Loop)(l).Command(values) }
