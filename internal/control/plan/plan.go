// Package plan simulates a sampled plant along a course, and finds the inputs
// of least cost for it by iterative LQR.
//
// The teacher of the refinement plans with it on the learned model, and the
// evidence on the simulated plant. A state here is the loop's: [x; s; p], as
// law.Layout orders it.
package plan

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/ode"
	"github.com/koopmanflow/kflow/internal/num/small"
)

const (
	// A run has escaped once a state is this many times as far from the
	// equilibrium as its scale, its start and its reference.
	escaped = 1e4
	// painfulOvershoot is the share of a limit by which passing it costs as much
	// as an error of every state's whole scale.
	painfulOvershoot = 0.1
)

// A Problem is a plant and what its runs cost.
type Problem struct {
	System    ode.System
	Objective *law.Objective
	// Bounds is soft limits on states.
	Bounds []Bound
	// Terminal, unless nil, weighs the last state's error, in units of one step's cost.
	Terminal *mat.Dense
	// NewSensor, unless nil, returns the plant's sensors, which an observer reads.
	NewSensor func() Sensor
}

// A Bound adds Weight times the square of a state's distance from Range to each step's cost.
type Bound struct {
	State  int
	Range  law.Range
	Weight float64
	// Stiff is true of a bound so steep that a search must meet it in stages.
	Stiff bool
}

// Typical returns the cost rate of an error of every state's whole scale.
func Typical(o *law.Objective, system ode.System) float64 {
	q, _, _ := law.Quadratic(o, system.Centre, system.Input)
	var cost float64
	for i, s := range system.Scale {
		cost += q.At(i, i) * s * s
	}
	return cost
}

// LimitBounds returns the objective's limits on states as bounds, drawn in to
// the given share of their distance from the equilibrium.
func LimitBounds(system ode.System, o *law.Objective, share float64) []Bound {
	var bounds []Bound
	for i, r := range o.StateLimits {
		if !law.Bounded(r) {
			continue
		}
		size := LimitSize(r, system.Centre[i], system.Scale[i])
		margin := (1 - share) * size
		overshoot := painfulOvershoot * size
		bounds = append(bounds, Bound{
			State:  i,
			Range:  law.Range{Low: min(r.Low+margin, system.Centre[i]), High: max(r.High-margin, system.Centre[i])},
			Weight: Typical(o, system) / (overshoot * overshoot),
			Stiff:  true,
		})
	}
	return bounds
}

// LimitSize returns what a share of a limit refers to: half its width or, if it
// is open on one side, its distance from the equilibrium but at least a tenth of the scale.
func LimitSize(r law.Range, centre, scale float64) float64 {
	if width := r.High - r.Low; !math.IsInf(width, 0) {
		return width / 2
	}
	return max(min(r.High-centre, centre-r.Low), scale/10)
}

// A Course is a start, and the reference at each step.
type Course struct {
	// Start is the loop's first state. Entries that it lacks are 0.
	Start []float64
	// R has a row for each step. Jets has the reference's jet in each, or is nil.
	R, Jets *mat.Dense
}

// Steps returns the course's length.
func (c Course) Steps() int { return c.R.RawMatrix().Rows }

// Part returns the steps from one to another, begun at the given state.
func (c Course) Part(start []float64, from, to int) Course {
	rows := func(m *mat.Dense) *mat.Dense {
		if m == nil {
			return nil
		}
		return m.Slice(from, to, 0, m.RawMatrix().Cols).(*mat.Dense)
	}
	return Course{Start: start, R: rows(c.R), Jets: rows(c.Jets)}
}

// A Path is a run along a course.
type Path struct {
	Course
	// Taken is the number of steps, which is less than the course's if the run was given up.
	Taken int
	// Cost is the sum of Costs and of any terminal cost, or +Inf if the run was given up.
	Cost float64
	// Costs is each step's cost rate, with that of the integrals and the bounds.
	Costs []float64

	n, m           int
	states, inputs []float64
}

