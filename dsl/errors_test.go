package dsl

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func errorsOf(t *testing.T, src string, opts ...Option) ErrorList {
	t.Helper()
	_, err := Parse("plant.kf", []byte(src), opts...)
	var list ErrorList
	if !errors.As(err, &list) {
		t.Fatalf("got %v, want an ErrorList", err)
	}
	return list
}

// chunks returns the sources in testdata, padded so that their lines keep their numbers.
func chunks(t testing.TB) map[string]string {
	files, err := filepath.Glob("testdata/*.kf")
	if err != nil || len(files) == 0 {
		t.Fatalf("no test sources: %v", err)
	}
	sources := map[string]string{}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		line := 0
		for chunk := range strings.SplitSeq(strings.ReplaceAll(string(text), "\r", ""), "---\n") {
			sources[fmt.Sprintf("%s:%d", filepath.Base(file), line+1)] = strings.Repeat("\n", line) + chunk
			line += strings.Count(chunk, "\n") + 1
		}
	}
	return sources
}

func TestErrorsFallOnTheirLines(t *testing.T) {
	for name, src := range chunks(t) {
		t.Run(name, func(t *testing.T) {
			got := errorsOf(t, src)
			for i, line := range strings.Split(src, "\n") {
				for _, want := range strings.Split(line, "# want: ")[1:] {
					j := slices.IndexFunc(got, func(e *Error) bool {
						return e.Pos.Line == i+1 && strings.Contains(e.Msg, strings.TrimSpace(want))
					})
					if j < 0 {
						t.Errorf("line %d: no error with %q", i+1, want)
						continue
					}
					got = slices.Delete(got, j, j+1)
				}
			}
			for _, e := range got {
				t.Errorf("unexpected: %v", e)
			}
		})
	}
}

func TestErrorShowsLineAndCaret(t *testing.T) {
	const head = "system a { state θ, 速 in [-1, 1]; input u in [-1, 1]; let damping = θ; 速' = u\n"
	for line, want := range map[string]string{
		"  θ' = -θ - dampng": "plant.kf:2:13: undefined: dampng (did you mean damping?)\n  θ' = -θ - dampng\n            ^",
		"\tθ' =\t速 + dampng": "plant.kf:2:11: undefined: dampng (did you mean damping?)\n\tθ' =\t速 + dampng\n\t    \t     ^",
		"θ' = \x1b":          "plant.kf:2:6: unexpected character '\\x1b'\nθ' = \ufffd\n     ^",
	} {
		if got := errorsOf(t, head+line+"\n}", Partial()).Error(); got != want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
	long := errorsOf(t, head+"θ' = "+strings.Repeat("θ+", 2000)+"y"+strings.Repeat("+θ", 2000)+"}", Partial()).Error()
	lines := strings.Split(long, "\n")
	if shown := []rune(lines[1]); len(shown) > 210 || shown[len(lines[2])-1] != 'y' {
		t.Errorf("a long line is shown as\n%s", long)
	}
}

func TestRefusals(t *testing.T) {
	plant := func(body string) string {
		return "system a { state x in [-1, 1]; input u in [-1, 1]\n" + body + "\n}\ncost { Q = 1; R = 1 }"
	}
	numbered := func(n int, format string) string {
		var b strings.Builder
		for i := range n {
			fmt.Fprintf(&b, format, i+1, i)
		}
		return b.String()
	}
	for want, src := range map[string]string{
		"no system block":        "",
		"no cost block":          "system a { state x in [-1, 1]; input u in [-1, 1]; x' = u }",
		"limit of 256 KiB":       strings.Repeat("#", 300<<10),
		"binary data":            "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR and more of it",
		"not valid UTF-8":        plant("x' = u*\xb5"),
		"nest more than 100":     plant("x' = " + strings.Repeat("(", 5000) + "u" + strings.Repeat(")", 5000)),
		"the limit is 20000":     plant("x' = " + strings.Repeat("-", 100000) + "u"),
		"the limit is 32":        plant(numbered(40, "state s%[1]d in [0, 1]\n")),
		"the limit is 2000":      plant(numbered(2001, "let a%d = %d\n")),
		"too many errors":        plant("x' = u\n" + numbered(100, "let a%d = b%d\n")),
		"the limit is 10000":     plant("x' = a1999; let a0 = x\n" + numbered(1999, "let a%d = sin(a%d)*x + cos(a%[2]d)*u - x\n")),
		"is not a finite number": plant("x' = u*a60; param a0 = 2\n" + numbered(60, "param a%d = a%d*a%[2]d\n")),
	} {
		if got := errorsOf(t, src); !strings.Contains(got.Error(), want) || len(got) > maxErrors+1 {
			t.Errorf("want %q, got %.300s", want, got)
		}
	}

	// Written out, this equation would have 2²⁰⁰ terms.
	spec := mustParse(t, plant("x' = a200 + u; let a0 = x\n"+numbered(200, "let a%d = (a%d + a%[2]d)/2\n")))
	a, b := []float64{0}, []float64{0}
	if spec.System.Equations.Evaluator(nil).Jacobian(a, b, []float64{0.3}, []float64{0}); a[0] != 1 || b[0] != 1 {
		t.Errorf("a chain of lets has slopes %v and %v, want 1", a, b)
	}
}

// Whatever is typed into a source, the answer is a Spec or errors with a place.
func TestDamagedSources(t *testing.T) {
	sources := seeds(t)
	pieces := strings.Split(`(|)|[|]|{|}|,|;|=|'|"|-|^|/| in | weight |x1|u|t|0|1e308|inf|diag()|der(x1)|state |param |[]|θ|s|z|output |next |transfer |equation |penalize | noise | delay | rate |`+"\n|\xff|", "|")
	testenv.Check(t, func(t *rapid.T) {
		src := rapid.SampledFrom(sources).Draw(t, "source")
		at := 0
		for range rapid.IntRange(1, 4).Draw(t, "edits") {
			at = int(rapid.Uint64().Draw(t, "at") * 0x9e3779b97f4a7c15 >> 33 % uint64(len(src)+1))
			end := min(at+rapid.IntRange(0, 6).Draw(t, "cut"), len(src))
			src = src[:at] + rapid.SampledFrom(pieces).Draw(t, "piece") + src[end:]
		}
		checkAnySource(t, src, at)
	})
}
