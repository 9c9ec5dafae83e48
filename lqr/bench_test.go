package lqr_test

import (
	"fmt"
	"testing"

	"github.com/koopmanflow/kflow/lqr"
)

func benchmarkRiccati(b *testing.B, time lqr.Time) {
	for _, n := range []int{10, 65, 200} {
		for _, c := range []struct {
			name  string
			plant plant
		}{{"dense", randomPlant(seeded(1), time, n, 1+n/8)}, {"lifted", liftedPlant(time, n)}} {
			b.Run(fmt.Sprintf("%s/n=%d", c.name, n), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					check(b, errorOf(c.plant.solve()))
				}
			})
		}
	}
}

func BenchmarkContinuous(b *testing.B) { benchmarkRiccati(b, continuous) }
func BenchmarkDiscrete(b *testing.B)   { benchmarkRiccati(b, discrete) }

func BenchmarkTrack(b *testing.B) {
	rng := seeded(1)
	p := randomPlant(rng, discrete, 6, 2)
	signal := lqr.Signal{A: randomSquare(rng, 60, 0.9), E: random(rng, 6, 60)}
	b.ReportAllocs()
	for b.Loop() {
		check(b, errorOf(lqr.Track(p.a, p.b, p.q, p.r, signal)))
	}
}
