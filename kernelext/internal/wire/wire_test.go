package wire

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestSignature(t *testing.T) {
	// RFC 4231, test case 2, in four parts.
	parts := [][]byte{[]byte("what do "), []byte("ya want "), []byte("for "), []byte("nothing?")}
	const want = "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
	if got := Key("Jefe").sign(parts); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestOnlyWholeSignedMessagesDecode(t *testing.T) {
	testenv.Check(t, func(t *rapid.T) {
		key, code := Key(rapid.StringN(1, 40, -1).Draw(t, "key")), rapid.String().Draw(t, "code")
		request := New(nil, "execute_request", nil)
		request.Route = [][]byte{[]byte("client")}
		sent := New(request, "stream", Fields{"text": code})
		sent.Buffers = [][]byte{{0, 1}}
		frames := key.Encode(sent)

		got, err := key.Decode(frames)
		if err != nil || !reflect.DeepEqual(got, sent) || got.Fields().Text("text") != code || got.ParentID() != request.ID() {
			t.Fatalf("got %+v, %v; want %+v", got, err, sent)
		}
		if _, err := key.Decode(frames[:rapid.IntRange(0, 6).Draw(t, "kept")]); err == nil {
			t.Error("a message that was cut short was accepted")
		}
		changed, at := slices.Clone(frames), rapid.IntRange(2, 6).Draw(t, "frame")
		changed[at] = append(bytes.Clone(changed[at]), ' ')
		if _, err := key.Decode(changed); err == nil {
			t.Error("a changed message was accepted")
		}
	})
}

func TestReadConnection(t *testing.T) {
	for content, want := range map[string]string{
		`{"transport": "tcp", "ip": "::1", "shell_port": 5}`:          "tcp://[::1]:5",
		`{"transport": "ipc", "ip": "kernel", "shell_port": 5}`:       "ipc://kernel-5",
		`{"transport": "udp"}`:                                        "must be tcp or ipc",
		`{"transport": "tcp", "key": "k", "signature_scheme": "md5"}`: "must be hmac-sha256",
		`[`: "not a Jupyter connection file",
	} {
		path := filepath.Join(t.TempDir(), "kernel.json")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		var got string
		if c, err := ReadConnection(path); err != nil {
			got = err.Error()
		} else {
			got = c.Address(c.Shell)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", content, got, want)
		}
	}
}
