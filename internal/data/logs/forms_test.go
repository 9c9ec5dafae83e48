package logs

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	cleanRows = "0,1,-0.25\n0.5,2,1500.5\n1,3,0.125\n"
	clean     = "time,u,th\n" + cleanRows
)

func swap(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }

func retimed(name, a, b, c string) string {
	return name + ";u;th\n" + a + ";1;-0.25\n" + b + ";2;1500.5\n" + c + ";3;0.125\n"
}

func withDt(r *Request) { r.Dt = 0.5 }

func TestFormsGiveTheCleanResult(t *testing.T) {
	angle := func(header string) func(*Request) { return func(r *Request) { r.Columns[1].Header = header } }
	for _, c := range []struct {
		name, text string
		set        func(*Request)
	}{
		{"clean", clean, nil},
		{"agreeing dt", clean, withDt},
		{"semicolons and decimal commas", swap(clean, ",", ";", ".", ","), nil},
		{"tabs and decimal commas", swap(clean, ",", "\t", ".", ","), nil},
		{"spaces and decimal commas", swap(clean, ",", "   ", ".", ",", "\n", " \n  "), nil},
		{"quoted decimal commas", "time,u,th\n0,1,\"-0,25\"\n\"0,5\",2,\"1500,5\"\n1,3,\"0,125\"\n", nil},
		{"markdown", "| time | u | th |\n|---|---|---|\n|0|1|-0.25|\n|0.5|2|1500.5|\n|1|3|0.125|\n", nil},
		{"stated separator", swap(clean, ",", ":"), func(r *Request) { r.Separator = ":" }},
		{"sep line", "sep=~\n" + swap(clean, ",", "~"), nil},
		{"BOM", "\ufeff" + clean, nil},
		{"UTF-16", encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), clean), nil},
		{"UTF-16LE bare", encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), clean), nil},
		{"UTF-16BE bare", encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean), nil},
		{"UTF-32", encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), clean), nil},
		{"Windows-1252", encode(charmap.Windows1252, "time,u,th [°C]\n"+cleanRows), nil},
		{"Windows-1251", encode(charmap.Windows1251, "time,u,Угол\n"+cleanRows), angle("Угол")},
		{"Shift JIS", encode(japanese.ShiftJIS, "時間,u,角度\n"+cleanRows), angle("角度")},
		{"stated encoding", encode(charmap.Windows1251, "Время,u,th\n"+cleanRows), func(r *Request) { r.Encoding = "cp1251" }},
		{"CR", swap(clean, "\n", "\r"), nil},
		{"CRLF and padding", swap(clean, "\n", "\r\n") + "\x1a\x00\x00", nil},
		{"no last line end", strings.TrimSpace(clean), nil},
		{"title", "Log of u and th\nGain,3\nu,volts\n\n" + clean, nil},
		{"comment in another order", "# th,u,time\n" + clean + "# end\n", nil},
		{"comment under the header", "time,u,th\n# th, u, and time\n" + cleanRows, nil},
		{"commented header", "# rig 2\n# " + clean, nil},
		{"commented header over blanks", "# time, u, th\n" + swap(cleanRows, ",", " "), nil},
		{"row numbers named #", "#,u,th\n1,1,-0.25\n2,2,1500.5\n3,3,0.125\n", withDt},
		{"unnamed index", ",u,th\n0,1,-0.25\n1,2,1500.5\n2,3,0.125\n", withDt},
		{"units row", "time,u,th\n[ms],1,rad\n0,1,-0.25\n500,2,1500.5\n1000,3,0.125\n", nil},
		{"quoted names", `"Time (s)", "U [V]" ,"Angle, top (rad)"` + "\n" + cleanRows, angle("angle, top")},
		{"name over two lines", "time,u,\"th\n(rad)\"\n" + cleanRows, nil},
		{"units between blanks", "time (s) u [V] th (rad)\n" + swap(cleanRows, ",", " "), nil},
		{"names with blanks", "time  u  Top angle\n" + swap(cleanRows, ",", " "), angle("top_angle")},
		{"trailing separators and empty rows", swap(clean, "\n", ",\n,,,\n \n"), nil},
		{"repeated header", swap(clean, "1,3,", "\ufefftime,u,th\n1,3,"), nil},
		{"message among timed rows", swap(clean, "1,3,", "battery low\n1,3,"), nil},
		{"footer", clean + "Mean,2,500\nEnd of log\n", nil},
		{"footer under an unused column", "n,u,th\n1,1,-0.25\n2,2,1500.5\n3,3,0.125\nTotal,6,1500\n", withDt},
		{"cut-off cells", clean + "1.5,4", nil},
		{"cut-off exponent", clean + "1.5,4,1.2e-", nil},
		{"cut-off digits", "u,th\n1,-2.500e-01\n2,1.5005e+3\n3,1.250e-01\n4,1.250", withDt},
		{"Unicode minus", swap(clean, "-", "−"), nil},
		{"grouped by commas", swap(clean, "1500.5", `"1,500.5"`), nil},
		{"grouped by points", swap(clean, "1500.5", "1.500,5", ",", ";", ".", ","), nil},
		{"grouped by blanks", swap(clean, "1500.5", "1\u202f500.5"), nil},
		{"stated decimal", retimed("t_ms", "0", "500", "1,000"), func(r *Request) { r.Decimal = "." }},
		{"remarks", "time,u,th,remark\n0,1,-0.25,5\" pipe\n0.5,2,1500.5\n1,3,0.125,\"a, \"\"b\"\"\nc\"\n", nil},
		{"remarks never made", "time,u,th,Comment\n" + cleanRows, nil},
		{"full-width brackets", "time（s）,u,th（°）\n" + cleanRows, nil},
		{"minutes", retimed("Time [min]", "0", "0.00833333333333333", "0.01666666666666667"), nil},
		{"microseconds", retimed("Zeit/µs", "7", "500007", "1000007"), nil},
		{"millis", retimed("millis", "20", "520", "1020"), nil},
		{"stated unit", retimed("t", "0", "500", "1000"), func(r *Request) { r.TimeFormat = "ms" }},
		{"Unix ms", retimed("timestamp", "1700000000000", "1700000000500", "1700000001000"), nil},
		{"ISO over a change of zone", retimed("time", "2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:00:00.500Z"), nil},
		{"compact ISO", retimed("time", "20240331T235959.5", "20240401T000000", "20240401T000000.5"), nil},
		{"ambiguous date within a day", retimed("Date", "1/2/24 11:59:59.5 AM", "1/2/24 12:00:00 PM", "1/2/24 12:00:00.5 PM"), nil},
		{"ambiguous date over midnight", retimed("time", "01/02/2024 23:59:59.5", "01/03/2024 00:00:00", "01/03/2024 00:00:00.5"), nil},
		{"German", retimed("Zeit", "31.12.2023 23:59:59,5", "01.01.2024 00:00:00,0", "01.01.2024 00:00:00,5"), nil},
		{"month names", retimed("time", "29-Feb-2024 23:59:59.5", "01-Mar-2024 00:00:00", "March 1, 2024 00:00:00:500"), nil},
		{"timestamps between blanks", swap(retimed("time", "2024-01-01 10:00:00", "2024-01-01 10:00:00.5", "2024-01-01 10:00:01"), ";", " "), nil},
		{"clock over midnight", retimed("time", "23:59:59.5", "0:00:00", "0:00:00.5"), nil},
		{"short clock over the hour", retimed("time", "59:59.5", "00:00.0", "00:00.5"), nil},
		{"duration", retimed("time", "0 days 23:59:59.500000", "1 days 00:00:00", "1 days 00:00:00.500000"), nil},
		{"ignored time", retimed("time", "9", "3", "4"), func(r *Request) { r.Time, r.Dt = "none", 0.5 }},
		{"temperature is not time", retimed("T (°C)", "9", "3", "4"), withDt},
	} {
		t.Run(c.name, func(t *testing.T) {
			req := wanted()
			if c.set != nil {
				c.set(&req)
			}
			rec := mustRead(t, req, c.text)
			want := [][]float64{{1, 2, 3}, {-0.25, 1500.5, 0.125}}
			if len(rec.Episodes) != 1 || !reflect.DeepEqual(rec.Episodes[0].Values, want) || rec.Dt != 0.5 || rec.Rows != 3 {
				t.Errorf("got %+v", rec)
			}
		})
	}
}

