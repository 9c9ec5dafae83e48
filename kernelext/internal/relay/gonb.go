package relay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/koopmanflow/kflow/kernelext/internal/group"
	"github.com/koopmanflow/kflow/kernelext/internal/wire"
)

const (
	// startLimit bounds the wait for GoNB's first answer.
	startLimit = time.Minute
	// stopGrace is how long GoNB has to remove its files.
	stopGrace = time.Second
	// longestFolder leaves room for a name in a socket's path, which has 104 bytes.
	longestFolder = 70
)

// A gonb is a running GoNB.
type gonb struct {
	*group.Group
	*side
	// dir holds its connection file, its sockets and its log.
	dir string
}

// startGoNB returns once GoNB has run the preamble and its outputs arrive.
func startGoNB(ctx context.Context, c Config, key string, logger *log.Logger) (*gonb, error) {
	parent := os.TempDir()
	if len(parent) > longestFolder {
		parent = "/tmp"
	}
	dir, err := os.MkdirTemp(parent, "kflow-kernel")
	if err != nil {
		return nil, err
	}
	g := &gonb{dir: dir}
	connection := &wire.Connection{
		Transport: "ipc", IP: filepath.Join(dir, "s"), Key: key, Scheme: "hmac-sha256",
		Shell: 1, Control: 2, Stdin: 3, IOPub: 4, Heartbeat: 5,
	}
	if err := g.spawn(c, connection); err != nil {
		return nil, errors.Join(fmt.Errorf("starting GoNB: %w; run kflow notebook install again", err), os.RemoveAll(dir))
	}
	ready := make(chan error, 1)
	go func() { ready <- g.connect(ctx, connection, c.Preamble, logger) }()
	select {
	case err = <-ready:
	case <-g.Done():
		err = g.obituary()
	case <-time.After(startLimit):
		err = fmt.Errorf("GoNB did not answer within %v", startLimit)
	}
	if err != nil {
		g.close()
		return nil, err
	}
	return g, nil
}

func (g *gonb) spawn(c Config, connection *wire.Connection) error {
	// GoNB takes the kernel's id from the file's name.
	file := filepath.Join(g.dir, filepath.Base(c.ConnectionFile))
	if err := connection.Write(file); err != nil {
		return err
	}
	output, err := os.Create(g.logPath())
	if err != nil {
		return err
	}
	defer output.Close()
	cmd := exec.Command(c.GoNB[0], c.GoNB[1:]...)
	cmd.Args = append(cmd.Args, "-kernel="+file)
	cmd.Env = append(slices.Clone(c.Env), runnerVariable+"="+c.Runner)
	cmd.Stdout, cmd.Stderr = output, output
	g.Group, err = group.Start(cmd, g.dir)
	return err
}

func (g *gonb) logPath() string { return filepath.Join(g.dir, "gonb.log") }

// connect dials GoNB. A subscription takes effect some time after it is made,
// so the preamble is sent again until its status is heard.
func (g *gonb) connect(ctx context.Context, connection *wire.Connection, preamble string, logger *log.Logger) (err error) {
	if g.side, err = dial(ctx, connection, logger); err != nil {
		return err
	}
	for ctx.Err() == nil {
		request := wire.New(nil, "execute_request", wire.Fields{"code": preamble, "silent": true, "store_history": false})
		g.send(shell, request)
		if g.awaitIdle(ctx, request) {
			return nil
		}
	}
	return ctx.Err()
}

// awaitIdle discards messages until the request is over, and reports whether
// its "idle" was among them.
func (g *gonb) awaitIdle(ctx context.Context, request *wire.Message) bool {
	var patience <-chan time.Time
	for idle := false; !idle || patience == nil; {
		select {
		case d := <-g.received:
			if d.message.ParentID() != request.ID() {
				continue
			}
			idle = idle || d.message.Fields().Text("execution_state") == "idle"
			if d.channel == shell {
				patience = time.After(200 * time.Millisecond)
			}
		case <-patience:
			return false
		case <-ctx.Done():
			return false
		}
	}
	return true
}

// obituary returns the error for a GoNB that has ended unasked.
func (g *gonb) obituary() error {
	const shown = 30
	data, _ := os.ReadFile(g.logPath())
	lines := strings.Split(strings.TrimSpace(string(data)), "\n")
	tail := strings.Join(lines[max(0, len(lines)-shown):], "\n")
	return fmt.Errorf("GoNB has stopped; the end of its log:\n%s", cmp.Or(tail, "(empty)"))
}

func (g *gonb) close() {
	_ = g.Stop(stopGrace)
	_ = os.RemoveAll(g.dir)
}
