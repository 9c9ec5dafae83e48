package excel

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/koopmanflow/kflow/internal/data/format"
)

const (
	// sampleRows is how many rows are looked at for the columns that hold dates.
	sampleRows = 200
	// maxCells bounds a sheet's rows times their widths, empty cells included.
	maxCells = 200_000_000
	// Day numbers below longestDuration are clock times or durations, not dates.
	longestDuration = 367
	// lastDay is the end of the year 9999.
	lastDay = 2958465
)

var (
	raw       = excelize.Options{RawCellValue: true}
	showsDate = regexp.MustCompile(`\d:\d|^\d+[-/.]\d+[-/.]\d+$|\d[- ][A-Z][a-z]{2}|[A-Z][a-z]{2,}[- ]\d`)
	flatten   = strings.NewReplacer(`"`, `""`, "\r", " ", "\n", " ")
)

// A sheetReader writes a sheet's rows as comma-separated lines.
type sheetReader struct {
	rows  *excelize.Rows
	dated map[int]bool
	// width is the most cells so far. A shorter row is padded to it, since it
	// ends in empty cells and has lost none.
	width   int
	pending bytes.Buffer
	cells   int
}

func openSheet(book *excelize.File, name string) (r io.ReadCloser, err error) {
	defer catch(&err)
	dated, err := dateColumns(book, name)
	if err != nil {
		return nil, err
	}
	rows, err := book.Rows(name)
	if err != nil {
		return nil, unreadable(err)
	}
	return &sheetReader{rows: rows, dated: dated}, nil
}

func unreadable(err error) error { return format.Damaged("a sheet cannot be read (%v)", err) }

// firstRows returns the first cells of a sheet, raw or as they are displayed.
func firstRows(book *excelize.File, name string, options ...excelize.Options) ([][]string, error) {
	rows, err := book.Rows(name)
	if err != nil {
		return nil, unreadable(err)
	}
	defer rows.Close()
	var first [][]string
	for len(first) < sampleRows && rows.Next() {
		cells, err := rows.Columns(options...)
		if err != nil {
			return nil, unreadable(err)
		}
		first = append(first, cells)
	}
	return first, nil
}

// dateColumns finds the columns in which most numbers are displayed as dates or times.
func dateColumns(book *excelize.File, name string) (map[int]bool, error) {
	stored, err := firstRows(book, name, raw)
	if err != nil {
		return nil, err
	}
	shown, err := firstRows(book, name)
	if err != nil {
		return nil, err
	}
	votes := map[int]int{}
	for i := range min(len(stored), len(shown)) {
		for j := range min(len(stored[i]), len(shown[i])) {
			_, err := strconv.ParseFloat(stored[i][j], 64)
			switch {
			case err != nil:
			case showsDate.MatchString(shown[i][j]):
				votes[j]++
			default:
				votes[j]--
			}
		}
	}
	dated := map[int]bool{}
	for j, n := range votes {
		dated[j] = n > 0
	}
	return dated, nil
}

func (s *sheetReader) Read(p []byte) (n int, err error) {
	defer catch(&err)
	for s.pending.Len() < len(p) && s.rows.Next() {
		cells, err := s.rows.Columns(raw)
		if err != nil {
			return 0, unreadable(err)
		}
		s.width = max(s.width, len(cells))
		s.cells += s.width
		if s.cells > maxCells {
			return 0, &format.Fault{Cause: fmt.Sprintf("the sheet spans over the limit of %d cells", maxCells), Remedy: "delete the columns that are not needed"}
		}
		s.write(cells)
	}
	if err := s.rows.Error(); err != nil {
		return 0, unreadable(err)
	}
	return s.pending.Read(p)
}

func (s *sheetReader) write(cells []string) {
	for j, cell := range cells {
		if j > 0 {
			s.pending.WriteByte(',')
		}
		switch {
		case strings.ContainsAny(cell, ",\"\r\n"):
			cell = `"` + flatten.Replace(cell) + `"`
		case s.dated[j]:
			cell = stamp(cell)
		}
		s.pending.WriteString(cell)
	}
	for j := len(cells); j > 0 && j < s.width; j++ {
		s.pending.WriteByte(',')
	}
	s.pending.WriteByte('\n')
}

func (s *sheetReader) Close() error { return s.rows.Close() }

// stamp spells a day number as a timestamp, to Excel's own precision of a millisecond.
func stamp(cell string) string {
	days, err := strconv.ParseFloat(cell, 64)
	if err != nil || !(days >= 0 && days <= lastDay) {
		return cell
	}
	ms := int64(math.Round(days * 86_400_000))
	if days < longestDuration {
		return fmt.Sprintf("%d:%02d:%02d.%03d", ms/3_600_000, ms/60_000%60, ms/1000%60, ms%1000)
	}
	origin := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	return time.UnixMilli(origin.UnixMilli() + ms).UTC().Format("2006-01-02T15:04:05.000")
}
