package matlab

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// A writer lays out elements as the specification's tables do. It covers what
// SciPy cannot write: the other byte order, narrowed storage, and faults.
type writer struct{ order binary.ByteOrder }

func (w writer) bytes(data any) []byte {
	b, err := binary.Append(nil, w.order, data)
	if err != nil {
		panic(err)
	}
	return b
}

func (w writer) element(kind uint32, data any) []byte {
	b := w.bytes(data)
	tag := w.bytes([]uint32{kind, uint32(len(b))})
	if len(b) > 0 && len(b) <= 4 {
		tag = w.bytes(uint32(len(b))<<16 | kind)
	}
	return slices.Concat(tag, b, make([]byte, -(len(tag)+len(b))&7))
}

func (w writer) matrix(name string, class uint32, shape []int32, parts ...[]byte) []byte {
	return w.element(miMatrix, slices.Concat(w.element(6, []uint32{class, 0}), w.element(5, shape), w.element(1, []byte(name)), slices.Concat(parts...)))
}

func (w writer) packed(element []byte) []byte {
	var b bytes.Buffer
	z := zlib.NewWriter(&b)
	_, _ = z.Write(element) // A buffer takes everything.
	z.Close()
	return append(w.bytes([]uint32{miCompressed, uint32(b.Len())}), b.Bytes()...)
}

func (w writer) read(t *testing.T, variables ...[]byte) (*format.Contents, error) {
	file := slices.Concat(fmt.Appendf(nil, "%-124s", "Written by a test"), w.bytes([]uint16{version5, 'M'<<8 | 'I'}), slices.Concat(variables...))
	if !(Level5{}).Recognises(file) {
		t.Fatal("the header is not recognised")
	}
	return Level5{}.Read(t.Context(), io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file))), format.NewBudget(1e8, 1<<30, 1e6))
}

func TestEitherByteOrder(t *testing.T) {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		w := writer{order}
		sample := func(v uint8) []byte { return w.matrix("", mxDouble, []int32{1, 1}, w.element(2, v)) }
		contents, err := w.read(t,
			w.packed(w.matrix("narrowed", mxDouble, []int32{2, 1}, w.element(3, []int16{-2, 300}))),
			w.matrix("m", mxDouble, []int32{3, 2}, w.element(9, []float64{1, 2, 3, 4, 5, 6.5})),
			w.matrix("big", mxUint64, []int32{1, 1, 2}, w.element(13, []uint64{1, 1 << 63})),
			w.matrix("log", mxStruct, []int32{1, 2}, w.element(5, int32(2)), w.element(1, []byte("a\x00b\x00")), sample(1), sample(2), sample(3), sample(4)),
			w.element(miMatrix, slices.Concat(w.element(6, []uint32{mxOpaque, 0}), w.element(1, []byte("series")), w.element(1, []byte("MCOS")))),
		)
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, s := range contents.Signals {
			got = append(got, fmt.Sprint(s.Name, s.Values))
		}
		want := []string{"narrowed[-2 300]", "m(1)[1 2 3]", "m(2)[4 5 6.5]", "big[1 9.223372036854776e+18]", "log.a[1 3]", "log.b[2 4]"}
		if !slices.Equal(got, want) || !slices.Equal(contents.Skipped, []format.Skipped{{Name: "series", Reason: isObject}}) {
			t.Errorf("%v: got %q and %v", order, got, contents.Skipped)
		}
	}
}

func TestFalseClaimsAreRefusedBeforeAllocating(t *testing.T) {
	w := writer{binary.LittleEndian}
	deep := w.matrix("", mxDouble, []int32{0, 0})
	for range format.MaxDepth + 1 {
		deep = w.matrix("c", mxCell, []int32{1, 1}, deep)
	}
	claim := func(size uint32) []byte { return w.packed(w.bytes([]uint32{miMatrix, size})) }
	for want, variable := range map[string][]byte{
		"levels deep":     deep,
		"unpacked bytes":  claim(1 << 31),
		"claim to unpack": claim(1 << 29),
		"has 8 bytes":     w.matrix("x", mxDouble, []int32{1e7, 1}, w.element(9, 1.0)),
		"has the shape":   w.matrix("x", mxDouble, []int32{1 << 30, 1 << 30, 1 << 30}),
		"ends early":      w.matrix("x", mxCell, []int32{1 << 30, 1}),
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := w.read(t, variable)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || !strings.Contains(err.Error(), want) || used > 1<<20 {
			t.Errorf("got %v after %d bytes, want %q", err, used, want)
		}
	}
}
