// Package wire reads and writes the messages of Jupyter's kernel protocol:
// https://jupyter-client.readthedocs.io/en/stable/messaging.html.
package wire

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"
)

// delimiter ends the routing frames of a message.
const delimiter = "<IDS|MSG>"

// A Message is one request, reply or broadcast. Its JSON parts stay as they
// were received, so that fields unknown to this package pass through.
type Message struct {
	// Route is the identities of the peers on the way, or a broadcast's topic.
	Route                             [][]byte
	Header, Parent, Metadata, Content json.RawMessage
	Buffers                           [][]byte
}

type header struct {
	ID       string `json:"msg_id"`
	Type     string `json:"msg_type"`
	Session  string `json:"session"`
	Username string `json:"username"`
	Date     string `json:"date"`
	Version  string `json:"version"`
}

// readHeader gives empty fields for a header that is absent or malformed.
func readHeader(raw json.RawMessage) (h header) {
	_ = json.Unmarshal(raw, &h)
	return h
}

// ID returns the message's own id.
func (m *Message) ID() string { return readHeader(m.Header).ID }

// Type returns the message's type, such as "execute_request".
func (m *Message) Type() string { return readHeader(m.Header).Type }

// ParentID returns the id of the request that caused the message.
func (m *Message) ParentID() string { return readHeader(m.Parent).ID }

// Fields returns the content, or no fields if it is not a JSON object.
func (m *Message) Fields() Fields {
	var fields Fields
	if json.Unmarshal(m.Content, &fields) != nil || fields == nil {
		return Fields{}
	}
	return fields
}

// With returns a copy of the message that has other content.
func (m *Message) With(content Fields) *Message {
	changed := *m
	changed.Content = marshal(content)
	return &changed
}

// New returns a message with a new id. If there is a parent, the message
// answers it and has its route.
func New(parent *Message, kind string, content Fields) *Message {
	m := &Message{Parent: []byte("{}"), Metadata: []byte("{}"), Content: marshal(content)}
	h := header{ID: rand.Text(), Type: kind, Username: "kflow", Date: time.Now().UTC().Format("2006-01-02T15:04:05.000000Z"), Version: "5.4"}
	if parent != nil {
		m.Route, m.Parent, h.Session = parent.Route, parent.Header, readHeader(parent.Header).Session
	}
	m.Header = marshal(h)
	return m
}

// marshal is for values that came from JSON, or hold only text and integers.
func marshal(v any) json.RawMessage {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return data
}

// Fields is the content of a message.
type Fields map[string]any

// Text returns a field, or "" if it is not a string.
func (f Fields) Text(name string) string {
	text, _ := f[name].(string)
	return text
}

// Int returns a field of a received message, or 0 if it is not a number.
func (f Fields) Int(name string) int {
	number, _ := f[name].(float64)
	return int(number)
}

// Bool returns a field, or usual if it is not a boolean.
func (f Fields) Bool(name string, usual bool) bool {
	if value, ok := f[name].(bool); ok {
		return value
	}
	return usual
}

// A Key signs messages with HMAC-SHA256. An empty one turns signing off.
type Key []byte

func (k Key) sign(parts [][]byte) []byte {
	if len(k) == 0 {
		return nil
	}
	mac := hmac.New(sha256.New, k)
	for _, part := range parts {
		mac.Write(part)
	}
	return hex.AppendEncode(nil, mac.Sum(nil))
}

// Encode returns the signed frames of m.
func (k Key) Encode(m *Message) [][]byte {
	parts := [][]byte{m.Header, m.Parent, m.Metadata, m.Content}
	return slices.Concat(m.Route, [][]byte{[]byte(delimiter), k.sign(parts)}, parts, m.Buffers)
}

// Decode returns the message in frames, if it is whole and signed with k.
func (k Key) Decode(frames [][]byte) (*Message, error) {
	at := slices.IndexFunc(frames, func(frame []byte) bool { return string(frame) == delimiter })
	if at < 0 || len(frames) < at+6 {
		return nil, fmt.Errorf("%d frames do not make a message", len(frames))
	}
	parts := frames[at+2 : at+6]
	if len(k) > 0 && !hmac.Equal(frames[at+1], k.sign(parts)) {
		return nil, errors.New("the message's signature is wrong")
	}
	if slices.ContainsFunc(parts, func(part []byte) bool { return !json.Valid(part) }) {
		return nil, errors.New("a part of the message is not JSON")
	}
	return &Message{Route: frames[:at], Header: parts[0], Parent: parts[1], Metadata: parts[2], Content: parts[3], Buffers: frames[at+6:]}, nil
}
