package relay

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/kernelext/internal/magic"
	"github.com/koopmanflow/kflow/kernelext/internal/wire"
)

const system = "%%kflow\nsystem s { state level in [-1, 1]; input u in [-1, 1]; level' = u }"

// A bench is a relay whose clients and GoNB are played by the test.
type bench struct {
	*relay
	forwarded []*wire.Message
	heard     []delivery
}

func newBench() *bench {
	b := &bench{}
	b.relay = newRelay(
		func(c channel, m *wire.Message) { b.heard = append(b.heard, delivery{c, m}) },
		func(_ channel, m *wire.Message) { b.forwarded = append(b.forwarded, m) },
		"",
	)
	return b
}

func (b *bench) ask(kind string, content wire.Fields) *wire.Message {
	m := wire.New(nil, kind, content)
	b.fromClient(shell, m)
	return m
}

func (b *bench) run(code string) *wire.Message {
	return b.ask("execute_request", wire.Fields{"code": code})
}

// play is GoNB running a cell, which fails if there is an exit notice. Its reply
// overtakes its outputs.
func (b *bench) play(request *wire.Message, stdout, exit string) {
	b.fromGoNB(shell, wire.New(request, "execute_reply", wire.Fields{"status": "ok"}))
	if stdout != "" {
		b.fromGoNB(iopub, wire.New(request, "stream", wire.Fields{"name": "stdout", "text": stdout}))
	}
	if exit != "" {
		b.fromGoNB(iopub, wire.New(request, "stream", wire.Fields{"name": "stderr", "text": exit, ExitField: true}))
	}
	b.fromGoNB(iopub, wire.New(request, "status", wire.Fields{"execution_state": "idle"}))
}

// story returns what the client heard about a request.
func (b *bench) story(request *wire.Message) string {
	var words []string
	for _, d := range b.heard {
		if f := d.message.Fields(); d.message.ParentID() == request.ID() {
			words = append(words, d.message.Type(), f.Text("status"), f.Text("ename"), f.Text("execution_state"))
		}
	}
	return strings.Join(slices.DeleteFunc(words, func(w string) bool { return w == "" }), " ")
}

func events(list ...magic.Event) string {
	var text strings.Builder
	for _, e := range list {
		_ = e.Write(&text)
	}
	return text.String()
}

func TestHowCellsEnd(t *testing.T) {
	frame, done := magic.Event{Output: &magic.Output{ID: "loss"}}, magic.Event{Done: true}
	failed := func(name string) string { return fmt.Sprintf("error %s execute_reply error %[1]s status idle", name) }
	for name, c := range map[string]struct {
		code, stdout, exit, want string
		kept                     int
	}{
		"blocks":         {system, events(frame, frame, done), "", "display_data update_display_data execute_reply ok status idle", 1},
		"a mistake":      {system, events(magic.Event{Done: true, Failure: &magic.Failure{Name: "SourceError"}}), "", failed("SourceError"), 0},
		"no last word":   {system, "", "", failed("ExitError"), 0},
		"killed":         {system, "", "signal: killed\n", failed("ExitError"), 0},
		"interrupted":    {system, "", "^C\nsignal: interrupt\n", failed("KeyboardInterrupt"), 0},
		"Go":             {"%%", events(done), "", "stream execute_reply ok status idle", 0},
		"Go that panics": {"%%", "", "exit status 2\n", failed("ExitError"), 0},
	} {
		b := newBench()
		request := b.run(c.code)
		b.play(request, c.stdout, c.exit)
		if got := b.story(request); got != c.want || len(b.earlier) != c.kept {
			t.Errorf("%s: got %q and %d cells kept, want %q and %d", name, got, len(b.earlier), c.want, c.kept)
		}
	}
}

