package identify

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/data/episodes"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// ErrData marks an error as the fault of the logs, or of what the source says
// about them. It adds nothing to the message.
var ErrData = episodes.ErrData

func badData(format string, args ...any) error { return episodes.Errorf(format, args...) }

// Data is logs made ready for learning.
type Data struct {
	// Train and Test hold smoothed states, their derivatives, and the inputs as
	// they act after Delay. Test is nil if nothing is held out.
	Train, Test *sim.Dataset
	// A variable's Range is the stated one, or else what Train covers.
	States, Inputs []koopman.Variable
	// Rows were read, Dropped of them for missing cells. Gaps and missing
	// cells split an episode Splits times, which left Episodes.
	Rows, Dropped, Splits, Episodes int
	// Delay is the stated input delay in seconds, or else a first estimate.
	// Report the model's Dynamics.Delay instead, which is the final one.
	Delay           float64
	Notes, Warnings []string

	layout
	// dt is the time of a row, and stride the number of rows in a step.
	dt     float64
	stride int
	// pace is the number of steps in which the quickest state changes markedly.
	pace        int
	train, test []*run
	// halfWidth is each measured state's smoothing, in steps; noise is the
	// standard deviation that the smoothing removes.
	halfWidth []int
	noise     []float64
	// seen and seenInput are what the training runs cover.
	seen, seenInput []koopman.Range
}

// A layout says how the states relate to the log's columns and to each other.
type layout struct {
	// derivative[i] is the state that is der(state i), and parent its inverse;
	// −1 where there is none.
	derivative, parent []int
	// measured lists the states that have a column, and free those whose rate
	// must be learned.
	measured, free []int
}

// Load reads the logs that spec names, splits off the hold-out, and estimates
// the derivatives and the delay. An error about the logs wraps [ErrData].
func Load(ctx context.Context, spec *dsl.Spec) (*Data, error) {
	signals := stateSignals(spec)
	set, err := episodes.Load(ctx, spec, signals)
	if err != nil {
		return nil, err
	}
	data := &Data{
		Rows: set.Rows, Dropped: set.Dropped, Splits: set.Splits, Episodes: set.Episodes,
		Notes: set.Notes, Warnings: set.Warnings, dt: set.Dt,
	}
	return data, data.prepare(ctx, spec, byState(spec, signals, set.Train), byState(spec, signals, set.Test))
}

// stateSignals lists the states that have a column, then the states'
// derivatives, then the inputs.
func stateSignals(spec *dsl.Spec) []episodes.Signal {
	var signals []episodes.Signal
	for _, v := range spec.System.States {
		if v.DerivativeOf == "" || episodes.HasColumn(spec, v.Name) {
			signals = append(signals, episodes.Signal{Name: v.Name})
		}
	}
	for _, v := range spec.System.States {
		rate := v.Name + "'"
		signals = append(signals, episodes.Signal{Name: rate, Optional: !episodes.HasColumn(spec, rate)})
	}
	for _, v := range spec.System.Inputs {
		signals = append(signals, episodes.Signal{Name: v.Name, Held: true})
	}
	return signals
}

// byState sorts the signals of each episode into states, rates and inputs.
func byState(spec *dsl.Spec, signals []episodes.Signal, read []episodes.Episode) []*episode {
	var sorted []*episode
	for _, from := range read {
		e := &episode{rows: from.Rows}
		columns := map[string][]float64{}
		for i, s := range signals {
			columns[s.Name] = from.Values[i]
			if s.Held && from.Before != nil {
				e.past = len(from.Before[i])
				columns[s.Name] = slices.Concat(from.Before[i], from.Values[i])
			}
		}
		for _, v := range spec.System.States {
			e.y = append(e.y, columns[v.Name])
			e.rates = append(e.rates, columns[v.Name+"'"])
		}
		for _, v := range spec.System.Inputs {
			e.u = append(e.u, columns[v.Name])
		}
		sorted = append(sorted, e)
	}
	return sorted
}

// prepare fills in everything that follows from the episodes. Whatever is
// chosen here is chosen on the training episodes alone.
func (d *Data) prepare(ctx context.Context, spec *dsl.Spec, train, test []*episode) error {
	d.arrange(spec)
	if err := d.checkColumns(train); err != nil {
		return err
	}
	d.checkRates(train, test)
	d.chooseStep(train)
	d.train, d.test = d.runs(train), d.runs(test)
	if unused := len(train) + len(test) - len(d.train) - len(d.test); unused > 0 {
		d.Notes = append(d.Notes, fmt.Sprintf("episodes of under %d rows are too short to use, and %d are left out", (d.order()+1)*d.stride, unused))
	}
	if err := d.checkLength(); err != nil {
		return err
	}
	d.chooseSmoothing()
	if err := d.smooth(ctx, slices.Concat(d.train, d.test)); err != nil {
		return err
	}
	if err := d.setRanges(spec); err != nil {
		return err
	}
	if err := d.checkExcitation(ctx); err != nil {
		return err
	}
	if stated := statedDelay(spec); stated != nil {
		if d.Delay = *stated; d.Delay/d.dt > float64(longest(d.train)*d.stride)/2 {
			return badData("the delay of %g s is over half of the longest run; state it in seconds, or record longer runs", d.Delay)
		}
	} else {
		d.Delay = d.scanDelay(ctx) * d.dt
	}
	if len(whole(d.train, d.Delay/d.dt)) == 0 {
		return badData("after a delay of %g s, no run has two rows left; record longer runs", d.Delay)
	}
	d.Train, d.Test = d.dataset(d.train), d.dataset(d.test)
	return ctx.Err()
}