// State returns the loop's state before step k.
func (p *Path) State(k int) []float64 { return p.states[k*p.n:][:p.n] }

// Input returns the input of step k.
func (p *Path) Input(k int) []float64 { return p.inputs[k*p.m:][:p.m] }

// Complete reports whether there is a path, and it reached the end of its course.
func (p *Path) Complete() bool { return p != nil && !math.IsInf(p.Cost, 1) }

// Cheaper returns the path that costs less, and a on a tie. Either may be nil.
func Cheaper(a, b *Path) *Path {
	if a == nil || (b != nil && b.Cost < a.Cost) {
		return b
	}
	return a
}

// A Policy sets u for step k. The planner applies the limits afterwards.
type Policy func(k int, u, state []float64)

// A Planner simulates and plans. Each goroutine needs its own.
type Planner struct {
	Problem
	Layout  law.Layout
	stepper *ode.Stepper
	weigher *law.Weigher
	// changes is how far each input may move in a step, or nil.
	changes []law.Range
	// stiffness multiplies the weights of the stiff bounds.
	stiffness float64
	// aloof marks the states whose distance does not matter.
	aloof    []bool
	terminal []float64
	e        []float64
	work     backwardWork
}

// New returns a planner for the problem.
func New(p Problem) *Planner { return newPlanner(p, ode.NewStepper(p.System), aloofStates(p)) }

// Clone returns a planner for another goroutine.
func (p *Planner) Clone() *Planner { return newPlanner(p.Problem, p.stepper.Clone(), p.aloof) }

// With returns a planner for the same plant and objective, with other bounds and terminal weight.
func (p *Planner) With(bounds []Bound, terminal *mat.Dense) *Planner {
	return newPlanner(Problem{p.System, p.Objective, bounds, terminal, p.NewSensor}, p.stepper.Clone(), p.aloof)
}

// Quick returns a planner whose integrator is only as good as a learned model needs.
func (p *Planner) Quick() *Planner { return newPlanner(p.Problem, p.stepper.Quick(), p.aloof) }

// Finer returns a planner whose integrator takes much shorter steps, to check this one by.
func (p *Planner) Finer() *Planner { return newPlanner(p.Problem, p.stepper.Finer(), p.aloof) }

func newPlanner(p Problem, stepper *ode.Stepper, aloof []bool) *Planner {
	memory := law.MemoryFor(stepper.Memory(), p.Objective)
	planner := &Planner{
		Problem:   p,
		Layout:    law.NewLayout(len(p.System.Centre), len(p.System.Input), memory, p.Objective),
		stepper:   stepper,
		weigher:   law.NewWeigher(p.Objective, p.System.Input),
		changes:   law.Changes(p.Objective, 0),
		stiffness: 1,
		aloof:     aloof,
	}
	planner.e = make([]float64, planner.Layout.Len)
	if p.Terminal != nil {
		planner.terminal = mat.DenseCopyOf(p.Terminal).RawMatrix().Data
	}
	return planner
}

// Roll simulates a policy along the course.
func (p *Planner) Roll(c Course, policy Policy) *Path {
	return p.RollUntil(c, policy, func(*Path) bool { return false })
}

// RollUntil is Roll, but gives the run up after any step for which stop is true.
func (p *Planner) RollUntil(c Course, policy Policy, stop func(*Path) bool) *Path {
	path := p.newPath(c)
	p.rollInto(path, policy, stop)
	return path
}

func (p *Planner) newPath(c Course) *Path {
	steps := c.Steps()
	return &Path{
		Course: c,
		Costs:  make([]float64, steps),
		n:      p.Layout.Len,
		m:      p.Layout.Inputs,
		states: make([]float64, (steps+1)*p.Layout.Len),
		inputs: make([]float64, steps*p.Layout.Inputs),
	}
}

