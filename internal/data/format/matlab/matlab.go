// Package matlab reads the MAT-files that MATLAB 4 to 7, Octave and SciPy write.
// It follows MathWorks' "MAT-File Format".
package matlab

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// The places in a file's header.
const (
	subsystemAt = 116
	versionAt   = 124
	orderAt     = 126
	headerBytes = 128
)

const version5, version73 = 0x0100, 0x0200

// Level5 reads the .mat files of MATLAB 5 to 7.
type Level5 struct{}

// Recognises goes by the header's text or, since that is free, by its end.
func (Level5) Recognises(head []byte) bool {
	if bytes.HasPrefix(head, []byte("MATLAB 5.0 MAT")) || bytes.HasPrefix(head, []byte("MATLAB 7.3 MAT")) {
		return true
	}
	if len(head) < headerBytes {
		return false
	}
	return slices.Contains([]string{"\x00\x01IM", "\x01\x00MI", "\x00\x02IM", "\x02\x00MI"}, string(head[versionAt:headerBytes]))
}

// Read returns the numeric arrays of the file, at any depth.
func (Level5) Read(ctx context.Context, file *io.SectionReader, budget *format.Budget) (*format.Contents, error) {
	header := make([]byte, headerBytes)
	_, err := file.ReadAt(header, 0)
	order := map[string]binary.ByteOrder{"IM": binary.LittleEndian, "MI": binary.BigEndian}[string(header[orderAt:])]
	switch {
	case bytes.HasPrefix(header, []byte("MATLAB 7.3")), order != nil && order.Uint16(header[versionAt:]) == version73:
		return nil, &format.Fault{
			Cause:  "is a MATLAB file of version 7.3, which is not read",
			Remedy: "in MATLAB, load it and save it again with save('run.mat', '-v7')",
		}
	case err != nil || order == nil || order.Uint16(header[versionAt:]) != version5:
		return nil, format.Damaged("its header is not that of a MATLAB file")
	}
	d := &decoder{ctx: ctx, order: order, budget: budget}
	out := &collector{Contents: &format.Contents{Kind: "MATLAB"}, budget: budget}
	// Objects keep their data in an undocumented subsystem, which is passed over.
	subsystem := int64(order.Uint64(header[subsystemAt:]))
	for at := int64(headerBytes); at < file.Size(); {
		v, size, err := d.variable(io.NewSectionReader(file, at, file.Size()-at), at == subsystem)
		if err != nil {
			return nil, err
		}
		if v.name != "" {
			if err := out.add(v, format.Signal{Name: v.name}); err != nil {
				return nil, err
			}
		}
		at += size
	}
	return out.Contents, nil
}

// variable reads the element at the start of rest, and returns its size in the file.
func (d *decoder) variable(rest *io.SectionReader, skip bool) (*variable, int64, error) {
	var tag [tagBytes]byte
	if _, err := io.ReadFull(rest, tag[:]); err != nil {
		return nil, 0, format.Damaged("it ends inside the tag of a variable")
	}
	kind, size := d.order.Uint32(tag[:]), int64(d.order.Uint32(tag[4:]))
	if tagBytes+size > rest.Size() {
		return nil, 0, format.Damaged("a variable of %d bytes has only %d", size, rest.Size()-tagBytes)
	}
	body := bufio.NewReader(io.LimitReader(rest, size))
	var v *variable
	var err error
	switch {
	case skip:
		v = &variable{}
	case kind == miCompressed:
		v, err = d.compressed(body, size)
	case kind == miMatrix:
		v, err = d.matrix(&io.LimitedReader{R: body, N: size}, 0)
	default:
		err = format.Damaged("a variable has the unknown type %d", kind)
	}
	return v, tagBytes + size, err
}

// compressed reads one variable from a zlib stream of so many packed bytes.
func (d *decoder) compressed(r io.Reader, packed int64) (*variable, error) {
	stream, err := zlib.NewReader(r)
	if err != nil {
		return nil, format.Damaged("a variable cannot be unpacked (%v)", err)
	}
	var tag [tagBytes]byte
	if _, err := io.ReadFull(stream, tag[:]); err != nil || d.order.Uint32(tag[:]) != miMatrix {
		return nil, format.Damaged("a packed variable holds no array")
	}
	size := int64(d.order.Uint32(tag[4:]))
	if err := d.budget.Unpack(packed, size); err != nil {
		return nil, err
	}
	v, err := d.matrix(&io.LimitedReader{R: stream, N: size}, 0)
	if err != nil {
		return nil, err
	}
	// Only the end of the stream verifies the checksum. Padding may come first.
	if _, err := io.CopyN(io.Discard, stream, tagBytes); !errors.Is(err, io.EOF) {
		return nil, format.Damaged("the variable %q fails its checksum", v.name)
	}
	return v, nil
}
