package train

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/gob"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/koopmanflow/kflow/internal/sys/atomicfile"
)

// checkpointVersion changes whenever a saved state would continue differently.
const checkpointVersion = 2

// A checkpoint is the file of one run. It holds a SHA-256 of the run's key and
// the state, then the state; so one comparison rejects both a damaged file and
// another run's. With no path, it does nothing.
type checkpoint struct {
	path string
	key  []byte
}

func newCheckpoint(p Problem, o Options) checkpoint {
	if o.Checkpoint == "" {
		return checkpoint{}
	}
	run := fmt.Appendln(nil, checkpointVersion, p.Identity, p.Layout.blocks, p.Data.Batch, p.Data.seed, o.Steps, o.Rate, o.StopEarly)
	key := sha256.Sum256(slices.Concat(run, floatBytes(p.Layout.Initial), floatBytes(p.Data.table)))
	return checkpoint{path: o.Checkpoint, key: key[:]}
}

func (c checkpoint) seal(body []byte) []byte {
	sum := sha256.Sum256(slices.Concat(c.key, body))
	return sum[:]
}

// load returns the saved state, if there is a sound one.
func (c checkpoint) load() (s state, ok bool) {
	content, err := os.ReadFile(c.path)
	if err != nil || len(content) < sha256.Size {
		return state{}, false
	}
	sum, body := content[:sha256.Size], content[sha256.Size:]
	ok = bytes.Equal(sum, c.seal(body)) && gob.NewDecoder(bytes.NewReader(body)).Decode(&s) == nil
	return s, ok
}

// save replaces the file in one step, so that a crash leaves the old one.
func (c checkpoint) save(s state) error {
	if c.path == "" {
		return nil
	}
	var body bytes.Buffer
	err := gob.NewEncoder(&body).Encode(s)
	if err == nil {
		err = atomicfile.Write(c.path, append(c.seal(body.Bytes()), body.Bytes()...))
	}
	if err != nil {
		return fmt.Errorf("saving the training checkpoint: %w", err)
	}
	return nil
}

func (c checkpoint) remove() {
	if c.path != "" {
		_ = os.Remove(c.path) // A leftover only resumes to the same result.
	}
}

func floatBytes(values []float32) []byte {
	out := make([]byte, 0, 4*len(values))
	for _, v := range values {
		out = binary.LittleEndian.AppendUint32(out, math.Float32bits(v))
	}
	return out
}
