package pipeline

import (
	"gonum.org/v1/gonum/mat"

	"github.com/koopmanflow/kflow/internal/control/observe"
	"github.com/koopmanflow/kflow/internal/law"
)

// ladderBudget returns what is left of the plan's budget for the ladder's laws,
// once the blocks that are added to each afterwards are paid for. 0 is no limit.
func (d *designer) ladderBudget() int {
	budget := d.result.Plan.Budget
	if budget == 0 {
		return 0
	}
	bare := d.taylor().Controller
	if bare == nil {
		return budget
	}
	equipped := *bare
	if bare.Objective.Reference.Script != nil {
		equipped.Preview = &law.Preview{}
	}
	if sensing := d.task.Model.Sensing; sensing.Disturbances != nil {
		equipped.Rejection = observe.Reject(sensing, d.task.Planner, bare)
	}
	if d.task.Model.Sensing.Outputs != nil {
		equipped.Observer = observe.Untuned(d.observeTask(), &equipped)
	}
	if roughness := d.result.Learned.Model.Roughness; !roughness.None() {
		// There is at most a relay for each contact and each dead zone.
		equipped.Relays = &law.Relays{Drive: mat.NewDense(len(roughness.Contacts)+len(roughness.DeadZones), 1, nil)}
	}
	return max(1, budget-(law.StepCost(&equipped)-law.StepCost(bare)))
}
