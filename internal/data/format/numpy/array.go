package numpy

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"strings"

	"codeberg.org/sbinet/npyio/npy"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// maxHeaderBytes is enough for a record of thousands of fields.
const maxHeaderBytes = 1 << 20

type decoder struct {
	*format.Contents
	ctx    context.Context
	budget *format.Budget
}

// array reads one .npy stream. The numbers are decoded here and not by package
// npy, which pads a stream that is cut short and needs a Go type for a record.
func (d *decoder) array(name string, r *io.LimitedReader) error {
	header, err := readHeader(r)
	if err != nil {
		return err
	}
	fields, size := parseType(header.Descr.Type)
	if size == 0 {
		d.Skip(name, "holds objects or nested records; save arrays of plain numbers, as with np.savez(path, t=t, u=u, y=y)")
		return nil
	}
	count := format.Count(header.Descr.Shape)
	if count < 0 || count > r.N/int64(size) {
		return format.Damaged("an array of shape %v has only %d bytes", header.Descr.Shape, r.N)
	}
	fields = d.numeric(name, fields)
	if err := d.budget.Values(count * int64(len(fields))); err != nil {
		return err
	}
	columns := make([][]float64, len(fields))
	for j := range columns {
		columns[j] = make([]float64, count)
	}
	err = format.Records(d.ctx, r, int(count), size, func(i int, record []byte) {
		for j := range fields {
			columns[j][i] = fields[j].decode(record[fields[j].offset:])
		}
	})
	if err != nil {
		return err
	}
	for j, f := range fields {
		like := format.Signal{Name: fullName(name, f.name), Unit: f.unit}
		if f.name != "" {
			like.Group = name
		}
		array := format.Array{Shape: header.Descr.Shape, Values: columns[j], RowMajor: !header.Descr.Fortran}
		if err := d.Add(like, array, d.budget); err != nil {
			return err
		}
	}
	return nil
}

func fullName(array, field string) string { return strings.Trim(array+"."+field, ".") }

// numeric returns the fields that hold numbers, and records the others.
func (d *decoder) numeric(array string, fields []field) []field {
	var kept []field
	for _, f := range fields {
		if f.decode != nil {
			kept = append(kept, f)
		} else {
			d.Skip(fullName(array, f.name), "does not hold real numbers of up to 64 bits")
		}
	}
	return kept
}

// readHeader bounds the header, and then lets package npy parse it.
func readHeader(r io.Reader) (header npy.Header, err error) {
	start := make([]byte, len(magic)+2)
	if _, err := io.ReadFull(r, start); err != nil || !bytes.HasPrefix(start, []byte(magic)) {
		return header, format.Damaged("an array has no NumPy header")
	}
	length := make([]byte, 4)
	lengthBytes := 4
	if start[len(magic)] == 1 {
		lengthBytes = 2
	}
	_, err = io.ReadFull(r, length[:lengthBytes])
	size := binary.LittleEndian.Uint32(length)
	if err != nil || size > maxHeaderBytes {
		return header, format.Damaged("an array's header has no sensible length")
	}
	text := make([]byte, size)
	if _, err := io.ReadFull(r, text); err != nil {
		return header, format.Damaged("it ends inside an array's header")
	}
	// Package npy indexes the header unchecked.
	defer func() {
		if recover() != nil {
			err = format.Damaged("an array's header cannot be parsed")
		}
	}()
	// Versions 1 to 3 differ only in the width of the length and in the text's encoding.
	parsed, err := npy.NewReader(bytes.NewReader(bytes.Join([][]byte{[]byte(magic), {2, 0}, length, text}, nil)))
	if err != nil {
		return header, format.Damaged("an array's header cannot be parsed")
	}
	return parsed.Header, nil
}
