package report

import "math"

// judgeModel sets the learned model's free-run error against a linear model's.
// It quotes the measured state in which the learned model gains least.
func (r *Report) judgeModel() finding {
	learned, linear := r.fit(Refined), r.fit(Taylor)
	if learned == nil || linear == nil {
		return r.unchecked()
	}
	states := r.states(min(len(learned.RMSE), len(linear.RMSE)))
	worst, worstRatio, measured := -1, math.Inf(-1), 0
	for i, state := range states {
		if math.IsInf(learned.RMSE[i], 0) {
			return finding{"the learned model diverges " + r.heldOut() + ", so do not trust it", bad}
		}
		ratio := learned.RMSE[i] / linear.RMSE[i]
		if learned.RMSE[i] == linear.RMSE[i] {
			ratio = 1
		}
		if state.DerivativeOf == "" {
			measured++
			if ratio > worstRatio {
				worst, worstRatio = i, ratio
			}
		}
	}
	if worst < 0 {
		return r.unchecked()
	}
	figures := "its RMS error in " + states[worst].Name + " is " + number(learned.RMSE[worst], 3)
	if finite(linear.RMSE[worst]) {
		figures += " against " + number(linear.RMSE[worst], 3)
	} else {
		figures += " where the linear one diverges"
	}
	subject := r.heldOut() + " the learned model "
	if worstRatio < 1-modelGain {
		return finding{subject + "beats a linear one: " + figures, good}
	}
	if measured > 1 {
		return finding{subject + "does not beat a linear one in every state: " + figures, mixed}
	}
	return finding{subject + "does not beat a linear one: " + figures, mixed}
}

// heldOut says how the models were tested.
func (r *Report) heldOut() string {
	if r.horizon() > 0 {
		return "in forecasts of only " + brief(r.horizon()) + " s on held-out data"
	}
	return "in a free run on held-out data"
}

// unchecked is the finding on a model whose free-run error cannot be compared.
func (r *Report) unchecked() finding {
	if r.Logs == nil {
		return finding{}
	}
	return finding{"the learned model has not been compared with a linear one on held-out data", mixed}
}
