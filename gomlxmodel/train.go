package gomlxmodel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/gomlxmodel/internal/train"
	"github.com/koopmanflow/kflow/koopman"
)

// A FlowProblem is the data that a flow is fitted to: N examples, one a row, of
// a plant with d ≥ 2 states. Rows may repeat.
type FlowProblem struct {
	// X is N×d: states, shifted to the equilibrium and scaled into [−1, 1].
	X *mat.Dense
	// Target is N×q: what G·ψ(x) must explain, with each column already scaled.
	Target *mat.Dense
	// Field is N×d: a stable vector field in X's units, which the flow should
	// make linear. Time is scaled so that its RMS is about 1.
	Field *mat.Dense
	// Latent is d×d: a Hurwitz first guess of A̲, in the same units.
	Latent *mat.Dense
	// Degree is the highest degree of the monomials ψ.
	Degree int
}

// Training is the size of a flow and how it is trained. The zero value works.
type Training struct {
	// Layers is the number of coupling layers. The default is 6.
	Layers int
	// Hidden is the widths of each net's hidden layers. The default is 24, 24.
	Hidden []int
	// Activation defaults to koopman.Tanh.
	Activation koopman.Activation
	// Steps is the number of steps. By default there is a modest budget, and
	// training ends sooner if the held-out loss stops improving.
	Steps int
	// Batch is the number of examples in a step. The default is 512.
	Batch int
	// Rate is the peak learning rate. The default depends on the nets' width.
	Rate float64
	// Seed decides the initial weights and the batches. On one machine and
	// backend, the same seed gives the same flow.
	Seed int64
	// PredictionWeight weighs the error of G·ψ(x). The default is 1.
	PredictionWeight float64
	// EquivalenceWeight weighs the error of the linearised field. The default
	// is 0.001, which suits control; more gives a truer conjugacy.
	EquivalenceWeight float64
	// Checkpoint, unless empty, is a file that training saves to now and then
	// and when cancelled, resumes from, and removes when done. A damaged file,
	// or one from other data or settings, is ignored.
	Checkpoint string
	// Progress, unless nil, is called every few dozen steps, or in a long run
	// a few times a minute.
	Progress func(Progress)
}

// Progress is the state of training after Step steps.
type Progress struct {
	// Steps is the planned total, which falls if training stops early.
	Step, Steps int
	// Train is the mean loss of the latest steps, and Heldout the loss on
	// examples that no step has seen.
	Train, Heldout float64
	// Resumed reports that training continued from a checkpoint.
	Resumed bool
}

// Trained is the result of training.
type Trained struct {
	Flow *koopman.Flow
	// Latent is the Hurwitz A̲ of ẏ ≈ A̲·y, for y = squash(Flow(q) − Flow(0))
	// before any scaling to the unit box.
	Latent *mat.Dense
	// Loss is the history of training, from step 0.
	Loss []Progress
}

// TrainFlow fits a coupling flow whose monomials explain p.Target and whose
// coordinates make p.Field nearly linear. On held-out rows the result is never
// worse than the identity flow, which it returns if training finds nothing
// better. If ctx ends, it returns ctx's error within about a second, or one step
// if that takes longer.
func TrainFlow(ctx context.Context, be *Backend, p FlowProblem, t Training) (*Trained, error) {
	if be == nil {
		return nil, errors.New("training the flow: there is no backend; get one from Open")
	}
	if err := cmp.Or(p.check(), t.check()); err != nil {
		return nil, fmt.Errorf("training the flow: %w", err)
	}
	t = t.withDefaults(anchoredRate)
	problem := p.anchored(t)
	params, history, err := train.Minimise(ctx, be.backend, problem.Problem, t.options())
	if err != nil {
		return nil, fmt.Errorf("training the flow: %w", err)
	}
	identity := make(chan float64, 1)
	go func() { identity <- problem.Verify(problem.Layout.Initial) }()
	if problem.Verify(params) >= <-identity {
		params = problem.Layout.Initial
	}
	return newTrained(problem.Flow, problem.Latent, params, history), nil
}

func newTrained(flow *train.Flow, latent train.Latent, params []float32, history []train.Progress) *Trained {
	trained := &Trained{Flow: flow.Export(params), Latent: latent.Matrix(params)}
	for _, h := range history {
		trained.Loss = append(trained.Loss, Progress(h))
	}
	return trained
}