func TestAQueuedCellSeesTheBlocksBeforeIt(t *testing.T) {
	b := newBench()
	first := b.run(system)
	b.run("%%kflow\ncost { Q = 1; R = 1 }")
	b.play(first, events(magic.Event{Done: true}), "")
	_, input, _ := strings.Cut(b.forwarded[1].Fields().Text("code"), "\n")
	var got magic.Request
	if err := json.Unmarshal([]byte(input), &got); err != nil || got.Name != "In[2]" || len(got.Earlier) != 1 || got.Earlier[0].Name != "In[1]" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAFailureDropsTheQueueIfAsked(t *testing.T) {
	for stop, want := range map[bool]string{true: "status busy execute_reply aborted status idle", false: ""} {
		b := newBench()
		first := b.ask("execute_request", wire.Fields{"code": "%%", "stop_on_error": stop})
		second := b.run("%%")
		b.play(first, "", "exit status 1\n")
		if got := b.story(second); got != want || (len(b.forwarded) == 1) != stop {
			t.Errorf("stop_on_error %v: got %q, with %d cells run", stop, got, len(b.forwarded))
		}
	}
}

func TestControlIsAnsweredByControl(t *testing.T) {
	b, request := newBench(), wire.New(nil, "shutdown_request", nil)
	b.fromClient(control, request)
	b.fromGoNB(shell, wire.New(request, "shutdown_reply", nil))
	if len(b.heard) != 1 || b.heard[0].channel != control {
		t.Errorf("got %+v", b.heard)
	}
}

func TestCompletion(t *testing.T) {
	b := newBench()
	b.play(b.run(system), events(magic.Event{Done: true}), "")
	for _, c := range []struct {
		code   string
		cursor int
		want   string
	}{
		{"%%kflow\n# 𝜃\nreference { track le }", 32, "[level] 30 32"},
		{"%%kflow new\nreference { track le", 99, "[] 30 32"},
		{"%%kflow\nco", 10, "[control cost] 8 10"},
		{"%%kflow\nco", -4, "[] 0 0"},
		{"%%kf", 4, "[%%kflow] 0 4"},
	} {
		b.ask("complete_request", wire.Fields{"code": c.code, "cursor_pos": c.cursor})
		reply := b.heard[len(b.heard)-2].message.Fields()
		if got := fmt.Sprint(reply["matches"], reply["cursor_start"], reply["cursor_end"]); got != c.want {
			t.Errorf("%q: got %s, want %s", c.code, got, c.want)
		}
	}
	if request := b.ask("complete_request", wire.Fields{"code": "fmt.", "cursor_pos": 4}); b.forwarded[len(b.forwarded)-1].ID() != request.ID() {
		t.Error("a Go cell's request did not reach GoNB")
	}
}

func TestAProgramMayPrintAnExitStatus(t *testing.T) {
	b := newBench()
	request := b.run("%%")
	b.fromGoNB(iopub, wire.New(request, "stream", wire.Fields{"name": "stderr", "text": "exit status 1\n"}))
	b.play(request, "", "")
	if got := b.story(request); got != "stream execute_reply ok status idle" {
		t.Errorf("got %q", got)
	}
}

func TestGoNBGetsEveryFieldThatItReads(t *testing.T) {
	for _, c := range []struct {
		kind    string
		content wire.Fields
		want    string
	}{
		{"inspect_request", wire.Fields{"code": "𝜃 := x", "cursor_pos": 2}, `{"code":"𝜃 := x","cursor_pos":3,"detail_level":0}`},
		{"complete_request", wire.Fields{"code": "ab", "cursor_pos": 99}, `{"code":"ab","cursor_pos":2,"detail_level":0}`},
		{"inspect_request", wire.Fields{"code": 1, "cursor_pos": "1"}, `{"code":"","cursor_pos":0,"detail_level":0}`},
		{"execute_request", nil, `{"allow_stdin":true,"code":"","silent":false,"store_history":true}`},
		{"shutdown_request", nil, `{"restart":false}`},
		{"input_reply", nil, `{"value":""}`},
	} {
		for _, by := range []channel{shell, control} {
			b := newBench()
			b.fromClient(by, wire.New(nil, c.kind, c.content))
			if got := string(b.forwarded[0].Content); got != c.want {
				t.Errorf("%s %v became %s, want %s", c.kind, c.content, got, c.want)
			}
		}
	}
}

func TestEveryRequestIsAnswered(t *testing.T) {
	b := newBench()
	for kind, status := range map[string]string{"comm_info": "ok", "history": "ok", "is_complete": "unknown", "debug": "error"} {
		want := fmt.Sprintf("status busy %s_reply %s", kind, status)
		if got := b.story(b.ask(kind+"_request", nil)); !strings.HasPrefix(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	for id, target := range map[string]string{"a": "gonb_comm", "b": "gonb_comm", "c": "other"} {
		b.ask("comm_open", wire.Fields{"comm_id": id, "target_name": target})
	}
	b.fromGoNB(iopub, wire.New(nil, "comm_close", wire.Fields{"comm_id": "b"}))
	b.ask("comm_info_request", wire.Fields{"target_name": "gonb_comm"})
	if got := fmt.Sprint(b.heard[len(b.heard)-2].message.Fields()["comms"]); got != "map[a:map[target_name:gonb_comm]]" {
		t.Errorf("the open comms are %s", got)
	}
}
