// Package record writes the runs of a described plant as a log, as an
// experiment on the real one would have.
package record

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/pipeline/setup"
)

// Options says what goes in the log.
type Options struct {
	Backend string
	// Notice, unless nil, is told of downloads and fallbacks.
	Notice func(string)
	// Noise is the standard deviation of Gaussian noise on each state, as a
	// share of the width of its range.
	Noise float64
	// Derivatives adds the exact ẋ.
	Derivatives bool
}

// Write simulates the source's data block, and writes CSV with the columns
// episode, t, the states, the inputs, and if asked the derivatives.
func Write(ctx context.Context, w io.Writer, spec *dsl.Spec, opts Options) error {
	system := &spec.System
	if system.Equations == nil {
		return fmt.Errorf("%w: %s has no equations to simulate; give a file that describes the plant", setup.ErrSettings, spec.File)
	}
	if !(opts.Noise >= 0 && opts.Noise <= 1) {
		return fmt.Errorf("%w: the noise is %g, but must be a share of the range from 0 to 1, such as 0.01", setup.ErrSettings, opts.Noise)
	}
	be, err := gomlxmodel.Open(ctx, opts.Backend, opts.Notice)
	if err != nil {
		return err
	}
	data, err := gomlxmodel.Generate(ctx, be, spec, gomlxmodel.GenerateOptions{Long: true})
	if err != nil {
		return err
	}
	out, rng := csv.NewWriter(w), rand.New(rand.NewPCG(uint64(spec.Model.Seed), 9))
	row := header(system, opts.Derivatives)
	for episode := range data.Starts {
		from, to := data.Episode(episode)
		for k := from; k < to; k++ {
			if err := out.Write(row); err != nil {
				return err
			}
			values := append([]float64{float64(k-from) * data.Dt}, data.X.RawRowView(k)...)
			for i, v := range system.States {
				values[1+i] += opts.Noise * (v.Range.High - v.Range.Low) * rng.NormFloat64()
			}
			if values = append(values, data.U.RawRowView(k)...); opts.Derivatives {
				values = append(values, data.Xdot.RawRowView(k)...)
			}
			row = append(row[:0], strconv.Itoa(episode+1))
			for _, v := range values {
				row = append(row, strconv.FormatFloat(v, 'g', 10, 64))
			}
		}
	}
	return out.WriteAll([][]string{row})
}

func header(system *dsl.System, derivatives bool) []string {
	names := []string{"episode", "t"}
	for _, v := range slices.Concat(system.States, system.Inputs) {
		names = append(names, v.Name)
	}
	// A state called T, such as a temperature, must not be taken for the time.
	if slices.ContainsFunc(names[2:], func(name string) bool { return strings.EqualFold(name, "t") }) {
		names[1] = "time"
	}
	for i := 0; derivatives && i < len(system.States); i++ {
		names = append(names, system.States[i].Name+"'")
	}
	return names
}