func (p FlowProblem) anchored(t Training) *train.Anchored {
	_, d := p.X.Dims()
	return train.NewAnchored(
		train.NewData(t.Batch, t.Seed, p.X, p.Field, p.Target),
		train.Architecture{States: d, Layers: t.Layers, Hidden: t.Hidden, Activation: t.Activation},
		p.Latent, p.Degree, train.Weights{Prediction: t.PredictionWeight, Equivalence: t.EquivalenceWeight})
}

func (p FlowProblem) check() error {
	if p.X == nil || p.Target == nil || p.Field == nil || p.Latent == nil {
		return errors.New("the problem needs all of X, Target, Field and Latent")
	}
	n, d := p.X.Dims()
	_, q := p.Target.Dims()
	switch {
	case d < 2:
		return fmt.Errorf("a coupling flow needs at least 2 states, and X has %d; use no flow", d)
	case n < 2:
		return fmt.Errorf("the problem has %d rows; give at least a few dozen", n)
	case p.Degree < 1:
		return fmt.Errorf("the degree is %d; it must be at least 1", p.Degree)
	}
	return cmp.Or(checkExamples("X", p.X, n, d), checkExamples("Target", p.Target, n, q),
		checkExamples("Field", p.Field, n, d), checkExamples("Latent", p.Latent, d, d))
}

// checkExamples requires a matrix of the given size that float32 can hold.
func checkExamples(name string, m *mat.Dense, rows, cols int) error {
	if r, c := m.Dims(); r != rows || c != cols {
		return fmt.Errorf("%s is %d×%d; it must be %d×%d", name, r, c, rows, cols)
	}
	for i := range rows {
		for j, v := range m.RawRowView(i) {
			if math.IsNaN(v) || math.Abs(v) > math.MaxFloat32 {
				return fmt.Errorf("%s[%d, %d] is %g; it must be finite, and scaled to about 1", name, i, j, v)
			}
		}
	}
	return nil
}

func (t Training) check() error {
	for _, setting := range []struct {
		name  string
		value float64
	}{
		{"number of layers", float64(t.Layers)}, {"number of steps", float64(t.Steps)}, {"batch size", float64(t.Batch)},
		{"learning rate", t.Rate}, {"prediction weight", t.PredictionWeight}, {"equivalence weight", t.EquivalenceWeight},
	} {
		if setting.value < 0 || math.IsNaN(setting.value) || math.IsInf(setting.value, 0) {
			return fmt.Errorf("the %s is %g; it must be positive, or 0 for the default", setting.name, setting.value)
		}
	}
	switch {
	case t.Batch == 1:
		return errors.New("the batch size is 1; G is fitted to each batch, so give a few hundred")
	case len(t.Hidden) > 0 && slices.Min(t.Hidden) < 1:
		return fmt.Errorf("the hidden widths are %v; each must be at least 1", t.Hidden)
	case !slices.Contains([]koopman.Activation{"", koopman.Tanh, koopman.ELU, koopman.ISRU}, t.Activation):
		return fmt.Errorf("the activation %q is unknown; use tanh, elu or isru", t.Activation)
	}
	return nil
}

// anchoredRate is TrainFlow's peak learning rate for nets of the default width.
const anchoredRate = 0.015

// withDefaults fills in every setting but Steps, whose zero also means stopping
// early. rate is the learning rate for nets of the default width.
func (t Training) withDefaults(rate float64) Training {
	if len(t.Hidden) == 0 {
		t.Hidden = []int{24, 24}
	}
	t.Layers, t.Batch = cmp.Or(t.Layers, 6), cmp.Or(t.Batch, 512)
	t.Activation = cmp.Or(t.Activation, koopman.Tanh)
	t.PredictionWeight, t.EquivalenceWeight = cmp.Or(t.PredictionWeight, 1), cmp.Or(t.EquivalenceWeight, 1e-3)
	// Adam moves every weight by about the rate, so a wider layer moves further.
	t.Rate = cmp.Or(t.Rate, rate*min(1, 24/float64(slices.Max(t.Hidden))))
	return t
}

// automaticSteps is the budget when Training.Steps is 0.
const automaticSteps = 600

func (t Training) options() train.Options {
	o := train.Options{Steps: cmp.Or(t.Steps, automaticSteps), StopEarly: t.Steps == 0, Rate: t.Rate, Checkpoint: t.Checkpoint}
	if t.Progress != nil {
		o.Progress = func(p train.Progress) { t.Progress(Progress(p)) }
	}
	return o
}
