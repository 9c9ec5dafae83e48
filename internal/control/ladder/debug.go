package ladder

import (
	"fmt"
	"os"
	"syscall"
"context"
	"github.com/koopmanflow/kflow/internal/control/plan"
	"github.com/koopmanflow/kflow/internal/control/family"
	"github.com/koopmanflow/kflow/internal/law"
)

var debugBase = os.Getenv("KBASE") != ""

func (s *school) debug(format string, args ...any) {
	if os.Getenv("KDEBUG") == "" {
		return
	}
	var r syscall.Rusage
	syscall.Getrusage(0, &r)
	fmt.Fprintf(os.Stderr, "   [%.1f cpu; settle %d far %d shake %d solved %d/%d] %s\n", float64(r.Utime.Nano()+r.Stime.Nano())/1e9, s.settling, s.far, s.shaking.Tries, s.solved, s.asked, fmt.Sprintf(format, args...))
}

func knob(name string, usual float64) float64 {
	fmt.Sscan(os.Getenv(name), &usual)
	return usual
}

func (s *school) dump(c *law.Controller) {
	if os.Getenv("DUMP") == "" {
		return
	}
	loop := c.Start()
	var count, loss [12]float64
	w := make([]float64, len(c.Input))
	for i := range s.lessons {
		l := &s.lessons[i]
		b := min(11, max(0, int(l.state[1]/2+6)))
		count[b]++
		loss[b] += l.miss(w, inspect(loop, l).Wanted)
	}
	for b := range loss {
		loss[b] /= count[b]
	}
	s.debug("count %v loss %.3f fade %.1f", count, loss, c.Fade)
}

func (s *school) try() {
	if os.Getenv("DUMP") == "" {
		return
	}
	c := s.Family.Still(100)
	c.Start = []float64{2.5, 0, 0, 0}
	f := s.teacher.Search(context.Background(), c, plan.Search{Effort: teaching}, nil)
	g := s.teacher.Roll(c, s.teacher.Linear(c)); s.debug("%v %v %v %v", g.Cost, f.Linear.Cost, f.Best().Cost, s.teacher.Bounds)
	for k := 0; k < 40; k += 4 {
		s.debug("lin %.2f %.1f %.1f", g.State(k), g.Input(k), g.Costs[k])
		s.debug("%.2f %.1f", f.Best().State(k), f.Best().Input(k))
	}
	for i := range 12 {
		c := s.course(s.random()(i), family.Training)
		s.debug("%.2f %.2f", c.Start, c.R.RawRowView(0))
	}
	os.Exit(0)
}
