package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// A listener keeps the reason of a skip, and goes on.
type listener struct {
	testing.TB
	reason string
}

func (l *listener) Skipf(format string, args ...any) { l.reason += fmt.Sprintf(format, args...) }

func reasonWith(t *testing.T, folder string) string {
	t.Setenv("KFLOW_TESTDATA", folder)
	l := &listener{TB: t}
	testenv.Shared(l, "log.csv")
	return l.reason
}

func TestJudge(t *testing.T) {
	pass := event{Action: "pass", Test: "TestA"}
	says := func(text string) event { return event{Action: "output", Test: "TestB", Output: text} }
	skip, fail := event{Action: "skip", Test: "TestB"}, event{Action: "fail", Test: "TestB"}
	for name, c := range map[string]struct {
		events []event
		ok     bool
		shown  string
	}{
		"a package without tests": {[]event{pass, {Action: "skip"}}, true, "1 passed"},
		"no tests at all":         {nil, false, "0 passed"},
		"a skip":                  {[]event{pass, says("no compiler"), skip}, false, "no compiler"},
		"a failure":               {[]event{pass, says("got 2"), fail}, false, "got 2"},
		"a crash":                 {[]event{pass, says("panic"), {Action: "fail"}}, false, "panic"},
		"no outside folder":       {[]event{pass, says(reasonWith(t, filepath.Join(t.TempDir(), "absent"))), skip}, true, "1 lacked"},
		"a gap in that folder":    {[]event{pass, says(reasonWith(t, t.TempDir())), skip}, false, "log.csv"},
	} {
		var in, out strings.Builder
		for _, e := range c.events {
			if err := json.NewEncoder(&in).Encode(e); err != nil {
				t.Fatal(err)
			}
		}
		ok := judge(strings.NewReader(in.String()), &out)
		if ok != c.ok || !strings.Contains(out.String(), c.shown) {
			t.Errorf("%s: got %v and %q, want %v and %q", name, ok, &out, c.ok, c.shown)
		}
	}
}