func (p *Planner) rollInto(path *Path, policy Policy, stop func(*Path) bool) {
	clear(path.State(0))
	copy(path.State(0), path.Start)
	path.Cost = 0
	reach := max(1, p.Distance(path.Start))
	for k := range path.Steps() {
		state, u, r := path.State(k), path.Input(k), path.R.RawRowView(k)
		policy(k, u, state)
		limited := p.limit(u, state)
		path.Costs[k] = p.stage(state, r, u)
		path.Cost += path.Costs[k]
		p.step(path.State(k+1), state, u, limited)
		path.Taken = k + 1

		distance := p.Distance(path.State(k + 1))
		if !(distance < escaped*reach) {
			reach = max(reach, p.Distance(r))
		}
		if !(distance < escaped*reach) || math.IsNaN(path.Cost) || stop(path) {
			path.Cost = math.Inf(1)
			return
		}
	}
	if p.terminal != nil {
		path.Cost += small.Quadratic(p.terminal, p.lastError(path))
	}
}

// lastError returns the path's last state less its reference.
func (p *Planner) lastError(path *Path) []float64 {
	last := path.State(path.Steps())
	copy(p.e, last)
	law.Error(p.e, last, path.R.RawRowView(path.Steps()-1), p.Objective)
	return p.e
}

// Distance returns how many scales from the equilibrium the farthest state is,
// among those whose distance matters.
func (p *Planner) Distance(x []float64) float64 {
	var far float64
	for i, c := range p.System.Centre {
		if !p.aloof[i] || !law.Finite(x[i:i+1]) {
			far = max(far, math.Abs(x[i]-c)/p.System.Scale[i])
		}
	}
	return far
}

// Room returns the values that input j may take in the given state.
func (p *Planner) Room(j int, state []float64) law.Range {
	room := p.Objective.Limits[j]
	if p.changes != nil {
		last := p.System.Input[j] + state[p.Layout.Pending.From+j]
		room = law.Range{Low: room.Clamp(last + p.changes[j].Low), High: room.Clamp(last + p.changes[j].High)}
	}
	return room
}

// limit brings u within its limits, and reports whether any input is at one.
func (p *Planner) limit(u, state []float64) bool {
	limited := false
	for j := range u {
		room := p.Room(j, state)
		u[j] = room.Clamp(u[j])
		limited = limited || u[j] == p.Objective.Limits[j].Low || u[j] == p.Objective.Limits[j].High
	}
	return limited
}

// Limited reports whether any step of the path has an input at a limit on its size or rate.
func (p *Planner) Limited(path *Path) bool {
	for k := range path.Taken {
		for j, u := range path.Input(k) {
			if room := p.Room(j, path.State(k)); u == room.Low || u == room.High {
				return true
			}
		}
	}
	return false
}

// stage returns one step's cost, and leaves its error in the weigher.
func (p *Planner) stage(state, r, u []float64) float64 {
	cost := p.weigher.Stage(state, r, u) + p.weigher.Integrals(p.Layout.Integrals.In(state))
	for _, b := range p.Bounds {
		over := state[b.State] - b.Range.Clamp(state[b.State])
		cost += p.weightOf(b) * over * over
	}
	return cost
}

func (p *Planner) weightOf(b Bound) float64 {
	if b.Stiff {
		return p.stiffness * b.Weight
	}
	return b.Weight
}

// step sets next to the state that follows, after stage. The integrals stand
// still while an input is at a limit, much as a controller's do.
func (p *Planner) step(next, state, u []float64, limited bool) {
	l := &p.Layout
	copy(next, state)
	p.stepper.Step(next[:l.States], u, l.Pending.In(state))
	for j := 0; j < l.Integrals.Len && !limited; j++ {
		next[l.Integrals.From+j] += p.System.Dt * p.weigher.E[p.Objective.Integrals[j].State]
	}
	law.Remember(l.Pending.In(next), u, p.System.Input)
}

// Rest returns the loop's state at the equilibrium.
func (p *Planner) Rest() []float64 {
	return append(slices.Clone(p.System.Centre), make([]float64, p.Layout.Len-p.Layout.States)...)
}
