// Package group runs a program so that neither it nor anything that it starts
// outlives this process, even if this process is killed.
package group

import (
	"io"
	"os/exec"
	"syscall"
	"time"
)

// A Group is a running program and its descendants.
type Group struct {
	leader, guard *exec.Cmd
	// lifeline is the guard's standard input. Nothing is written to it.
	lifeline io.Closer
	done     chan struct{}
	err      error
}

// Done is closed when the program itself has ended.
func (g *Group) Done() <-chan struct{} { return g.done }

// Interrupt sends SIGINT to every process of the group.
func (g *Group) Interrupt() { g.signal(syscall.SIGINT) }

// Stop asks the program to end, waits for at most grace, and kills all that is
// left of the group. It returns the program's error. Call it once.
func (g *Group) Stop(grace time.Duration) error {
	_ = g.leader.Process.Signal(syscall.SIGTERM)
	select {
	case <-g.done:
	case <-time.After(grace):
	}
	g.signal(syscall.SIGKILL)
	<-g.done
	_ = g.lifeline.Close()
	_ = g.guard.Wait()
	return g.err
}
