package relay

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/koopmanflow/kflow/kernelext/internal/magic"
	"github.com/koopmanflow/kflow/kernelext/internal/wire"
)

// ExitField marks the message in which GoNB writes to stderr how a cell's program
// failed. That is the only sign of the failure: the reply says "ok".
const ExitField = "kflow_exit"

// An execution is a cell that GoNB is running.
type execution struct {
	request *wire.Message
	// cell is nil for a Go cell.
	cell   *magic.Request
	events magic.Decoder
	// shown is the ids of the outputs that can be replaced.
	shown map[string]bool
	// done is the last word of a %%kflow cell, and exit how a failed program ended.
	done *magic.Event
	exit *magic.Failure
	// reply and idle are held back until both have come.
	reply, idle *wire.Message
}

func (r *relay) execute(m *wire.Message) {
	e := &execution{request: m, shown: map[string]bool{}}
	content := m.Fields()
	if content.Bool("store_history", true) {
		r.count++
	}
	if cell, ok := magic.Parse(content.Text("code")); ok {
		e.cell = &magic.Request{Dir: r.dir, Name: fmt.Sprintf("In[%d]", r.count), Cell: cell, Earlier: r.earlier}
		content["code"] = script(e.cell)
	}
	r.running = e
	r.toGoNB(shell, m.With(content))
}

// runnerVariable holds the path of the runner. It cannot be written in the
// script's line, where GoNB damages all that is not ASCII.
const runnerVariable = "KFLOW_CELL_RUNNER"

// script returns the GoNB cell that gives the request to the runner.
func script(request *magic.Request) string {
	// A Request holds only text and integers, which always encode.
	input, _ := json.Marshal(request)
	return `%%script /bin/sh -c "exec \"$` + runnerVariable + `\" notebook cell"` + "\n" + string(input)
}

// intercept looks at a message about the running cell, and reports whether it
// has dealt with it.
func (r *relay) intercept(e *execution, m *wire.Message) bool {
	switch m.Type() {
	case "execute_reply":
		e.reply = m
		return true
	case "status":
		if m.Fields().Text("execution_state") == "idle" {
			e.idle = m
			return true
		}
	case "execute_input":
		content := m.Fields()
		content["code"] = e.request.Fields().Text("code")
		r.toClient(iopub, m.With(content))
		return true
	case "stream":
		content := m.Fields()
		if content.Bool(ExitField, false) {
			e.exit = exitFailure(content.Text("text"))
			return true
		}
		return r.stream(e, content.Text("name"), content.Text("text"))
	}
	return false
}

// exitFailure reads GoNB's notice, which starts with ^C after an interrupt.
func exitFailure(notice string) *magic.Failure {
	if strings.HasPrefix(notice, "^C") {
		return magic.Interrupted()
	}
	return &magic.Failure{Name: "ExitError", Message: strings.TrimSpace(notice)}
}

func (r *relay) stream(e *execution, name, text string) bool {
	if e.cell == nil || name != "stdout" {
		return false
	}
	for _, event := range e.events.Feed(text) {
		switch {
		case event.Done:
			e.done = &event
		case event.Output != nil:
			r.display(e, event.Output)
		default:
			r.publish(e.request, "stream", wire.Fields{"name": name, "text": event.Stray})
		}
	}
	return true
}

func (r *relay) display(e *execution, out *magic.Output) {
	kind, content := "display_data", wire.Fields{"data": out.Data, "metadata": wire.Fields{}}
	if out.ID != "" {
		content["transient"] = wire.Fields{"display_id": e.request.ID() + "-" + out.ID}
		if e.shown[out.ID] {
			kind = "update_display_data"
		}
		e.shown[out.ID] = true
	}
	r.publish(e.request, kind, content)
}

// failure returns why the cell failed, or nil.
func (e *execution) failure() *magic.Failure {
	switch {
	case e.done != nil:
		return e.done.Failure
	case e.cell == nil, e.exit != nil && *e.exit == *magic.Interrupted():
		return e.exit
	}
	message := "the cell's process ended early"
	if e.exit != nil {
		message += " (" + e.exit.Message + ")"
	}
	return &magic.Failure{Name: "ExitError", Message: message + ", so its blocks were not kept"}
}

// finish sends the messages that were held back.
func (r *relay) finish(e *execution) {
	reply := e.reply.Fields()
	reply["execution_count"] = r.count
	if f := e.failure(); f != nil && reply.Text("status") == "ok" {
		lines := strings.Split(f.Message, "\n")
		r.publish(e.request, "error", wire.Fields{"ename": f.Name, "evalue": f.Message, "traceback": lines})
		reply = wire.Fields{"status": "error", "execution_count": r.count, "ename": f.Name, "evalue": f.Message, "traceback": lines}
	}
	r.reply(e.reply.With(reply))
	r.toClient(iopub, e.idle)
	switch ok := reply.Text("status") == "ok"; {
	case ok && e.cell != nil:
		r.earlier = e.cell.Sources()
	case !ok && e.request.Fields().Bool("stop_on_error", true):
		r.abortQueue()
	}
}
