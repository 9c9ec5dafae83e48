//go:build unix

package group

import (
	"fmt"
	"os/exec"
	"syscall"
)

// guardScript waits for its input to close, which happens when this process
// dies. It then ends the group that it is in, and removes its arguments.
const guardScript = `trap '' INT TERM HUP; read _; kill -TERM 0; sleep 1; rm -rf -- "$@"; kill -KILL 0`

// Start runs cmd in a new process group. If this process dies without calling
// Stop, the group ends within a second and the scratch paths are removed.
func Start(cmd *exec.Cmd, scratch ...string) (*Group, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	g := &Group{leader: cmd, done: make(chan struct{})}
	g.guard = exec.Command("/bin/sh", append([]string{"-c", guardScript, "kflow-guard"}, scratch...)...)
	g.guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: cmd.Process.Pid}
	lifeline, err := g.guard.StdinPipe()
	if err == nil {
		err = g.guard.Start()
	}
	if err != nil {
		g.signal(syscall.SIGKILL)
		_ = cmd.Wait()
		return nil, fmt.Errorf("watching over %s: %w", cmd.Path, err)
	}
	g.lifeline = lifeline
	go func() {
		g.err = cmd.Wait()
		close(g.done)
	}()
	return g, nil
}

// signal cannot reach a stranger: the guard keeps the group's id in use.
func (g *Group) signal(s syscall.Signal) { _ = syscall.Kill(-g.leader.Process.Pid, s) }
