package matlab

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"strings"

	"github.com/koopmanflow/kflow/internal/data/format"
)

const (
	level4HeaderBytes = 20
	// maxLevel4Name keeps a header and its name within the bytes that are recognised.
	maxLevel4Name = 256
)

// level4Numbers is indexed by the tens digit of a matrix's type.
var level4Numbers = []format.Number{
	{Kind: 'f', Size: 8}, {Kind: 'f', Size: 4}, {Kind: 'i', Size: 4}, {Kind: 'i', Size: 2}, {Kind: 'u', Size: 2}, {Kind: 'u', Size: 1},
}

// The units digit of a matrix's type.
const level4Full, level4Sparse = 0, 2

// Level4 reads the .mat files of MATLAB 4, in which many older data sets, and
// the logs of Simulink's generated code, are still written.
type Level4 struct{}

// A level4Header describes the matrix that follows it.
type level4Header struct {
	name          string
	rows, columns int
	number        format.Number
	storage       int
	isComplex     bool
	// size counts the header and its name.
	size int64
}

// Recognises goes by the first matrix's header, as the file has none of its own.
func (Level4) Recognises(head []byte) bool { return parseLevel4(head) != nil }

// parseLevel4 returns nil unless b starts with a sound header.
func parseLevel4(b []byte) *level4Header {
	if len(b) < level4HeaderBytes {
		return nil
	}
	// The thousands digit of the type gives the byte order.
	for thousands, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		field := func(i int) int { return int(int32(order.Uint32(b[4*i:]))) }
		kind, imaginary, nameBytes := field(0)-1000*thousands, field(3), field(4)
		switch end := level4HeaderBytes + nameBytes; {
		case kind < 0 || kind/10 >= len(level4Numbers) || kind%10 > level4Sparse:
		case field(1) < 0 || field(2) < 0 || imaginary != 0 && imaginary != 1:
		case nameBytes < 2 || nameBytes > maxLevel4Name || end > len(b) || b[level4HeaderBytes] == 0 || b[end-1] != 0:
		default:
			name, _, _ := bytes.Cut(b[level4HeaderBytes:end], []byte{0})
			h := &level4Header{
				name: strings.ToValidUTF8(string(name), "?"), rows: field(1), columns: field(2),
				number: level4Numbers[kind/10], storage: kind % 10, isComplex: imaginary == 1, size: int64(end),
			}
			h.number.Order = order
			return h
		}
	}
	return nil
}

// Read returns the file's real matrices.
func (Level4) Read(ctx context.Context, file *io.SectionReader, budget *format.Budget) (*format.Contents, error) {
	contents := &format.Contents{Kind: "MATLAB"}
	head := make([]byte, level4HeaderBytes+maxLevel4Name)
	for at := int64(0); at < file.Size(); {
		n, _ := file.ReadAt(head, at) // a short read fails to parse
		h := parseLevel4(head[:n])
		if h == nil {
			return nil, format.Damaged("there is no matrix at byte %d", at)
		}
		if err := budget.Variables(1); err != nil {
			return nil, err
		}
		at += h.size
		count := format.Count([]int{h.rows, h.columns})
		size := count * int64(h.number.Size)
		if h.isComplex && h.storage != level4Sparse {
			size *= 2
		}
		if count < 0 || size > file.Size()-at {
			return nil, format.Damaged("the %d×%d matrix %q has only %d bytes", h.rows, h.columns, h.name, file.Size()-at)
		}
		if err := h.addTo(ctx, contents, io.NewSectionReader(file, at, size), budget); err != nil {
			return nil, err
		}
		at += size
	}
	return contents, nil
}

func (h *level4Header) addTo(ctx context.Context, contents *format.Contents, data *io.SectionReader, budget *format.Budget) error {
	switch {
	case h.storage == level4Sparse:
		contents.Skip(h.name, isSparse)
	case h.isComplex:
		contents.Skip(h.name, isComplex)
	case h.storage == level4Full && data.Size() > 0:
		count := data.Size() / int64(h.number.Size)
		if err := budget.Values(count); err != nil {
			return err
		}
		values, err := h.number.ReadAll(ctx, data, int(count))
		if err != nil {
			return err
		}
		return contents.Add(format.Signal{Name: h.name}, format.Array{Shape: []int{h.rows, h.columns}, Values: values}, budget)
	}
	return nil
}
