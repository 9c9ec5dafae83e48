package setup

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/data/logs"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/num/expr"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

const (
	// A formula is looked at scriptProbes times over scriptSpan times a run of automatic length.
	scriptProbes, scriptSpan = 4000, 50
	// It has come to rest once it stays within restingShare of its swing.
	restingShare = 1e-3
)

// Commands returns what the source says of each tracked state's references.
func Commands(spec *dsl.Spec) []family.Command {
	var commands []family.Command
	for _, track := range spec.Reference.Tracks {
		command := family.Command{Rate: track.Rate}
		if track.Range != nil {
			command.Range = law.Range(*track.Range)
		}
		commands = append(commands, command)
	}
	return commands
}

// setReference sets the objective's tracked states and designed reference, and
// returns the notes of any recording.
func setReference(ctx context.Context, t *sim.Task, spec *dsl.Spec) (notes []string, err error) {
	o := &t.Objective
	scripted := false
	for _, track := range spec.Reference.Tracks {
		o.Tracked = append(o.Tracked, track.State)
		scripted = scripted || track.File != "" || track.Program() != nil
	}
	if spec.Reference.A != nil {
		o.Reference = generator(spec.Reference, t.Centre)
		return nil, nil
	}
	for j := 0; j < len(o.Tracked) && scripted; j++ {
		track := spec.Reference.Tracks[j]
		script := law.Script{Formula: track.Program()}
		switch {
		case track.File != "":
			trace, err := logs.ReadTrace(ctx, track.File, track.Column, spec.System.States[track.State].Name)
			if err != nil {
				return nil, fmt.Errorf("%w: the reference of %s: %w", ErrSettings, spec.System.States[track.State].Name, err)
			}
			script = recording(trace.Times, trace.Values)
			notes = append(notes, trace.Notes...)
		case script.Formula == nil:
			var g expr.Graph
			script.Formula = g.Compile([]expr.Node{g.Const(t.Centre[track.State])})
		}
		o.Reference.Script = append(o.Reference.Script, script)
	}
	return notes, nil
}

// generator restates a reference as a deviation from the equilibrium. Where
// that is not zero, it takes one more state, the constant 1.
func generator(ref dsl.Reference, centre []float64) koopman.Reference {
	offset := make([]float64, len(centre))
	for i, tracked := range ref.Tracked {
		if tracked {
			offset[i] = -centre[i]
		}
	}
	if floats.Norm(offset, 1) == 0 {
		return koopman.Reference{A: ref.A, C: ref.C, X0: ref.X0}
	}
	n := len(ref.X0)
	out := koopman.Reference{
		A: mat.NewDense(n+1, n+1, nil), C: mat.NewDense(len(centre), n+1, nil), X0: append(slices.Clone(ref.X0), 1),
	}
	if n > 0 {
		out.A.Copy(ref.A)
		out.C.Copy(ref.C)
	}
	out.C.SetCol(n, offset)
	return out
}

// scriptLength returns how long a run must be to show the scripts' last change
// and then settle, or just to settle if they never come to rest.
func scriptLength(scripts []law.Script, settling float64) float64 {
	player := law.NewPlayer(scripts)
	var longest float64
	for j, script := range scripts {
		if script.Formula == nil {
			longest = max(longest, float64(len(script.Knots)-1)*script.Spacing)
			continue
		}
		spacing := scriptSpan * settling / scriptProbes
		values := make([]float64, scriptProbes)
		for k := range values {
			values[k] = player.At(j, float64(k)*spacing)[0]
		}
		tolerance := restingShare * (floats.Max(values) - floats.Min(values))
		last := scriptProbes - 1
		for last > 0 && math.Abs(values[last]-values[scriptProbes-1]) <= tolerance {
			last--
		}
		if last < scriptProbes*3/4 {
			longest = max(longest, float64(last)*spacing+settling)
		} else {
			longest = max(longest, 4*settling)
		}
	}
	return longest
}

// checkScript fails if a formula has no value at some step of the run.
func checkScript(t *sim.Task, states []koopman.Variable) error {
	o := &t.Objective
	player := law.NewPlayer(o.Reference.Script)
	for j := range o.Reference.Script {
		for k := range t.Steps {
			at := float64(k) * o.Dt
			if jet := player.At(j, at); !law.Finite(jet[:1]) {
				return fmt.Errorf("%w: the reference of %s is %g at t = %g s; make it finite all through the run",
					ErrSettings, states[o.Tracked[j]].Name, jet[0], at)
			}
		}
	}
	return nil
}
