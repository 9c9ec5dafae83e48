package magic

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"strings"
)

// marker starts a line that is an event. Libraries may print other lines.
const marker = "kflow-event:"

// An Output is one thing to display.
type Output struct {
	// ID, unless empty, makes the output replace the earlier one that has it.
	ID string
	// Data is the content by MIME type, with images in base64.
	Data map[string]string
}

// A Failure is why a cell failed.
type Failure struct{ Name, Message string }

// Interrupted returns the failure of a cell that the user stopped. Jupyter's
// tools know it by its name.
func Interrupted() *Failure { return &Failure{Name: "KeyboardInterrupt", Message: "interrupted"} }

// An Event is one line from the process that runs a cell. A process that ends
// without a Done event has failed.
type Event struct {
	Output  *Output  `json:",omitempty"`
	Done    bool     `json:",omitempty"`
	Failure *Failure `json:",omitempty"`
	// Stray is a line that was not an event.
	Stray string `json:"-"`
}

// Write sends the event. The line is in base64, as GoNB damages a character
// that is split between two reads.
func (e Event) Write(w io.Writer) error {
	data, err := json.Marshal(e)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", marker, base64.StdEncoding.EncodeToString(data))
	return err
}

// A Decoder puts events together from the pieces in which they arrive.
type Decoder struct{ pending string }

// Feed returns the events that text completes.
func (d *Decoder) Feed(text string) []Event {
	var events []Event
	for d.pending += text; ; {
		line, rest, whole := strings.Cut(d.pending, "\n")
		if !whole {
			return events
		}
		d.pending = rest
		stray, encoded, marked := strings.Cut(line, marker)
		if stray != "" {
			events = append(events, Event{Stray: stray + "\n"})
		}
		var e Event
		if data, err := base64.StdEncoding.DecodeString(encoded); marked && err == nil && json.Unmarshal(data, &e) == nil {
			events = append(events, e)
		}
	}
}
