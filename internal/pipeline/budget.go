package pipeline

import (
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
	return max(1, budget-(law.StepCost(&equipped)-law.StepCost(bare)))
}
