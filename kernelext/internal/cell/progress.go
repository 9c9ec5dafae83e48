package cell

import (
	"fmt"
	"slices"
	"time"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/kernelext/internal/display"
	"github.com/koopmanflow/kflow/report"
)

// Drawing competes with the training for the processor, so a frame is followed
// by a rest of at least framePause, and of restFactor times what it took.
const (
	framePause = 500 * time.Millisecond
	restFactor = 10
)

// noBackend is the backend of a result that needed none.
const noBackend = "none"

// A progress keeps a line of status and a loss curve up to date.
type progress struct {
	screen    display.Screen
	losses    []report.Loss
	captioned bool
	nextFrame time.Time
}

func (p *progress) status(text string) { p.screen.Named("status").Aside(text) }

func (p *progress) report(news kflow.Progress) {
	if news.Steps == 0 {
		p.status(news.Stage + ": " + news.Message + "…")
		return
	}
	// The design trains a net of its own, whose loss is no part of the model's curve.
	if news.Stage != "train" {
		if time.Now().After(p.nextFrame) {
			p.status(fmt.Sprintf("%s: step %d of %d, loss %.3g", news.Stage, news.Step, news.Steps, news.Train))
			p.nextFrame = time.Now().Add(framePause)
		}
		return
	}
	// A step that goes back starts another training.
	if n := len(p.losses); n > 0 && news.Step < p.losses[n-1].Step {
		p.losses = nil
	}
	p.losses = append(p.losses, report.Loss{Step: news.Step, Train: news.Train, Heldout: news.Heldout})
	if began := time.Now(); began.After(p.nextFrame) {
		p.status(fmt.Sprintf("train: step %d of %d, loss %.3g, held out %.3g", news.Step, news.Steps, news.Train, news.Heldout))
		p.showLoss(p.losses)
		p.nextFrame = time.Now().Add(max(framePause, restFactor*time.Since(began)))
	}
}

// showLoss replaces the curve.
func (p *progress) showLoss(losses []report.Loss) {
	if len(losses) == 0 {
		return
	}
	curve := report.LossCurve(losses)
	if !p.captioned {
		p.screen.Caption(curve)
		p.captioned = true
	}
	p.screen.Named("loss").Drawing(curve)
}

// finish leaves a status that says what was computed. r is nil after a failure.
func (p *progress) finish(r *kflow.Result) {
	if r == nil {
		p.status("Stopped.")
		return
	}
	text := "No training: the model came from the cache."
	switch {
	case r.Backend == noBackend && r.Logs == nil:
		text = "No training: the plant is linear."
	case trained(r):
		text = fmt.Sprintf("Learned the model in %.1f s on %s.", r.Seconds["train"], r.Backend)
	}
	switch {
	case slices.Contains(r.Cached, "design"):
		text += " The design came from the cache."
	case len(r.Outcomes) > 0:
		text += " Designed a new controller."
	}
	p.status(fmt.Sprintf("%s %.1f s in all.", text, r.Seconds["total"]))
}
