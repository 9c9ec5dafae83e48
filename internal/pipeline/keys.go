package pipeline

import (
	"context"
	"crypto/sha256"
	"io"
	"os"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/law/code"
	"github.com/koopmanflow/kflow/internal/num/invariant"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
	"github.com/koopmanflow/kflow/internal/sys/cache"
)

// plantKey identifies the plant, and any samples that are generated of it.
func (j *job) plantKey() string {
	system := j.spec.System
	data := j.spec.Data
	data.Logs = nil
	parts := []any{j.opts.Version, system.X, system.U, system.Params, system.Period, system.D, system.Hidden, data, j.spec.Model.Seed}
	for _, v := range slices.Concat(system.States, system.Inputs, system.Disturbances) {
		parts = append(parts, v.Name, v.DerivativeOf, v.Wrap, v.Delay, pointee(v.Range))
	}
	if system.Equations != nil {
		parts = append(parts, system.Equations.Fingerprint())
	}
	if system.Equations != nil && j.spec.Simulate.X0 != nil {
		// The samples have the stated start's conserved quantities.
		conserved := invariant.Find(setup.System(setup.Plant(&system, system.Params)))
		for _, value := range conserved.Values(j.spec.Simulate.X0) {
			parts = append(parts, value)
		}
	}
	return cache.Key(parts...)
}

// dataKey identifies the training data, and the backend that trains on it.
func (j *job) dataKey(ctx context.Context) (string, error) {
	be, err := j.backend(ctx)
	if err != nil {
		return "", err
	}
	system := j.spec.System
	parts := []any{j.plantKey(), be.Name()}
	if system.Equations != nil {
		return cache.Key(parts...), nil
	}
	logs := *j.spec.Data.Logs
	parts = append(parts, pointee(logs.Delay))
	if fitsStateSpace(j.spec) {
		// The model's step suits the controller's period.
		parts = append(parts, j.spec.Control.Dt)
	}
	for _, output := range system.Outputs {
		parts = append(parts, output.Name, output.Noise)
	}
	logs.Delay = nil
	for _, path := range slices.Concat(logs.Files, logs.Test) {
		parts = append(parts, hashFile(ctx, path))
	}
	return cache.Key(append(parts, logs)...), ctx.Err()
}

// hashFile returns "" for what is not a readable file: the reader of logs says why.
func hashFile(ctx context.Context, path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer f.Close()
	hash := sha256.New()
	for err == nil && ctx.Err() == nil {
		_, err = io.CopyN(hash, f, 1<<24)
	}
	return string(hash.Sum(nil))
}

// modelKey identifies the learned model.
func modelKey(dataKey string, spec *dsl.Spec) string {
	m := spec.Model
	weights := []any{pointee(m.PredictionWeight), pointee(m.ReconstructionWeight), pointee(m.EquivalenceWeight)}
	m.PredictionWeight, m.ReconstructionWeight, m.EquivalenceWeight = nil, nil, nil
	return cache.Key("model", dataKey, spec.System.Name, m, weights)
}

// designKey identifies the controllers and their runs.
func (j *job) designKey(modelKey string, p Plan) string {
	parts := []any{"design", j.opts.Version, modelKey}
	o := &p.Objective
	for _, m := range []**mat.Dense{&o.Q, &o.R, &o.N, &o.Terminal, &o.Reference.A, &o.Reference.C} {
		parts = append(parts, code.RowMajor(*m))
		*m = nil
	}
	for _, script := range o.Reference.Script {
		parts = append(parts, pointee(script.Formula), script.Knots, script.Spacing)
	}
	o.Reference.Script = nil
	for _, penalty := range o.Penalties {
		parts = append(parts, *penalty.Program)
	}
	o.Penalties = nil
	if j.spec != nil {
		// Uncertain params may be defined by others, as only the source says.
		parts = append(parts, j.spec.Simulate.Params, j.spec.Simulate.Uncertain, j.spec.DrawParams(make([]float64, len(j.spec.Simulate.Uncertain))))
	}
	return cache.Key(append(parts, p)...)
}

func pointee[T any](p *T) any {
	if p == nil {
		return nil
	}
	return *p
}
