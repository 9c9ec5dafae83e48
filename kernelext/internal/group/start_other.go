//go:build !unix

package group

import (
	"errors"
	"os/exec"
	"syscall"
)

// Start fails: there are no process groups here, and GoNB does not run either.
func Start(*exec.Cmd, ...string) (*Group, error) {
	return nil, errors.New("notebooks need Linux or macOS; on Windows, use WSL")
}

func (g *Group) signal(syscall.Signal) {}
