package logs

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func TestSeveralFiles(t *testing.T) {
	req := wanted()
	req.Columns = append(req.Columns, Column{Name: "th'", Optional: true})
	withRate := "title\nth';th;u;time\n7;1;2;0\n8;3;4;0,5\n"
	if rec := mustRead(t, req, withRate); !rec.Found[2] || !slices.Equal(rec.Episodes[0].Values[2], []float64{7, 8}) {
		t.Errorf("got %+v", rec)
	}
	rec := mustRead(t, req, clean, withRate)
	second := rec.Episodes[1]
	if rec.Found[2] || second.Values[2] != nil || second.Line != 3 || filepath.Base(second.File) != "b.csv" || rec.Rows != 5 || rec.Splits != 0 {
		t.Errorf("got %+v", rec)
	}
	wantNote(t, rec, "th' is read from no file")

	_, err := Read(t.Context(), save(t, clean, retimed("t", "0", "1", "2")), req)
	wantError(t, err, 1, "b.csv:1: the sample time is 1 s, but in ")
}

func TestUnreadablePaths(t *testing.T) {
	dir := t.TempDir()
	if _, err := Read(t.Context(), []string{filepath.Join(dir, "absent.csv")}, wanted()); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
	_, err := Read(t.Context(), []string{dir}, wanted())
	wantError(t, err, 0, "folder")
	_, err = Read(t.Context(), nil, wanted())
	wantError(t, err, 0, "no log")
}

func TestLimits(t *testing.T) {
	paths := save(t, clean, clean+strings.Repeat(" ", 100)+"\n")
	for _, c := range []struct {
		set  func(*limits)
		line int
		part string
	}{
		{func(l *limits) { l.rows = 5 }, 4, "limit of 5 rows"},
		{func(l *limits) { l.values = 11 }, 4, "11 values"},
		{func(l *limits) { l.fileBytes = 100 }, 0, "limit of 100"},
		{func(l *limits) { l.lineBytes = 50 }, 5, "limit of 50 bytes"},
	} {
		lim := defaultLimits
		c.set(&lim)
		_, err := read(t.Context(), paths, wanted(), lim)
		wantError(t, err, c.line, c.part)
	}
	if _, err := read(t.Context(), paths, wanted(), limits{rows: 6, values: 12, fileBytes: 200, lineBytes: 100}); err != nil {
		t.Errorf("at the limits: %v", err)
	}
}

func TestCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Read(ctx, save(t, clean), wanted()); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestLinesAreCountedPastTheBuffer(t *testing.T) {
	for _, end := range []string{"\n", "\r\n", "\r"} {
		_, err := Read(t.Context(), save(t, swap(timed(20000, every(1, 0))+"20000,1,x\n", "\n", end)), wanted())
		wantError(t, err, 20002, "not a number")
	}
}

func TestPublishedLogs(t *testing.T) {
	tclab := Request{Columns: []Column{{Name: "T1"}, {Name: "H1", Held: true}}}
	mapped := Request{Columns: []Column{{Name: "T1", Header: "Temperature 1"}, {Name: "H1", Header: "Heater 1", Held: true}}}
	disk := wanted()
	disk.Dt = 0.025
	for _, c := range []struct {
		file      string
		req       Request
		dt, first float64
		rows      int
	}{
		{"unbalanced_disk/training-val-test-data.csv", disk, 0.025, 1.602929859481922736e-01, 35000},
		{"tclab/initial_models.csv", tclab, 1, 22.83, 600},
		{"tclab/validation.csv", tclab, 1, 22.83, 600},
		{"tclab/data.txt", mapped, 3, 21.09, 201},
	} {
		rec, err := Read(t.Context(), []string{testenv.Shared(t, "data", c.file)}, c.req)
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(rec.Dt/c.dt-1) > 2e-3 || !slices.Equal(lengths(rec), []int{c.rows}) || rec.Episodes[0].Values[0][0] != c.first {
			t.Errorf("%s: dt %g, lengths %v, notes %q", c.file, rec.Dt, lengths(rec), rec.Notes)
		}
	}
}
