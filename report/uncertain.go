package report

import (
	"fmt"
	"strings"

	"github.com/koopmanflow/kflow/koopman"
)

// A Param is a param of the plant whose true value may be anywhere in a range.
type Param struct {
	Name  string
	Range koopman.Range
}

// judgeUncertainty says how the loop does on plants drawn from the params' ranges.
func (r *Report) judgeUncertainty() claim {
	if len(r.Uncertain) == 0 {
		return claim{}
	}
	var ranges []string
	for _, p := range r.Uncertain {
		ranges = append(ranges, fmt.Sprintf("%s in [%s, %s]", p.Name, brief(p.Range.Low), brief(p.Range.High)))
	}
	topic := "a plant with " + strings.Join(ranges, " and ")
	const drawn = "each unseen run and each start drew a plant of its own, though the stated run and the margins did not"
	g := r.scorecard(r.Exported).all
	starts := tallyFor(r.Starts, r.Exported)
	switch {
	case g.runs() == 0:
		return claim{topic: topic, standing: untested}
	case g.near() && starts.converged == starts.starts:
		return claim{topic, drawn, trusted}
	}
	return claim{topic, drawn + "; some of them fail, or cost far more than the best found", doubted}
}

func (r *Report) uncertainSummary() map[string][2]float64 {
	ranges := map[string][2]float64{}
	for _, p := range r.Uncertain {
		ranges[p.Name] = [2]float64{p.Range.Low, p.Range.High}
	}
	return ranges
}
