package relay

import (
	"context"
	"io"
	"log"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/koopmanflow/kflow/kernelext/internal/wire"
)

// Config says how to run the kernel.
type Config struct {
	// ConnectionFile is the one that Jupyter wrote.
	ConnectionFile string
	// GoNB is its command, without -kernel, and Env its environment.
	GoNB, Env []string
	// Preamble is a cell that GoNB runs unseen before any other.
	Preamble string
	// Runner is the program whose "notebook cell" reads a magic.Request and
	// writes magic.Events.
	Runner string
	Log    io.Writer
}

// Serve runs the kernel in the working folder. It returns when a client shuts
// it down, on SIGTERM or SIGHUP, or when the Jupyter that started it is gone.
// SIGINT only interrupts the running cell.
func Serve(c Config) error {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(signals)
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	orphaned := watchParent(ctx)

	connection, err := wire.ReadConnection(c.ConnectionFile)
	if err != nil {
		return err
	}
	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	logger := log.New(c.Log, "kflow kernel: ", 0)
	clients, err := listen(ctx, connection, logger)
	if err != nil {
		return err
	}
	g, err := startGoNB(ctx, c, connection.Key, logger)
	if err != nil {
		return err
	}
	defer g.close()

	r := newRelay(clients.send, g.send, dir)
	ended := g.Done()
	var drained <-chan time.Time
	for {
		select {
		case d := <-clients.received:
			r.fromClient(d.channel, d.message)
		case d := <-g.received:
			r.fromGoNB(d.channel, d.message)
			if d.message.Type() == "shutdown_reply" {
				drained = time.After(stopGrace)
			}
		case s := <-signals:
			if s != os.Interrupt {
				return nil
			}
			if r.running != nil {
				g.Interrupt()
			}
		case <-orphaned:
			return nil
		case <-ended:
			// Its last messages may still be on their way.
			ended, drained = nil, time.After(50*time.Millisecond)
		case <-drained:
			if r.closing {
				return nil
			}
			return g.obituary()
		}
	}
}

// watchParent returns a channel that is closed when the Jupyter that started
// this process has died. A kernel that was started to outlive it is left alone.
func watchParent(ctx context.Context) <-chan struct{} {
	if os.Getenv("JPY_PARENT_PID") == "" {
		return nil
	}
	parent, gone := os.Getppid(), make(chan struct{})
	go func() {
		for os.Getppid() == parent {
			select {
			case <-time.After(500 * time.Millisecond):
			case <-ctx.Done():
				return
			}
		}
		close(gone)
	}()
	return gone
}
