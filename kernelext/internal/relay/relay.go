package relay

import (
	"slices"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/kernelext/internal/wire"
)

// A channel is one of the protocol's sockets.
type channel int

const (
	shell channel = iota
	control
	stdin
	iopub
	channels
)

// A relay is the kernel's state. One goroutine uses it.
type relay struct {
	// toClient and toGoNB send a message on.
	toClient, toGoNB func(channel, *wire.Message)
	// dir is the notebook's folder.
	dir string

	// earlier is the %%kflow cells that have a block in effect.
	earlier []dsl.Source
	// count is GoNB's execution counter.
	count int
	// queue waits for running, which is nil while the kernel is idle.
	queue   []*wire.Message
	running *execution
	// controlled is the ids of unanswered requests that came by the control channel.
	controlled map[string]bool
	// closing is whether a client has asked the kernel to shut down.
	closing bool
}

func (r *relay) fromClient(c channel, m *wire.Message) {
	switch m.Type() {
	case "execute_request", "complete_request", "inspect_request", "history_request", "is_complete_request":
		if c == shell {
			r.queue = append(r.queue, m)
			r.advance()
			return
		}
	case "shutdown_request":
		r.closing = true
	}
	if c == control {
		r.controlled[m.ID()] = true
	}
	r.toGoNB(c, m)
}

// advance serves waiting requests until one of them is a cell to run.
func (r *relay) advance() {
	for r.running == nil && len(r.queue) > 0 {
		m := r.queue[0]
		r.queue = r.queue[1:]
		if m.Type() == "execute_request" {
			r.execute(m)
		} else if content := r.assist(m); content != nil {
			r.answer(m, content)
		} else {
			r.toGoNB(shell, m)
		}
	}
}

func (r *relay) fromGoNB(c channel, m *wire.Message) {
	// GoNB sends every reply by the shell channel.
	if parent := m.ParentID(); c == shell && r.controlled[parent] {
		delete(r.controlled, parent)
		c = control
	}
	e := r.running
	if e == nil || m.ParentID() != e.request.ID() {
		r.toClient(c, m)
		return
	}
	if !r.intercept(e, m) {
		r.toClient(c, m)
	}
	// The reply and the outputs come by different sockets, in any order.
	if e.reply != nil && e.idle != nil {
		r.running = nil
		r.finish(e)
		r.advance()
	}
}

// abortQueue drops the waiting cells, which may rely on one that has failed.
func (r *relay) abortQueue() {
	r.queue = slices.DeleteFunc(r.queue, func(m *wire.Message) bool {
		if m.Type() != "execute_request" {
			return false
		}
		r.answer(m, wire.Fields{"status": "aborted"})
		return true
	})
}

// answer replies to a request that GoNB does not see.
func (r *relay) answer(request *wire.Message, content wire.Fields) {
	kind := request.Type()
	r.publish(request, "status", wire.Fields{"execution_state": "busy"})
	r.toClient(shell, wire.New(request, kind[:len(kind)-len("request")]+"reply", content))
	r.publish(request, "status", wire.Fields{"execution_state": "idle"})
}

func (r *relay) publish(request *wire.Message, kind string, content wire.Fields) {
	m := wire.New(request, kind, content)
	m.Route = [][]byte{[]byte(kind)}
	r.toClient(iopub, m)
}
