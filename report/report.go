package report

import (
	"github.com/koopmanflow/kflow/internal/evidence/figures"
	"github.com/koopmanflow/kflow/koopman"
	"github.com/koopmanflow/kflow/sim"
)

// The names of the controllers, and of the models that they are designed on.
// As a model, Refined is the learned nonlinear one and KFC the lifted linear one.
const (
	Taylor    = figures.Taylor
	GEDMDc    = figures.GEDMDc
	KFC       = figures.KFC
	Refined   = figures.Refined
	Corrected = figures.Corrected
	Optimum   = figures.Optimum
)

// A Report is what a run found. A part that has not been computed is empty,
// and whatever shows it is then left out.
type Report struct {
	// Source is the .kf text.
	Source string
	// Backend is "xla:cpu", "xla:cuda" or "go".
	Backend string
	// Seconds is the time taken by each stage, and by all of them as "total".
	Seconds map[string]float64
	// Cached lists the stages whose results came from the cache.
	Cached []string
	// Warnings is reasons to doubt the result; Notes is other things worth knowing.
	Warnings, Notes []string

	// Data is the training data, or some of its episodes if it is large.
	Data *sim.Dataset
	// Logs is nil unless the plant is known from logs. Then every closed-loop
	// figure is simulated on the learned model, not on the plant.
	Logs *Logs

	Model   *koopman.Model
	Loss    []Loss
	Quality *Quality

	// Controller is the one to export, and Exported its name in Outcomes.
	Controller *koopman.Controller
	Exported   string
	// Outcomes is in the order Taylor, GEDMDc, KFC, Refined, Corrected, Optimum.
	// Refined is absent when refinement is turned off, and Corrected also where
	// no correction was needed.
	Outcomes []Outcome
	Unseen   *Unseen
	// Starts is from the state box, and Outside from a box twice as wide.
	Starts, Outside *Starts
	Margins         *Margins
	// Uncertain is the params that each unseen run and each start draws anew.
	Uncertain []Param
	// Sensing is nil unless the plant has outputs or disturbances.
	Sensing *Sensing
	// Footprints is by controller. Budget is the most multiply-adds that the
	// exported step may take, or 0 for no limit.
	Footprints map[string]Footprint
	Budget     int
}
