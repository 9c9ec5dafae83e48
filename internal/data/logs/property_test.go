package logs

import (
	"errors"
	"fmt"
	"math"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

func pick[T any](t *rapid.T, label string, choices ...T) T {
	return rapid.SampledFrom(choices).Draw(t, label)
}

// readText reads text through the file at path. An error must be an *Error with a remedy.
func readText(t *rapid.T, path, text string, req Request) (*Recording, error) {
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	rec, err := Read(t.Context(), []string{path}, req)
	if fault, ok := errors.AsType[*Error](err); err != nil && (!ok || fault.Remedy == "" || fault.File != path) {
		t.Fatalf("malformed error %#v", err)
	}
	return rec, err
}

func TestAnyWayOfSavingGivesTheCleanResultOrAnError(t *testing.T) {
	path := save(t, "")[0]
	testenv.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(3, 30).Draw(t, "rows")
		separator, decimal := pick(t, "separator", ",", ", ", ";", "\t", " ", "   ", "|"), pick(t, "decimal", ".", ",")
		quoted, format := pick(t, "quote", "", `"`), pick[byte](t, "format", 'f', 'e', 'g')
		order, trailing := rapid.Permutation([]int{0, 1, 2, 3}).Draw(t, "order"), pick(t, "trailing", "", separator)
		join := func(cells ...string) string {
			var out []string
			for _, i := range order {
				out = append(out, quoted+cells[i]+quoted)
			}
			return strings.Join(out, separator) + trailing
		}
		spell := func(v float64) string { return swap(strconv.FormatFloat(v, format, -1, 64), ".", decimal) }
		lines := []string{
			pick(t, "title", "", "# u and th", "Rig 2, run 7", "Gain;1,5"),
			pick(t, "mark", "", "# ") + join(pick(t, "time", "t", "Time (s)"), pick(t, "u", "u", "U [V]"), pick(t, "th", "TH", "th (°)"), "remark"),
			pick(t, "units", "", join("s", "V", "°", "-")),
		}
		want := make([][]float64, 2)
		for i := range n {
			for c := range want {
				want[c] = append(want[c], float64(rapid.IntRange(-2_000_000, 2_000_000).Draw(t, "value"))/1000)
			}
			lines = append(lines, join(spell(float64(i)/4), spell(want[0][i]), spell(want[1][i]), "ok"))
		}
		lines = append(lines, pick(t, "footer", "", "End\n", separator+separator))
		text := encode(pick[encoding.Encoding](t, "encoding", unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
			unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
			strings.Join(lines, pick(t, "line end", "\n", "\r\n", "\r", "\n\n")))
		rec, err := readText(t, path, text, wanted())
		if err != nil {
			if unreadable := separator[0] == ',' && decimal == "," && quoted == ""; !unreadable {
				t.Fatalf("%q: %v", text, err)
			}
			return
		}
		if rec.Dt != 0.25 || len(rec.Episodes) != 1 || !reflect.DeepEqual(rec.Episodes[0].Values, want) {
			t.Fatalf("%q: got %+v, want %v", text, rec, want)
		}
	})
}

func TestRoundedTimesGiveTheTrueGridOrAnError(t *testing.T) {
	path := save(t, "")[0]
	testenv.Check(t, func(t *rapid.T) {
		dt := float64(rapid.IntRange(5, 2000).Draw(t, "dt")) / 100
		start := rapid.Float64Range(0, 1000).Draw(t, "start")
		const n = 1000
		text := swap(timed(n, func(i int) string { return fmt.Sprintf("%.0f", start+float64(i)*dt) }), "time", "time (s)")
		rec, err := readText(t, path, text, wanted())
		if err != nil {
			if dt < 1 || dt > 1+commonShare+0.01 {
				t.Fatal(err)
			}
			return
		}
		if math.Abs(rec.Dt/dt-1) > 0.011 || math.Abs(dt-1) > 0.025 && (rec.Rows != n || rec.Splits != 0 || rec.Episodes[0].Values[1][n/2] != -n/2) {
			t.Fatalf("dt %g, lengths %v, notes %q", rec.Dt, lengths(rec), rec.Notes)
		}
	})
}

func TestDamagedFilesGiveASoundRecordingOrAnError(t *testing.T) {
	path := save(t, "")[0]
	pieces := []string{"", ",", ";", " ", "\t", "\n", "\r", `"`, "#", "-", ".", ":", "e", "1e308", "NaN", "\x00", "\xff", "u", "time,u,th\n", "2024-01-01 ", "9", "(", "min"}
	testenv.Check(t, func(t *rapid.T) {
		text := pick(t, "log", clean, timed(12, every(0.3, 0)), swap(clean, ",", " "), retimed("t", "1/2/24 10:00", "1/2/24 10:01", "1/2/24 10:02"))
		for range rapid.IntRange(1, 6).Draw(t, "edits") {
			at := rapid.IntRange(0, len(text)).Draw(t, "at")
			text = text[:at] + pick(t, "piece", pieces...) + text[min(len(text), at+rapid.IntRange(0, 2).Draw(t, "cut")):]
		}
		req := wanted()
		req.Dt = pick(t, "dt", 0, 0.5)
		rec, err := readText(t, path, text, req)
		if err != nil {
			return
		}
		rows := 0
		for _, e := range rec.Episodes {
			rows += len(e.Values[0])
			for k, u := range e.Values[0] {
				if th := e.Values[1][k]; math.IsNaN(u*0 + th*0) {
					t.Fatalf("%q: got %+v", text, rec)
				}
			}
		}
		if rows != rec.Rows || rows < 2 || rec.Dt <= 0 || math.IsNaN(rec.Dt*0) {
			t.Fatalf("%q: got %+v", text, rec)
		}
	})
}
