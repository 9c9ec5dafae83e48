// Package numpy reads the .npy and .npz files that numpy.save, numpy.savez and
// numpy.savez_compressed write. Pickled objects are never decoded.
package numpy

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"strings"

	"github.com/koopmanflow/kflow/internal/data/format"
)

const (
	magic = "\x93NUMPY"
	// The places of the first entry's name, and of its length, in a zip archive.
	nameLengthAt, nameAt = 26, 30
)

// Format reads .npy and .npz files.
type Format struct{}

// Recognises takes an array, or an archive whose first entry is named as one.
func (Format) Recognises(head []byte) bool {
	if !bytes.HasPrefix(head, []byte(format.ZipMagic)) || len(head) < nameAt {
		return bytes.HasPrefix(head, []byte(magic))
	}
	end := nameAt + int(binary.LittleEndian.Uint16(head[nameLengthAt:]))
	return bytes.HasSuffix(head[:min(end, len(head))], []byte(".npy"))
}

// Read returns the file's arrays of numbers, and the fields of its record arrays.
func (Format) Read(ctx context.Context, file *io.SectionReader, budget *format.Budget) (*format.Contents, error) {
	d := &decoder{ctx: ctx, budget: budget, Contents: &format.Contents{Kind: "NumPy"}}
	start := make([]byte, len(magic))
	if _, err := file.ReadAt(start, 0); err == nil && string(start) == magic {
		return d.Contents, d.array("", &io.LimitedReader{R: file, N: file.Size()})
	}
	archive, err := format.OpenZip(file, budget, "NumPy archive")
	if err != nil {
		return nil, err
	}
	for _, entry := range archive.File {
		if err := d.entry(entry); err != nil {
			return nil, err
		}
	}
	return d.Contents, nil
}

func (d *decoder) entry(entry *zip.File) error {
	name, isArray := strings.CutSuffix(entry.Name, ".npy")
	if !isArray {
		return nil
	}
	r, err := entry.Open()
	if err != nil {
		return format.Damaged("%q cannot be unpacked (%v)", name, err)
	}
	defer r.Close()
	if err := d.array(name, &io.LimitedReader{R: r, N: int64(entry.UncompressedSize64)}); err != nil {
		return err
	}
	// Only the end of the entry verifies its checksum.
	if _, err := io.Copy(io.Discard, r); err != nil {
		return format.Damaged("%q cannot be unpacked (%v)", name, err)
	}
	return nil
}
