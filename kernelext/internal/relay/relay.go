package relay

import (
	"slices"
	"strings"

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
	// comms maps the id of each open comm to its target.
	comms map[string]string
	// closing is whether a client has asked the kernel to shut down.
	closing bool
}

func newRelay(toClient, toGoNB func(channel, *wire.Message), dir string) *relay {
	return &relay{toClient: toClient, toGoNB: toGoNB, dir: dir, controlled: map[string]bool{}, comms: map[string]string{}}
}

func (r *relay) fromClient(c channel, m *wire.Message) {
	m = completed(m)
	r.trackComms(m)
	if c == control {
		r.controlled[m.ID()] = true
	}
	switch kind := m.Type(); {
	case kind == "shutdown_request":
		r.closing = true
		r.toGoNB(c, m)
	case kind == "kernel_info_request", kind == "interrupt_request", !strings.HasSuffix(kind, "_request"):
		r.toGoNB(c, m)
	default:
		r.queue = append(r.queue, m)
		r.advance()
	}
}

// advance serves waiting requests until one of them is a cell to run.
func (r *relay) advance() {
	for r.running == nil && len(r.queue) > 0 {
		m := r.queue[0]
		r.queue = r.queue[1:]
		if m.Type() == "execute_request" {
			r.execute(m)
		} else if content := r.ownReply(m); content != nil {
			r.answer(m, content)
		} else {
			r.toGoNB(shell, withCursorForGoNB(m))
		}
	}
}

func (r *relay) fromGoNB(c channel, m *wire.Message) {
	r.trackComms(m)
	e := r.running
	ofCell := e != nil && m.ParentID() == e.request.ID()
	switch {
	case ofCell && r.intercept(e, m):
	case c == shell:
		r.reply(m)
	default:
		r.toClient(c, m)
	}
	// The reply and the outputs come by different sockets, in any order.
	if ofCell && e.reply != nil && e.idle != nil {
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
	r.reply(wire.New(request, strings.TrimSuffix(kind, "request")+"reply", content))
	r.publish(request, "status", wire.Fields{"execution_state": "idle"})
}

// reply sends m by the channel that its request came by. GoNB sends every reply
// by the shell channel.
func (r *relay) reply(m *wire.Message) {
	c := shell
	if r.controlled[m.ParentID()] {
		delete(r.controlled, m.ParentID())
		c = control
	}
	r.toClient(c, m)
}

func (r *relay) publish(request *wire.Message, kind string, content wire.Fields) {
	m := wire.New(request, kind, content)
	m.Route = [][]byte{[]byte(kind)}
	r.toClient(iopub, m)
}
