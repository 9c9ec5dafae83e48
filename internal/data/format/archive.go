package format

import (
	"archive/zip"
	"errors"
	"io"
)

// ZipMagic starts a zip archive.
const ZipMagic = "PK\x03\x04"

// OpenZip opens an archive, and spends the sizes that its entries claim.
// Package zip refuses to unpack more than that.
func OpenZip(file *io.SectionReader, budget *Budget, kind string) (*zip.Reader, error) {
	archive, err := zip.NewReader(file, file.Size())
	// No entry is ever written to disk under its name.
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return nil, Damaged("the list of this %s's parts cannot be read", kind)
	}
	if err := budget.Variables(int64(len(archive.File))); err != nil {
		return nil, err
	}
	for _, entry := range archive.File {
		packed := min(entry.CompressedSize64, uint64(file.Size()))
		if err := budget.Unpack(int64(packed), int64(entry.UncompressedSize64)); err != nil {
			return nil, err
		}
	}
	return archive, nil
}
