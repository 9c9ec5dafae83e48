package compat

import (
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/koopman"
)

// tolerance allows another order of summation, and no other change.
const tolerance = 1e-9

var fixtureNames = []string{"flow", "paper", "horizon", "integrals", "regulator", "delay"}

// A fixture is a released model file, and what its controller answered.
type fixture struct {
	name  string
	text  []byte
	file  *koopman.File
	calls []call
}

type call struct {
	// request is the call's name and arguments, as the clients read them.
	request    string
	name       string
	args, want []float64
}

func loadFixtures(t *testing.T) []fixture {
	t.Helper()
	var all []fixture
	for _, name := range fixtureNames {
		stem := filepath.Join("testdata", "format1", name)
		file, err := koopman.ReadFile(stem + ".json")
		must(t, err)
		f := fixture{name: name, text: read(t, stem+".json"), file: file}
		for line := range strings.Lines(string(read(t, stem+".calls"))) {
			request, results, _ := strings.Cut(line, " =")
			name, args, _ := strings.Cut(request, " ")
			f.calls = append(f.calls, call{request, name, numbers(t, args), numbers(t, results)})
		}
		all = append(all, f)
	}
	return all
}

// compare fails at the first answer that is not the recorded one.
func (f fixture) compare(t *testing.T, answers [][]float64) {
	t.Helper()
	if len(answers) != len(f.calls) {
		t.Fatalf("%s: %d answers to %d calls", f.name, len(answers), len(f.calls))
	}
	for i, c := range f.calls {
		if !agree(answers[i], c.want) {
			t.Fatalf("%s.calls:%d: %s gives\n%v, but the release gave\n%v", f.name, i+1, c.request, answers[i], c.want)
		}
	}
}

func agree(got, want []float64) bool {
	if len(got) != len(want) {
		return false
	}
	for i := range want {
		near := math.Abs(got[i]-want[i]) <= tolerance*max(1, math.Abs(want[i]))
		if !near {
			return false
		}
	}
	return true
}

func numbers(t *testing.T, text string) []float64 {
	t.Helper()
	var values []float64
	for _, field := range strings.Fields(text) {
		v, err := strconv.ParseFloat(field, 64)
		must(t, err)
		values = append(values, v)
	}
	return values
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
