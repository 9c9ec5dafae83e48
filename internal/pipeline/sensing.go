package pipeline

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/law"
	"github.com/koopmanflow/kflow/internal/learn/surrogate"
	"github.com/koopmanflow/kflow/internal/sys/cache"
	"github.com/koopmanflow/kflow/koopman"
)

// rangeSamples is the number of states at which an output is read to find its range.
const rangeSamples = 1000

// A sensed is what is learned about the outputs and the disturbances of a plant
// with equations. Its fields are exported for the cache.
type sensed struct {
	Sensing  law.Sensing
	Warnings []string
}

// learnSensing completes a model that was learned from equations. It follows the
// training, so that another sensor or noise reuses that.
func (j *job) learnSensing(ctx context.Context, l *Learned) error {
	system := &j.spec.System
	if system.Equations == nil || len(system.Outputs)+len(system.Disturbances) == 0 {
		return nil
	}
	parts := []any{"sensing", l.Key}
	for _, output := range system.Outputs {
		parts = append(parts, output.Name, output.Noise, pointee(output.Range), system.Measure.Fingerprint())
	}
	l.Key = cache.Key(parts...)
	s := &sensed{}
	if !j.cache.Get(l.Key, s) {
		defer j.time("train")()
		if err := s.learn(ctx, newSubject(j.spec), l.Model); err != nil {
			return err
		}
		// If this fails, so did the training's, which says so.
		_ = j.cache.Put(l.Key, s)
	}
	l.Model.Sensing = s.Sensing
	l.Warnings = append(l.Warnings, s.Warnings...)
	return l.check(ctx)
}

func (s *sensed) learn(ctx context.Context, plant *subject, m *koopman.Model) error {
	system := &plant.spec.System
	s.Sensing.Rates = m.Surrogate.Tamed(len(system.X))
	if len(system.Disturbances) > 0 {
		if err := s.learnDisturbances(ctx, plant); err != nil {
			return err
		}
	}
	for i := range system.Outputs {
		if err := s.learnOutput(ctx, plant, i); err != nil {
			return fmt.Errorf("the output %s: %w", system.Outputs[i].Name, err)
		}
	}
	return nil
}

// learnDisturbances fits the rates again, with the disturbances as further inputs.
func (s *sensed) learnDisturbances(ctx context.Context, plant *subject) error {
	system := &plant.spec.System
	e := plant.experiment()
	pushed := newPushedPlant(system.Equations.Disturbed().Evaluator(system.Params), system.D)
	smooth := plant.found.Smooth(pushed)
	e.Sample = func(dx, x, u []float64) {
		copy(pushed.u, u)
		smooth.Derive(dx, x, u[:len(system.U)])
	}
	e.Centre = append(e.Centre, system.D...)
	for i, v := range system.Disturbances {
		r := law.Range{Low: min(v.Range.Low, system.D[i]), High: max(v.Range.High, system.D[i])}
		e.Box = append(e.Box, r)
		s.Sensing.Disturbances = append(s.Sensing.Disturbances, law.Signal{Name: v.Name, Centre: system.D[i], Range: r})
	}
	fitted, err := fitSamples(ctx, e)
	if err != nil {
		return err
	}
	if row, relative := fitted.Worst(); relative > surrogate.Poor {
		s.Warnings = append(s.Warnings, fmt.Sprintf("with the disturbances in it, the model of %s' is %.1f%% off inside the ranges; "+
			"narrow their ranges, or smooth the equation's corners", system.States[row].Name, 100*relative))
	}
	s.Sensing.Rates = fitted.Field.Tamed(len(system.X))
	return nil
}

// learnOutput adds output i. One that is an expression is fitted to samples of it.
func (s *sensed) learnOutput(ctx context.Context, plant *subject, i int) error {
	system := &plant.spec.System
	declared := system.Outputs[i]
	n := len(system.X)
	sensor := trueSensor(system, system.Params)
	e := plant.experiment()
	e.Box = e.Box[:n]
	e.Centre = e.Centre[:n]
	output := law.Output{State: declared.State, Noise: declared.Noise}
	output.Signal = law.Signal{Name: declared.Name, Centre: sensor(system.X)[i]}
	if declared.Range != nil {
		output.Range = law.Range(*declared.Range)
	} else {
		output.Range = spanOf(func(x []float64) float64 { return sensor(x)[i] }, e.Box)
	}
	if !law.Finite([]float64{output.Centre}) {
		return fmt.Errorf("it is %g at the equilibrium; check its expression, or state another equilibrium", output.Centre)
	}
	if !(output.Range.High > output.Range.Low) {
		return errors.New("it does not vary within the states' ranges, so it measures nothing; check its expression")
	}
	if declared.State < 0 {
		// A surrogate has a row for each of its states, so all the others count as its inputs.
		e.States = 1
		e.Sample = func(y, first, others []float64) { y[0] = sensor(slices.Concat(first, others))[i] - output.Centre }
		fitted, err := fitSamples(ctx, e)
		if err != nil {
			return err
		}
		if _, relative := fitted.Worst(); relative > surrogate.Poor {
			s.Warnings = append(s.Warnings, fmt.Sprintf("the model of the output %s is %.1f%% off inside the ranges, which biases the estimate; "+
				"narrow the ranges, or smooth its corners", declared.Name, 100*relative))
		}
		output.Formula = fitted.Field.Tamed(n)
	}
	s.Sensing.Outputs = append(s.Sensing.Outputs, output)
	return nil
}

// fitSamples returns the exact model of what is linear, and otherwise a fitted one.
func fitSamples(ctx context.Context, e surrogate.Experiment) (*surrogate.Model, error) {
	if exact := surrogate.Affine(e); exact != nil {
		return exact, nil
	}
	return surrogate.Fit(ctx, e)
}

// spanOf returns the range of f's finite values at random points of a box.
func spanOf(f func(x []float64) float64, box []law.Range) law.Range {
	rng := rand.New(rand.NewPCG(1, rangeSamples))
	span := law.Range{Low: math.Inf(1), High: math.Inf(-1)}
	for range rangeSamples {
		if v := f(family.Start(rng, box)); law.Finite([]float64{v}) {
			span = law.Range{Low: min(span.Low, v), High: max(span.High, v)}
		}
	}
	return span
}

// trueSensor returns what the equations' outputs read at a state. Each call
// overwrites the last result.
func trueSensor(system *dsl.System, params []dsl.Param) func(x []float64) []float64 {
	measure := system.Measure.Evaluator(params)
	y := make([]float64, len(system.Outputs))
	return func(x []float64) []float64 {
		measure.Derive(y, x[:len(system.X)], system.U)
		return y
	}
}
