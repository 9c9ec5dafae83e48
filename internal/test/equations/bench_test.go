package equations

import (
	"testing"
	"time"

	"github.com/koopmanflow/kflow"
	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// BenchmarkBesideUnderwater reports the time of whole runs, with default settings
// and no cache, over that of the first example.
func BenchmarkBesideUnderwater(b *testing.B) {
	underwater, err := dsl.ParseFile(testenv.Root("examples", "underwater.kf"))
	if err != nil {
		b.Fatal(err)
	}
	specs := map[string]*dsl.Spec{"underwater": underwater, "matrices": file(b, "matrices"), "stiff": file(b, "stiff")}
	seconds := map[string]float64{}
	for b.Loop() {
		for name, spec := range specs {
			began := time.Now()
			if _, err := kflow.Run(b.Context(), spec, kflow.Options{NoCache: true}); err != nil {
				b.Fatal(err)
			}
			seconds[name] += time.Since(began).Seconds()
		}
	}
	for _, name := range []string{"matrices", "stiff"} {
		b.ReportMetric(seconds[name]/seconds["underwater"], name+"/underwater")
	}
}
