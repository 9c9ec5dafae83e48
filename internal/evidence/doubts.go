package evidence

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/koopman"
)

// What gives cause for a warning.
const (
	// poorExcess is on the stated run, or in the median of the unseen ones.
	poorExcess = 0.25
	// The least margins, in decibels and degrees. The delay margin must be a period.
	leastGain, leastPhase = 6, 30
	// mostOvershoot is of a limit on a state.
	mostOvershoot = 0.02
	// mostLost is the share of the starts outside the box that only Taylor LQR may come back from.
	mostLost = 0.03
	// integratorGap is the share of its cost by which a finer integrator may change a run.
	integratorGap = 0.01
	// finerSteps bounds the part of the run that is checked so.
	finerSteps = 2000
)

func percent(share float64) string {
	if math.IsInf(share, 1) {
		return "infinity"
	}
	return fmt.Sprintf("%.2f%%", 100*share)
}

// doubtExport adds the warnings that the exported controller gives cause for.
func (b *Bench) doubtExport(f *Findings, c *contender, best *plan.Path) {
	b.doubtRun(f, c, best)
	b.doubtIntegrator(f, c)
	if median := c.quantile(0.5); median > poorExcess {
		f.warn("on unseen runs the controller's median excess is %s; look at the model's quality and at the limits", percent(median))
	}
	doubtMargins(f, b.Planner.System.Dt)
	if f.Starts != nil {
		doubtStarts(f)
	}
}

func (b *Bench) doubtRun(f *Findings, c *contender, best *plan.Path) {
	run := c.outcome.Run
	if where := b.leaves(run.R); where != "" {
		f.warn("the reference leaves the trained region: %s; shrink the reference, or train on a wider range", where)
	}
	if where := b.leaves(run.X); where != "" {
		f.warn("the run leaves the trained region: %s; less is known of the plant there, so train on a wider range if that matters", where)
	}
	if c.path.Cost > (1+poorExcess)*best.Cost+b.negligible()*float64(best.Steps()) {
		f.warn("on the stated run the controller costs %.3g times as much as the best found; look at the model's quality and at the limits",
			c.path.Cost/best.Cost)
	}
	if run.Overshoot > mostOvershoot {
		f.warn("the stated run passes a limit on a state by %s of it; such limits are soft, so set them inside what the machine can bear",
			percent(run.Overshoot))
	}
}

// doubtIntegrator makes the start of the stated run again, in much shorter steps.
func (b *Bench) doubtIntegrator(f *Findings, c *contender) {
	steps := min(c.path.Steps(), finerSteps)
	course := c.path.Part(c.path.Start, 0, steps)
	usual := plan.CostOf(c.path, steps)
	finer := b.Planner.Finer().Roll(course, b.Planner.Drive(c.Controller.Start(), course)).Cost
	if math.Abs(finer-usual) > integratorGap*usual+b.negligible()*float64(steps) {
		dt := b.Planner.System.Dt
		f.warn("the simulation is in doubt: a finer integrator changes the cost of the stated run's first %.4g s from %.4g to %.4g; "+
			"the loop may chatter or be chaotic, so shorten control's dt or smooth the equations' jumps", float64(steps)*dt, usual*dt, finer*dt)
	}
}

func doubtMargins(f *Findings, dt float64) {
	for _, at := range []struct {
		where  string
		margin figures.Margin
	}{{"at the equilibrium", f.Margins.Equilibrium}, {"at its worst along the reference", f.Margins.Worst}} {
		if m := at.margin; m.Gain < leastGain || m.Phase < leastPhase || m.Delay < dt {
			f.warn("%s the loop tolerates only %.1f dB, %.0f degrees or %.2g periods of delay, where %d dB, %d degrees and one period are usual; "+
				"raise R, or shorten control's dt", at.where, m.Gain, m.Phase, m.Delay/dt, leastGain, leastPhase)
			return
		}
	}
}

func doubtStarts(f *Findings) {
	own, taylor := spreadOf(f.Starts, f.Exported), spreadOf(f.Starts, figures.Taylor)
	starts := len(own.Cost)
	if failed, diverged := failures(own); failed > 0 {
		rival := ""
		if taylor.Cost != nil && taylor.Name != own.Name {
			theirs, theirsDiverged := failures(taylor)
			rival = fmt.Sprintf(" (Taylor LQR: %d and %d)", theirs, theirsDiverged)
		}
		f.warn("from %d of %d starts across the state box the loop does not converge, and from %d of them it diverges%s; "+
			"see the map of starts, and keep the machine away from them", failed, starts, diverged, rival)
	}
	lost := 0
	for i, converged := range spreadOf(f.Outside, figures.Taylor).Converged {
		if converged && !spreadOf(f.Outside, f.Exported).Converged[i] {
			lost++
		}
	}
	if float64(lost) > mostLost*float64(starts) {
		f.warn("from %d of %d starts in a box twice as wide, Taylor LQR converges and the exported controller does not; "+
			"widen the states' ranges if the machine may get there", lost, starts)
	}
}

func spreadOf(starts *figures.Starts, name string) figures.Spread {
	for _, s := range starts.Spreads {
		if s.Name == name {
			return s
		}
	}
	return figures.Spread{}
}

func failures(s figures.Spread) (failed, diverged int) {
	for i, converged := range s.Converged {
		if !converged {
			failed++
		}
		if math.IsInf(s.Cost[i], 1) {
			diverged++
		}
	}
	return failed, diverged
}

// leaves describes where a signal is farthest outside the region, or returns "".
// A wrapped angle, and a state that is left free or drifts, may go anywhere.
func (b *Bench) leaves(x *mat.Dense) (where string) {
	states := append([]koopman.Variable(nil), b.States...)
	anywhere := koopman.Range{Low: -math.MaxFloat32, High: math.MaxFloat32}
	for _, i := range b.Planner.Objective.Wrapped {
		states[i].Range = anywhere
	}
	for _, mode := range b.Family.Regulator.Free {
		states[mode.States[0]].Range = anywhere
	}
	for i, speed := range b.Family.Drift {
		if speed != 0 {
			states[i].Range = anywhere
		}
	}
	farthest := 0.01
	for k := range x.RawMatrix().Rows {
		i := outside(states, x.RawRowView(k), farthest)
		if i < 0 {
			continue
		}
		v, r := x.At(k, i), states[i].Range
		farthest = math.Abs(v-r.Clamp(v)) / (r.High - r.Low) * (1 + 1e-3)
		where = fmt.Sprintf("%s is %.4g at t = %.4g s, outside [%.4g, %.4g]", states[i].Name, v, float64(k)*b.Planner.System.Dt, r.Low, r.High)
	}
	return where
}
