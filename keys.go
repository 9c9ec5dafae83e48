package kflow

import (
	"context"
	"crypto/sha256"
	"embed"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/sys/cache"
)

// sources is the code that results depend on. Its hash is the version in every
// cache key: unlike a version number it cannot be forgotten, and unlike the
// binary's it is the same for the command and for a notebook's Go cells.
//
//go:embed go.mod *.go dsl/*.go gomlxmodel/*.go gomlxmodel/internal/*/*.go koopman/*.go lqr/*.go sim/*.go internal/*/*.go internal/*/*/*.go
var sources embed.FS

var version = sync.OnceValue(func() string {
	hash := sha256.New()
	// Reading from an embedded file system cannot fail.
	_ = fs.WalkDir(sources, ".", func(path string, entry fs.DirEntry, _ error) error {
		if !entry.IsDir() && !strings.HasSuffix(path, "_test.go") {
			text, _ := sources.ReadFile(path)
			hash.Write(text)
		}
		return nil
	})
	return fmt.Sprintf("%s %x", runtime.GOARCH, hash.Sum(nil))
})

// dataKey identifies the training data.
func (j *job) dataKey(ctx context.Context) (string, error) {
	be, err := j.backend(ctx)
	if err != nil {
		return "", err
	}
	system, data := j.spec.System, j.spec.Data
	data.Logs = nil
	parts := []any{version(), be.Name(), system.X, system.U, system.Params, data, j.spec.Model.Seed}
	for _, v := range slices.Concat(system.States, system.Inputs) {
		parts = append(parts, v.Name, v.DerivativeOf, pointee(v.Range))
	}
	if system.Equations != nil {
		return cache.Key(append(parts, system.Equations.Fingerprint())...), nil
	}
	logs := *j.spec.Data.Logs
	parts, logs.Delay = append(parts, pointee(logs.Delay)), nil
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
func designKey(modelKey string, p plan, params []dsl.Param) string {
	o := &p.Objective
	var matrices [][]float64
	for _, m := range []**mat.Dense{&o.Q, &o.R, &o.Terminal, &o.Reference.A, &o.Reference.C} {
		var entries []float64
		if *m != nil {
			entries = mat.DenseCopyOf(*m).RawMatrix().Data
		}
		matrices, *m = append(matrices, entries), nil
	}
	return cache.Key("design", version(), modelKey, p, matrices, params)
}

func pointee[T any](p *T) any {
	if p == nil {
		return nil
	}
	return *p
}
