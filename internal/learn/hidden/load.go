package hidden

import (
	"context"
	"math"
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/data/episodes"
	"github.com/koopmanflow/kflow/koopman"
)

// Load reads the logs that spec names. Every state that is not a derivative
// becomes an output. The Set has the counts and the notes of the reading.
func Load(ctx context.Context, spec *dsl.Spec) (*Logs, *episodes.Set, error) {
	logs := Stated(spec)
	var signals []episodes.Signal
	for _, name := range logs.Outputs {
		signals = append(signals, episodes.Signal{Name: name})
	}
	for _, name := range logs.Inputs {
		signals = append(signals, episodes.Signal{Name: name, Held: true})
	}
	set, err := episodes.Load(ctx, spec, signals)
	if err != nil {
		return nil, nil, err
	}
	logs.Dt = set.Dt
	logs.Train = convert(set.Train, len(logs.Outputs))
	logs.Test = convert(set.Test, len(logs.Outputs))
	return logs, set, nil
}

// Stated returns what spec says about its logs, without reading them.
func Stated(spec *dsl.Spec) *Logs {
	system := spec.System
	logs := &Logs{Disturbances: len(system.Disturbances), RestInputs: slices.Concat(system.U, system.D), ControlPeriod: spec.Control.Dt}
	for i, v := range system.States {
		if v.DerivativeOf != "" {
			continue
		}
		noise := math.NaN()
		for _, output := range system.Outputs {
			if output.Name == v.Name && output.Noise > 0 {
				noise = output.Noise
			}
		}
		logs.Outputs = append(logs.Outputs, v.Name)
		logs.RestOutputs = append(logs.RestOutputs, system.X[i])
		logs.Noise = append(logs.Noise, noise)
		logs.Ranges = append(logs.Ranges, (*koopman.Range)(v.Range))
	}
	for j, v := range slices.Concat(system.Inputs, system.Disturbances) {
		delay := math.NaN()
		if v.Delay > 0 {
			delay = v.Delay
		} else if source := spec.Data.Logs; source != nil && source.Delay != nil && j < len(system.Inputs) {
			delay = *source.Delay
		}
		logs.Inputs = append(logs.Inputs, v.Name)
		logs.Delays = append(logs.Delays, delay)
		logs.Ranges = append(logs.Ranges, (*koopman.Range)(v.Range))
	}
	return logs
}

func convert(from []episodes.Episode, outputs int) []Episode {
	var all []Episode
	for _, e := range from {
		values, lead := slices.Clone(e.Values), 0
		for i, before := range e.Before {
			values[i] = slices.Concat(before, values[i])
			lead = len(before)
		}
		all = append(all, Episode{Outputs: values[:outputs:outputs], Inputs: values[outputs:], Lead: lead})
	}
	return all
}