// statedDelay returns the delay that the inputs share, or nil if it is to be found.
func statedDelay(spec *dsl.Spec) *float64 {
	if own := spec.System.Inputs[0].Delay; own > 0 {
		return &own
	}
	return spec.Data.Logs.Delay
}

// arrange sets the variables and the layout.
func (d *Data) arrange(spec *dsl.Spec) {
	states := spec.System.States
	d.derivative, d.parent = slices.Repeat([]int{-1}, len(states)), slices.Repeat([]int{-1}, len(states))
	for i, v := range states {
		d.States = append(d.States, koopman.Variable{Name: v.Name, DerivativeOf: v.DerivativeOf})
		if p := slices.IndexFunc(states, func(p dsl.Variable) bool { return p.Name == v.DerivativeOf }); p >= 0 {
			d.parent[i], d.derivative[p] = p, i
		}
		if d.parent[i] < 0 || episodes.HasColumn(spec, v.Name) {
			d.measured = append(d.measured, i)
		}
	}
	for i, w := range d.derivative {
		if w < 0 {
			d.free = append(d.free, i)
		}
	}
	for _, v := range spec.System.Inputs {
		d.Inputs = append(d.Inputs, koopman.Variable{Name: v.Name})
	}
}

var emptyRange = koopman.Range{Low: math.Inf(1), High: math.Inf(-1)}

func widen(r *koopman.Range, v float64) { r.Low, r.High = min(r.Low, v), max(r.High, v) }

func middle(r koopman.Range) float64 { return r.Low/2 + r.High/2 }

func radius(r koopman.Range) float64 { return r.High/2 - r.Low/2 }

// setRanges finds what the training runs cover, and compares it with what is stated.
func (d *Data) setRanges(spec *dsl.Spec) error {
	d.seen = slices.Repeat([]koopman.Range{emptyRange}, len(d.States))
	for _, r := range d.train {
		for k, v := range r.x {
			widen(&d.seen[k%len(d.seen)], v)
		}
	}
	for j, v := range spec.System.Inputs {
		if d.Inputs[j].Range = d.seenInput[j]; v.Range != nil {
			d.Inputs[j].Range = koopman.Range(*v.Range)
		}
	}
	for i, v := range spec.System.States {
		seen := d.seen[i]
		if !(radius(seen) > 1e-12*math.Abs(middle(seen))) {
			return badData("the state %s never changes in the training logs; excite it, or remove it", v.Name)
		}
		if d.States[i].Range = seen; v.Range == nil {
			continue
		}
		stated := koopman.Range(*v.Range)
		d.States[i].Range = stated
		covered := (min(stated.High, seen.High) - max(stated.Low, seen.Low)) / (stated.High - stated.Low)
		if covered <= 0 {
			return badData("the state %s stays in [%.4g, %.4g] in the training logs, outside its range [%g, %g]; correct the range or the column",
				v.Name, seen.Low, seen.High, stated.Low, stated.High)
		} else if covered < 0.7 {
			d.Warnings = append(d.Warnings, fmt.Sprintf("the logs cover only [%.4g, %.4g] of the range [%g, %g] of %s, and beyond that "+
				"the model is a linear guess; record larger motions, or narrow the range", seen.Low, seen.High, stated.Low, stated.High, v.Name))
		}
	}
	return nil
}

// dataset lays runs end to end.
func (d *Data) dataset(runs []*run) *sim.Dataset {
	n, states := total(runs), len(d.States)
	if n == 0 {
		return nil
	}
	x, rates := make([]float64, 0, n*states), make([]float64, 0, n*states)
	set := &sim.Dataset{Dt: d.step(), U: mat.NewDense(n, len(d.Inputs), nil)}
	for _, r := range runs {
		first := len(x) / states
		set.Starts = append(set.Starts, first)
		for k := range r.steps {
			r.stepInput(set.U.RawRowView(first+k), k, d.Delay/d.dt)
		}
		x, rates = append(x, r.x...), append(rates, r.rates...)
		r.x, r.rates = x[first*states:], rates[first*states:]
	}
	set.X, set.Xdot = mat.NewDense(n, states, x), mat.NewDense(n, states, rates)
	return set
}

// step returns the time of a step.
func (d *Data) step() float64 { return d.dt * float64(d.stride) }
