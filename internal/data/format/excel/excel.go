// Package excel reads the sheets of an .xlsx workbook. A formula gives the
// value that was saved with it, and a number its full precision, however it
// is displayed.
package excel

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/koopmanflow/kflow/internal/data/format"
)

const (
	// maxRestBytes bounds the parts that are held in memory whole: all but the
	// sheets and their strings.
	maxRestBytes = 128 << 20
	// A part over smallPartBytes may be packed by at most maxRatio. A sheet of
	// numbers shrinks about tenfold, since every cell spells out its address.
	smallPartBytes, maxRatio = 4 << 20, 100
)

// Format reads .xlsx and .xlsm files.
type Format struct{}

// Recognises takes any zip archive, so it must be asked after other such formats.
func (Format) Recognises(head []byte) bool { return bytes.HasPrefix(head, []byte(format.ZipMagic)) }

// Read lists the sheets, whose rows are decoded when they are opened.
func (Format) Read(ctx context.Context, file *io.SectionReader, budget *format.Budget) (contents *format.Contents, err error) {
	archive, err := format.OpenZip(file, budget, "workbook")
	if err != nil {
		return nil, err
	}
	if err := checkParts(ctx, archive); err != nil {
		return nil, err
	}
	defer catch(&err)
	book, err := excelize.OpenReader(file)
	if err != nil {
		return nil, format.Damaged("the workbook cannot be opened (%v)", err)
	}
	contents = &format.Contents{Kind: "Excel", Close: book.Close}
	for _, name := range book.GetSheetList() {
		open := func() (io.ReadCloser, error) { return openSheet(book, name) }
		contents.Sheets = append(contents.Sheets, format.Sheet{Name: name, Open: open})
	}
	return contents, nil
}

// catch turns a panic of the library, on parts that contradict each other, into a fault.
func catch(err *error) {
	if cause := recover(); cause != nil {
		*err = format.Damaged("the workbook cannot be decoded (%v)", cause)
	}
}

// checkParts verifies the size, checksum and syntax of the parts. The library
// would take a damaged sheet to end at the damage.
func checkParts(ctx context.Context, archive *zip.Reader) error {
	if !slices.ContainsFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(strings.ToLower(f.Name), "workbook.xml") }) {
		return &format.Fault{Cause: "is a zip archive, but not an .xlsx workbook", Remedy: "unpack it, or save the table as .xlsx or CSV"}
	}
	var rest uint64
	for _, part := range archive.File {
		name, size := strings.ToLower(part.Name), part.UncompressedSize64
		streamed := strings.HasPrefix(name, "xl/worksheets/sheet") || name == "xl/sharedstrings.xml"
		if !streamed {
			rest += size
		}
		if rest > maxRestBytes || size > smallPartBytes && size/maxRatio > part.CompressedSize64 {
			return &format.Fault{
				Cause:  fmt.Sprintf("the workbook's part %q unpacks to %d bytes, over the limit", part.Name, size),
				Remedy: "copy the table into a new workbook, or save it as CSV",
			}
		}
	}
	for _, part := range archive.File {
		if strings.HasSuffix(part.Name, ".xml") && strings.HasPrefix(part.Name, "xl/") {
			if err := checkXML(ctx, part); err != nil {
				return err
			}
		}
	}
	return nil
}

func checkXML(ctx context.Context, part *zip.File) error {
	r, err := part.Open()
	if err != nil {
		return format.Damaged("the workbook's part %q cannot be unpacked (%v)", part.Name, err)
	}
	defer r.Close()
	decoder := xml.NewDecoder(r)
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for depth := 0; depth <= format.MaxDepth; {
		token, err := decoder.Token()
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return format.Damaged("the workbook's part %q cannot be read (%v)", part.Name, err)
		}
		switch token.(type) {
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
	}
	return format.TooDeep()
}
