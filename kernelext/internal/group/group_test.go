//go:build unix

package group

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"testing"
	"time"
)

// startStubborn runs a program with a child, both deaf to SIGTERM. The reader
// ends when both are dead.
func startStubborn(t *testing.T, scratch ...string) (*Group, io.Reader) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	t.Cleanup(func() { _ = r.Close() })
	cmd := exec.Command("/bin/sh", "-c", "trap '' TERM; sleep 60 & echo ready; wait")
	cmd.Stdout = w
	g, err := Start(cmd, scratch...)
	if err != nil {
		t.Fatal(err)
	}
	_ = r.SetReadDeadline(time.Now().Add(30 * time.Second))
	if _, err := bufio.NewReader(r).ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	return g, r
}

func TestStopKillsDescendants(t *testing.T) {
	g, output := startStubborn(t)
	if err := g.Stop(10 * time.Millisecond); err == nil {
		t.Error("a killed program gave no error")
	}
	if _, err := io.ReadAll(output); err != nil {
		t.Errorf("a process is left: %v", err)
	}
}

func TestTheGuardCleansUpAfterADeath(t *testing.T) {
	scratch := t.TempDir()
	g, output := startStubborn(t, scratch)
	_ = g.lifeline.Close()
	if _, err := io.ReadAll(output); err != nil {
		t.Errorf("a process is left: %v", err)
	}
	_ = g.guard.Wait()
	if _, err := os.Stat(scratch); !os.IsNotExist(err) {
		t.Errorf("the scratch folder is left: %v", err)
	}
}
