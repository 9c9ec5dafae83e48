package excel

import (
	"archive/zip"
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/data/format"
)

func TestUnsoundSheetsAreRefused(t *testing.T) {
	for want, sheet := range map[string]string{
		"cannot be read": `<worksheet><sheetData><row r="1"><c><v>1</v></c></row><row`,
		"levels deep":    strings.Repeat("<a>", 2*format.MaxDepth),
		"over the limit": strings.Repeat(" ", 2*smallPartBytes),
	} {
		var file bytes.Buffer
		archive := zip.NewWriter(&file)
		for name, text := range map[string]string{"xl/workbook.xml": "<workbook/>", "xl/worksheets/sheet1.xml": sheet} {
			part, err := archive.Create(name)
			if err != nil {
				t.Fatal(err)
			}
			if _, err := io.WriteString(part, text); err != nil {
				t.Fatal(err)
			}
		}
		archive.Close()
		_, err := Format{}.Read(t.Context(), io.NewSectionReader(bytes.NewReader(file.Bytes()), 0, int64(file.Len())), format.NewBudget(1e6, 1<<30, 100))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestDayNumbers(t *testing.T) {
	for cell, want := range map[string]string{
		"45352.5": "2024-03-01T12:00:00.000", "1.50000289351852": "36:00:00.250", "0": "0:00:00.000", "-1": "-1", "Time": "Time",
	} {
		if got := stamp(cell); got != want {
			t.Errorf("%s is spelt %s, want %s", cell, got, want)
		}
	}
}
