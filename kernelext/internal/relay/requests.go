package relay

import (
	"unicode/utf16"

	"github.com/koopmanflow/kflow/kernelext/internal/wire"
)

// completed returns a client's message with every field that GoNB reads. GoNB
// panics on one that is missing or of another type, optional or not.
func completed(m *wire.Message) *wire.Message {
	content := m.Fields()
	switch m.Type() {
	case "execute_request":
		silent := content.Bool("silent", false)
		content["code"] = content.Text("code")
		content["silent"] = silent
		content["store_history"] = content.Bool("store_history", true) && !silent
		content["allow_stdin"] = content.Bool("allow_stdin", true)
	case "complete_request", "inspect_request":
		content["code"] = content.Text("code")
		content["cursor_pos"] = content.Int("cursor_pos")
		content["detail_level"] = content.Int("detail_level")
	case "shutdown_request":
		content["restart"] = content.Bool("restart", false)
	case "input_reply":
		content["value"] = content.Text("value")
	default:
		return m
	}
	return m.With(content)
}

// withCursorForGoNB returns the request with its cursor inside the code, and
// counted in UTF-16 units where the protocol counts characters.
func withCursorForGoNB(m *wire.Message) *wire.Message {
	content := m.Fields()
	code := content.Text("code")
	before := code[:byteOffset(code, content.Int("cursor_pos"))]
	content["cursor_pos"] = len(utf16.Encode([]rune(before)))
	return m.With(content)
}

// ownReply returns the reply to a request that runs nothing, or nil if it is for
// GoNB to answer. GoNB ignores most, and a client may then wait for ever.
func (r *relay) ownReply(m *wire.Message) wire.Fields {
	switch m.Type() {
	case "complete_request", "inspect_request":
		return r.assist(m)
	case "history_request":
		return wire.Fields{"status": "ok", "history": []string{}}
	case "is_complete_request":
		return wire.Fields{"status": "unknown"}
	case "comm_info_request":
		return wire.Fields{"status": "ok", "comms": r.commsOf(m.Fields().Text("target_name"))}
	}
	return wire.Fields{
		"status": "error", "ename": "UnknownRequest", "evalue": "this kernel does not serve " + m.Type(), "traceback": []string{},
	}
}

// trackComms notes the comms that either side opens and closes.
func (r *relay) trackComms(m *wire.Message) {
	switch m.Type() {
	case "comm_open":
		content := m.Fields()
		r.comms[content.Text("comm_id")] = content.Text("target_name")
	case "comm_close":
		delete(r.comms, m.Fields().Text("comm_id"))
	}
}

// commsOf lists the open comms of a target, or all of them for "".
func (r *relay) commsOf(target string) wire.Fields {
	open := wire.Fields{}
	for id, name := range r.comms {
		if target == "" || target == name {
			open[id] = wire.Fields{"target_name": name}
		}
	}
	return open
}
