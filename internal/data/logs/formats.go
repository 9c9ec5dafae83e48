package logs

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/koopmanflow/kflow/internal/data/format"
	"github.com/koopmanflow/kflow/internal/data/format/excel"
	"github.com/koopmanflow/kflow/internal/data/format/labview"
	"github.com/koopmanflow/kflow/internal/data/format/matlab"
	"github.com/koopmanflow/kflow/internal/data/format/numpy"
)

// formats are asked in this order. A file that none recognises is delimited text.
var formats = []format.Format{
	matlab.Level5{},
	matlab.Level4{},
	numpy.Format{},
	excel.Format{},
	labview.Format{},
}

// unread are the other files that are often taken for a log, by their first bytes.
var unread = map[string]format.Fault{
	"\xd0\xcf\x11\xe0": {Cause: "is an .xls workbook, or one with a password", Remedy: "save it as .xlsx, without a password"},
	"\x1f\x8b":         {Cause: "is a gzip archive", Remedy: "unpack it"},
	"\x89HDF":          {Cause: "is an HDF5 file", Remedy: "save the signals as .npz, as CSV, or as .mat with -v7"},
	"PAR1\x15":         {Cause: "is a Parquet file", Remedy: "save the table as CSV"},
	"TDSm":             {Cause: "is a TDMS file", Remedy: "save the channels as .lvm or CSV"},
}

// signatureBytes is enough of a file to recognise its format.
const signatureBytes = 512

// A part is one table or set of signals: a file, or a sheet of a workbook.
type part interface {
	// tables reads the columns of s, with at most room rows, into one table
	// for each set of times.
	tables(ctx context.Context, s *settings, room int) ([]*table, error)
	// list returns the signals that the part holds.
	list(ctx context.Context, s *settings) (*listing, error)
}

// A logFile is an open file of any format.
type logFile struct {
	*place
	file *os.File
	size int64
	// contents is nil for delimited text.
	contents *format.Contents
}

func openLog(ctx context.Context, path string, lim limits) (*logFile, error) {
	f := &logFile{place: &place{path: path}}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, f.unreadable(err)
	case !info.Mode().IsRegular():
		return nil, f.fail(0, "name a saved log file", "is a folder or a device")
	case info.Size() > lim.fileBytes:
		return nil, f.fail(0, "keep fewer rows or columns", "has %d bytes, over the limit of %d", info.Size(), lim.fileBytes)
	}
	f.size = info.Size()
	f.file, err = os.Open(path)
	if err != nil {
		return nil, f.unreadable(err)
	}
	if err := f.decode(ctx, lim); err != nil {
		f.file.Close()
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, f.unreadable(err)
	}
	return f, nil
}

// whole reads a file that is still being written as far as it went when opened.
func (f *logFile) whole() *io.SectionReader { return io.NewSectionReader(f.file, 0, f.size) }

func (f *logFile) decode(ctx context.Context, lim limits) error {
	head := make([]byte, signatureBytes)
	n, err := f.whole().ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	head = head[:n]
	for _, candidate := range formats {
		if candidate.Recognises(head) {
			f.contents, err = candidate.Read(ctx, f.whole(), format.NewBudget(lim.fileValues, lim.unpackedBytes, lim.variables))
			return err
		}
	}
	for magic, fault := range unread {
		if bytes.HasPrefix(head, []byte(magic)) {
			return &fault
		}
	}
	if strings.EqualFold(filepath.Ext(f.path), ".mat") && bytes.IndexByte(head, 0) >= 0 {
		return format.Damaged("it does not start as a MATLAB file does")
	}
	return nil
}

func (f *logFile) close() {
	// Nothing was written, so nothing is lost if closing fails.
	if f.contents != nil && f.contents.Close != nil {
		_ = f.contents.Close()
	}
	_ = f.file.Close()
}

// titles returns the names by which a column statement can call the file.
func (f *logFile) titles() []string {
	base := filepath.Base(f.path)
	return []string{strings.TrimSuffix(base, filepath.Ext(base)), base}
}

// parts returns the parts to read.
func (f *logFile) parts(ctx context.Context, s *settings) ([]part, error) {
	switch {
	case f.contents == nil:
		open := func() (io.ReadCloser, error) { return io.NopCloser(f.whole()), nil }
		return []part{&textPart{path: f.path, titles: f.titles(), open: open, size: f.size}}, nil
	case f.contents.Sheets == nil:
		return []part{&signalPart{path: f.path, titles: f.titles(), Contents: f.contents}}, nil
	case s.Sheets != nil:
		return f.namedSheets(s.Sheets)
	}
	return f.fittingSheets(ctx, s)
}
