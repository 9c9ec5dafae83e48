package report

import (
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/koopman"
)

func TestUncertainParamsAreTrustedOnlyIfEveryDrawWorks(t *testing.T) {
	r := madeUp(2, 1, 100)
	r.Uncertain = []Param{{"m", koopman.Range{Low: 0.8, High: 1.2}}}
	const item = "- a plant with m in [0.8, 1.2]: each unseen run"
	if trust, _, _ := strings.Cut(r.Verdict(), "Do not trust"); !strings.Contains(trust, item) {
		t.Errorf("the verdict is\n%s", r.Verdict())
	}
	r.Starts.Spreads[1].Converged[7] = false
	if _, doubt, _ := strings.Cut(r.Verdict(), "Do not trust"); !strings.Contains(doubt, item) {
		t.Errorf("with a start that fails, the verdict is\n%s", r.Verdict())
	}
}
