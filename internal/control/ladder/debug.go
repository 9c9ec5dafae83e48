package ladder

import (
	"fmt"
	"os"
	"syscall"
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