func TestFaultsNameTheLineAndTheCause(t *testing.T) {
	for _, c := range []struct {
		name, text string
		set        func(*Request)
		line       int
		part       string
	}{
		{"empty", "\n", nil, 0, "empty"},
		{"workbook", "PK\x03\x04…", nil, 0, "workbook"},
		{"binary", "ab\x00\x00\x00\x01\x02\x03", nil, 0, "not text"},
		{"header only", "time,u,th\n", nil, 1, "no rows"},
		{"one row", "time,u,th\n0,1,2\n", nil, 2, "longer log"},
		{"no header", cleanRows, nil, 1, "no header"},
		{"prose", "hello\n", nil, 1, `starts with "hello"`},
		{"misspelt", "title\ntime,u,theta\n" + cleanRows, nil, 2, `(did you mean "theta"?): the columns are "time", "u", "theta"; name its column with column th = "theta"`},
		{"no name matches", "title\nZeit;Spannung;Winkel\ns;V;rad\n0;1,5;2\n", nil, 2, `"Zeit", "Spannung", "Winkel"`},
		{"unknown code page", "time,u,\xd3\xe3\n" + cleanRows, nil, 1, "encoding ="},
		{"two matches", "th (deg),u,th (rad)\n" + cleanRows, withDt, 1, "matches both"},
		{"same name twice", "th,u,th\n" + cleanRows, withDt, 1, "rename"},
		{"temperature from time", "t,u,temp\n" + cleanRows, func(r *Request) { r.Columns[1].Name, r.Dt = "T", 0.5 }, 1, "only the time column"},
		{"names differing by case", clean, func(r *Request) { r.Columns[1].Name = "U" }, 1, "both match"},
		{"no time", retimed("n", "0", "1", "2"), nil, 1, "dt ="},
		{"named time absent", clean, func(r *Request) { r.Time = "tme" }, 1, `time = "time"`},
		{"word in the first row", swap(clean, "-0.25", "about 3"), nil, 2, `"about 3" in column "th"`},
		{"word in the last row", swap(clean, "0.125", "0x10"), nil, 4, "not a number"},
		{"word in the first cell", "u,th\n1,2\nx,3\n4,5\n", withDt, 3, `"x" in column "u"`},
		{"units in cells", "u,th\n1 V,2 rad\n2 V,3 rad\n", withDt, 3, `"2 V"`},
		{"overflow", swap(clean, "1500.5", "1e999"), nil, 3, "not a number"},
		{"unquoted decimal commas", swap(clean, ".", ","), nil, 2, "decimal comma"},
		{"unquoted thousands", swap(clean, "1500.5", "1,500.5"), nil, 3, "4 cells"},
		{"separator in a name", "time, s,u,th,x\n0,1,2,3\n1,1,2,3\n", nil, 1, "5 names"},
		{"blanks in a name", "time Heater 1 u th\n0 1 2 3\n1 1 2 3\n", nil, 1, "5 names"},
		{"whole spreadsheet days", retimed("date", "45000", "45001", "45002"), nil, 2, "days"},
		{"ambiguous comma", "u\tth\n1\t999\n2\t1,000\n", withDt, 3, "thousands separator"},
		{"ambiguous point", "u;th\n0,5;999\n2;1.000\n", withDt, 3, "thousands separator"},
		{"two decimal marks", "u;th\n1;0,5\n2;0.5\n", withDt, 3, "another decimal mark"},
		{"wrong decimal setting", clean, func(r *Request) { r.Decimal = "," }, 2, `decimal = ","`},
		{"stray quote", "u,th,remark\n1,2,\"a\n3,4,b\n5,6,c\"\n7,8,d\n", withDt, 2, "never closed"},
		{"reordered header", clean + "time,th,u\n" + cleanRows, nil, 5, "differs"},
		{"another table", clean + "a,b,c\n" + cleanRows, nil, 5, `"b"`},
		{"empty column", "time,u,th\n0,1,\n1,2,\n", nil, 1, "no values"},
		{"no two rows", "time,u,th\n0,1,1\n1,2,\n2,3,3\n", nil, 2, "no two complete rows"},
		{"dt conflict", clean, func(r *Request) { r.Dt = 0.4 }, 1, "steps of 0.5 s"},
		{"dt conflict by a unit", retimed("t", "0", "500", "1000"), withDt, 1, `time_format = "ms"`},
		{"unknown unit", retimed("time (ticks)", "0", "1", "2"), nil, 1, `"ticks"`},
		{"spreadsheet days", retimed("time", "45000.5", "45000.5000115741", "45000.5000231481"), nil, 2, "days"},
		{"short clock", retimed("time", "10:00", "10:01", "10:02"), nil, 2, "mm:ss"},
		{"days or months", retimed("date", "01/01/2024", "02/01/2024", "03/01/2024"), nil, 3, `"dmy"`},
		{"no such date", retimed("time", "2023-02-28 10:00", "2023-02-29 10:00", "2023-03-01 10:00"), nil, 3, "not a date"},
		{"mixed times", retimed("time", "10:00:00", "5", "6"), nil, 3, "another form"},
		{"not a time", retimed("time", "0", "soon", "2"), nil, 3, "not a time"},
		{"newest first", retimed("time", "3", "2", "1"), nil, 3, "oldest first"},
		{"stopped clock", retimed("time", "3", "3", "3"), nil, 2, "never advances"},
		{"bad dt", clean, func(r *Request) { r.Dt = -1 }, 0, "positive"},
		{"bad separator", clean, func(r *Request) { r.Separator = "x" }, 0, "unknown separator"},
		{"bad decimal", clean, func(r *Request) { r.Decimal = ";" }, 0, "unknown decimal"},
		{"bad encoding", clean, func(r *Request) { r.Encoding = "utf-9" }, 0, "unknown encoding"},
		{"bad time format", clean, func(r *Request) { r.TimeFormat = "weeks" }, 0, "unknown time_format"},
	} {
		t.Run(c.name, func(t *testing.T) {
			req := wanted()
			if c.set != nil {
				c.set(&req)
			}
			_, err := Read(t.Context(), save(t, c.text), req)
			wantError(t, err, c.line, c.part)
		})
	}
}

func TestTimeFormatSettlesAmbiguousTimes(t *testing.T) {
	clock := retimed("time", "10:00", "10:01", "10:02")
	dates := retimed("date", "01/01/2024", "02/01/2024", "03/01/2024")
	for _, c := range []struct {
		text, format string
		dt           float64
	}{
		{clock, "mm:ss", 1}, {clock, "%H:%M", 60},
		{dates, "dmy", 86400}, {dates, "%d/%m/%Y", 86400}, {dates, "dd/MM/yyyy", 86400},
		{retimed("time", "45000.5", "45000.5000115741", "45000.5000231481"), "d", 1},
	} {
		req := wanted()
		req.TimeFormat = c.format
		if rec := mustRead(t, req, c.text); rec.Dt != c.dt {
			t.Errorf("%s: dt %g, want %g", c.format, rec.Dt, c.dt)
		}
	}
}
