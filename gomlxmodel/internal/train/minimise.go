package train

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/gomlx/gomlx/backends"
)

const (
	// chunkTime is how long a call to the device should take, and so about how
	// long cancelling does. Each call maps its memory anew, so short ones waste time.
	chunkTime = 400 * time.Millisecond
	// saveEvery is the time between checkpoints.
	saveEvery = 20 * time.Second
	// warmUp is the share of the schedule in which the rate rises.
	warmUp = 0.05
	// A run has stalled when patience rounds in a row fail to cut the held-out
	// loss by the share minGain. It then cools down for coolRounds.
	patience   = 6
	minGain    = 0.02
	coolRounds = 2
)

// Options control Minimise.
type Options struct {
	// Steps is the length of the schedule, and Rate its peak learning rate.
	Steps int
	Rate  float64
	// StopEarly ends the run soon after the held-out loss stops improving.
	StopEarly bool
	// Checkpoint is a file to resume from and save to, or "".
	Checkpoint string
	// Progress, unless nil, is called after each round of steps, and at each checkpoint.
	Progress func(Progress)
}

// Progress is the state of a run after Step steps of Steps.
type Progress struct {
	Step, Steps    int
	Train, Heldout float64
	Resumed        bool
}

// state is all that a run's future depends on.
type state struct {
	Adam
	Step, End int
	// Best has the lowest held-out loss so far.
	Best     []float32
	BestLoss float64
	// Stalled counts the rounds since the loss fell clearly below Mark.
	Mark    float64
	Stalled int
	// Caution scales the rate. It halves whenever the run diverges.
	Caution float64
	// Sum and Count give the mean of this round's finite training losses.
	Sum     float64
	Count   int
	History []Progress
}

type run struct {
	state
	problem Problem
	options Options
	stepper *Stepper
	file    checkpoint
	resumed bool
}

// Minimise returns the parameters with the lowest held-out loss, which may be
// the initial ones, and the history of the losses, which are finite. The result
// does not depend on timing, nor on being interrupted and resumed.
func Minimise(ctx context.Context, backend backends.Backend, p Problem, o Options) ([]float32, []Progress, error) {
	stepper, err := Compile(ctx, backend, p)
	if err != nil {
		return nil, nil, err
	}
	defer stepper.Close()
	r := &run{problem: p, options: o, stepper: stepper, file: newCheckpoint(p, o)}
	if r.state, r.resumed = r.file.load(); r.resumed {
		r.report()
	} else if err := r.start(); err != nil {
		return nil, nil, err
	}
	if err := r.descend(ctx); err != nil {
		return nil, nil, err
	}
	r.file.remove()
	return r.Best, r.History, nil
}

// start judges the initial parameters.
func (r *run) start() error {
	r.state = state{Adam: NewAdam(r.problem.Layout.Initial), End: r.options.Steps, Caution: 1, BestLoss: math.Inf(1), Mark: math.Inf(1)}
	if err := r.advance([]Move{r.problem.Data.TrainingMove(0, 0)}); err != nil {
		return err
	}
	return r.judge()
}

func (r *run) descend(ctx context.Context) error {
	chunk, saved := 1, time.Now()
	for r.Step < r.End {
		if err := ctx.Err(); err != nil {
			return errors.Join(err, r.file.save(r.state))
		}
		roundEnd := min(r.End, (r.Step/r.round()+1)*r.round())
		moves := make([]Move, min(chunk, roundEnd-r.Step))
		for i := range moves {
			moves[i] = r.problem.Data.TrainingMove(r.Step+i, r.rate(r.Step+i))
		}
		began := time.Now()
		if err := r.advance(moves); err != nil {
			return err
		}
		chunk = min(max(int(chunkTime*time.Duration(len(moves))/(time.Since(began)+1)), 1), MaxMoves)
		if r.Step += len(moves); r.Step == roundEnd {
			if err := r.judge(); err != nil {
				return err
			}
		}
		if time.Since(saved) >= saveEvery {
			// A full disk is no reason to lose the run. Cancelling reports it.
			_ = r.file.save(r.state)
			saved = time.Now()
			// In a long run, rounds are many minutes apart.
			if r.Count > 0 {
				r.report()
			}
		}
	}
	return nil
}

// round returns the number of steps between evaluations.
func (r *run) round() int { return max(min(50, r.options.Steps/8), r.options.Steps/200, 1) }

// schedule returns a step's share of the peak rate: a warm-up, then half a cosine.
func schedule(step, steps int) float64 {
	t := float64(step)
	return min(1, (t+1)/(warmUp*float64(steps))) * (1 + math.Cos(math.Pi*t/float64(steps))) / 2
}

// rate returns the learning rate of a step: the schedule's, cut short by a ramp
// to zero if the run has stalled.
func (r *run) rate(step int) float64 {
	rate := r.options.Rate * r.Caution * schedule(step, r.options.Steps)
	if r.End < r.options.Steps {
		rate *= float64(r.End-step) / float64(coolRounds*r.round())
	}
	return rate
}

func (r *run) advance(moves []Move) error {
	next, losses, err := r.stepper.Run(r.Adam, moves)
	if err != nil {
		return err
	}
	r.Adam = next
	for _, loss := range losses {
		if finite(float64(loss)) {
			r.Sum += float64(loss)
			r.Count++
		}
	}
	return nil
}

// judge ends a round: it keeps the parameters if they are the best so far, and
// goes back to the best if they have diverged.
func (r *run) judge() error {
	if r.problem.Project != nil {
		r.problem.Project(r.Params)
	}
	loss, err := r.heldout()
	if err != nil {
		return err
	}
	if !finite(loss) || r.Count == 0 {
		if r.Best == nil {
			return errors.New("the loss is not finite before training: scale the data and the loss weights to about 1")
		}
		r.Adam, loss = NewAdam(r.Best), r.BestLoss
		r.Caution /= 2
		r.Sum, r.Count = loss, 1
	}
	if loss < r.BestLoss {
		r.Best, r.BestLoss = slices.Clone(r.Params), loss
	}
	if r.Stalled++; loss < r.Mark*(1-minGain) {
		r.Mark, r.Stalled = loss, 0
	}
	if r.options.StopEarly && r.Stalled >= patience {
		r.End = min(r.End, r.Step+coolRounds*r.round())
	}
	r.History = append(r.History, Progress{Step: r.Step, Steps: r.End, Train: r.Sum / float64(r.Count), Heldout: loss})
	r.Sum, r.Count = 0, 0
	r.report()
	return nil
}

func (r *run) heldout() (float64, error) {
	plan := r.problem.Data.heldoutPlan()
	plan = plan[:min(len(plan), max(r.round()/8, 1), MaxMoves)]
	_, losses, err := r.stepper.Run(r.Adam, plan)
	var mean float64
	for _, loss := range losses {
		mean += float64(loss) / float64(len(losses))
	}
	return mean, err
}

// report passes on the latest evaluation, and the training loss since then.
func (r *run) report() {
	if r.options.Progress != nil {
		p := r.History[len(r.History)-1]
		p.Step, p.Resumed = r.Step, r.resumed
		if r.Count > 0 {
			p.Train = r.Sum / float64(r.Count)
		}
		r.options.Progress(p)
	}
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
