package export_test

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/export"
	"github.com/koopmanflow/kflow/internal/test/testmodel"
	"github.com/koopmanflow/kflow/koopman"
)

// editedFiles returns model files that were edited to exhaust memory or to panic.
func editedFiles(tb testing.TB) [][]byte {
	paths, err := filepath.Glob("testdata/edited/*.json")
	must(tb, err)
	var files [][]byte
	for _, path := range paths {
		data, err := os.ReadFile(path)
		must(tb, err)
		files = append(files, data)
	}
	if len(files) == 0 {
		tb.Fatal("found no edited file")
	}
	return files
}

func TestEditedFilesAreRefused(t *testing.T) {
	for _, data := range editedFiles(t) {
		if _, err := koopman.Decode(data); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("got %v", err)
		}
	}
}

// FuzzModelFile requires that whatever the reader accepts can be run, exported and saved.
func FuzzModelFile(f *testing.F) {
	for _, data := range editedFiles(f) {
		f.Add(data, uint16(0), "")
	}
	for seed := range uint64(12) {
		data, err := testmodel.New(seed, testmodel.SensingShape(seed)).Encode()
		must(f, err)
		f.Add(data, uint16(0), "")
		f.Add(data, uint16(37*seed), "1000000000")
	}
	// Most changes of bytes only break the JSON, so one whole number is replaced too.
	whole := regexp.MustCompile(`[:,\[]-?\d+\b[,}\]]`)
	f.Fuzz(func(t *testing.T, data []byte, which uint16, with string) {
		if places := whole.FindAllIndex(data, -1); with != "" && places != nil {
			place := places[int(which)%len(places)]
			data = slices.Concat(data[:place[0]+1], []byte(with), data[place[1]-1:])
		}
		file, err := koopman.Decode(data)
		if err != nil || file.Controller == nil {
			return
		}
		loop := file.Controller.Start()
		u := make([]float64, len(file.Model.Inputs))
		for range 3 {
			loop.Step(u, slices.Repeat(file.Model.Lift.Centre, file.Controller.Outputs()))
		}
		// An export may still be refused, as for a number that float32 cannot hold.
		source, err := export.Go(file, export.Options{})
		if err == nil && !bytes.Contains(source, []byte("func (c *Controller) Step(")) {
			t.Error("the code has no Step")
		}
		_, _, _ = export.C(file, export.Options{Float32: true})
		if _, err := file.Encode(); err != nil {
			t.Errorf("a file that was read cannot be saved: %v", err)
		}
	})
}
