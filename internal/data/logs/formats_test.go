package logs

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/koopmanflow/kflow/internal/test/testenv"
)

// fixtureLog returns the log that testdata/write_fixtures.py saves.
func fixtureLog() (t, u, y []float64) {
	for k := range 16 {
		t = append(t, float64(k)/4)
		u = append(u, float64(k/3*5%7-3))
		y = append(y, float64(k*k%11-4)/8)
	}
	return t, u, y
}

func inputAndOutput() Request {
	return Request{Columns: []Column{{Name: "u", Held: true}, {Name: "y"}}}
}

func headers(u, y string) func(*Request) {
	return func(r *Request) { r.Columns[0].Header, r.Columns[1].Header = u, y }
}

func positions(u, y int) func(*Request) {
	return func(r *Request) { r.Columns[0].Position, r.Columns[1].Position = u, y }
}

func quarterSecond(r *Request) { r.Dt = 0.25 }

// fixtureText spells the fixture's log, with a format that takes t, u, y and the row.
func fixtureText(start, row string) string {
	t, u, y := fixtureLog()
	for k := range t {
		line, _, _ := strings.Cut(fmt.Sprintf(row, t[k], u[k], y[k], k), "%!(EXTRA")
		start += line + "\n"
	}
	return start
}

// placeFiles returns the path of each file: a fixture's name, or "name=text".
func placeFiles(t *testing.T, files []string) []string {
	t.Helper()
	dir := t.TempDir()
	var paths []string
	for _, file := range files {
		name, text, written := strings.Cut(file, "=")
		if !written {
			paths = append(paths, filepath.Join("testdata", name))
			continue
		}
		paths = append(paths, filepath.Join(dir, name))
		if err := os.WriteFile(paths[len(paths)-1], []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return paths
}

func readFiles(t *testing.T, set func(*Request), files ...string) (*Recording, error) {
	t.Helper()
	req := inputAndOutput()
	if set != nil {
		set(&req)
	}
	return Read(t.Context(), placeFiles(t, files), req)
}

func labviewHeader(columns, separator string) string {
	return swap("LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t"+columns+"\n***End_of_Header***\n\n"+
		"***Start_Special***\n1\t2\n***End_Special***\nSamples\t16\t16\t16\nDelta_X\t0.25\t0.25\t0.25\n***End_of_Header***\n", "\t", separator)
}

// labviewSegments has two segments, whose dates alone say that they follow on.
func labviewSegments() string {
	rows := strings.SplitAfter(fixtureText("", "\t%[2]g\t%[3]g"), "\n")
	segment := func(clock string, rows []string) string {
		return "Date\t2024/03/01\t2024/03/01\nTime\t" + clock + "\t" + clock + "\nX0\t0\t0\nX_Value\tu\ty\n" + strings.Join(rows, "")
	}
	return swap(labviewHeader("No", "\t")+segment("10:00:00.5", rows[:8])+segment("10:00:02.501", rows[8:]), ".", ",")
}

func TestEveryFormGivesTheCleanResult(t *testing.T) {
	_, u, y := fixtureLog()
	for _, c := range []struct {
		files []string
		set   func(*Request)
	}{
		{[]string{"clean.csv=" + fixtureText("t,u,y\n", "%g,%g,%g")}, nil},
		{[]string{"rows.mat"}, nil},
		{[]string{"packed.mat"}, nil},
		{[]string{"level4.mat"}, nil},
		{[]string{"types.mat"}, nil},
		{[]string{"matrix.mat"}, positions(2, 3)},
		{[]string{"matrix.mat"}, headers("data(:,2)", "data(3)")},
		{[]string{"wide.mat"}, positions(2, 3)},
		{[]string{"struct.mat"}, nil},
		{[]string{"scope.mat"}, nil},
		{[]string{"scope.mat"}, headers("ScopeData.signals(1).values", "ScopeData.y")},
		{[]string{"simout.mat"}, nil},
		{[]string{"two-rates.mat"}, nil},
		{[]string{"two-runs.mat"}, headers("a.u", "b.y")},
		{[]string{"two-runs.mat"}, func(r *Request) { headers("b.u", "b.y")(r); r.Time = "t" }},
		{[]string{"table.npy"}, positions(2, 3)},
		{[]string{"fortran.npy"}, func(r *Request) { positions(2, 3)(r); r.Time = "1" }},
		{[]string{"records.npy"}, nil},
		{[]string{"named.npz"}, nil},
		{[]string{"rate.npz"}, nil},
		{[]string{"dated.npz"}, nil},
		{[]string{"u.npy", "y.npy"}, quarterSecond},
		{[]string{"dated.xlsx"}, nil},
		{[]string{"sheets.xlsx"}, func(r *Request) { r.Sheets = []string{"second"} }},
		{[]string{"sheets.xlsx"}, func(r *Request) { r.Sheets = []string{"2"} }},
		{[]string{"one.lvm=" + fixtureText(labviewHeader("One", "\t")+"X_Value\tu\ty\tComment\n", "%g\t%g\t%g\tok")}, nil},
		{[]string{"multi.lvm=" + fixtureText(labviewHeader("Multi", ",")+"X_Value,u\\2C in,X_Value,y\n", "%g,%g,%[1]g,%[3]g")}, headers("u, in", "y")},
		{[]string{"segments.lvm=" + labviewSegments()}, nil},
		{[]string{"blanks.dat=" + fixtureText("", "  %e   %e   %e\t")}, positions(2, 3)},
		{[]string{"titled.dat=" + fixtureText("Rig 2\nGain;3\n", "%[3]g;%[2]g")}, func(r *Request) { positions(2, 1)(r); quarterSecond(r) }},
		{[]string{"commas.dat=" + swap(fixtureText("", "%.2f %.1f %.4f"), ".", ",")}, positions(2, 3)},
		{[]string{"header.csv=" + fixtureText("t,volts,y\n[s],[V],[m]\n", "%g,%g,%g")}, func(r *Request) { r.Columns[0].Position = 2 }},
		{[]string{"pandas.csv=" + fixtureText(",0,1,2\n", "%[4]d,%.2[1]f,%.1[2]f,%.4[3]f")}, positions(3, 4)},
		{[]string{"loose.csv=" + fixtureText("n,loopTime,u,y\n", "%[4]d,%[1]g,%[2]g,%[3]g")}, nil},
		{[]string{"content.csv=" + fixtureText("n,u,y,x\n", "%[4]d,%[2]g,%[3]g,%[1]g")}, nil},
		{[]string{"remark.csv=" + fixtureText("# time in ms\nt,u,y\n", "%ge3,%g,%g")}, nil},
		{[]string{"agreeing.csv=" + fixtureText("time_exp,u,y\n", "%ge3,%g,%g")}, quarterSecond},
		{[]string{"constant.csv=" + fixtureText("u,y,Ts (ms)\n", "%[2]g,%[3]g,250")}, nil},
		{[]string{"tagged.csv=" + fixtureText("t,what,value\n", "%g,u,%g\n%[1]g,mode,on\n%[1]g,y,%[3]g")}, nil},
		{[]string{"sorted.csv=" + fixtureText(fixtureText("t,signal,value\n", "%g,u,%g"), "%g,y,%[3]g")}, nil},
		{[]string{"in.csv=" + fixtureText("t,u\n", "%g,%g"), "out.csv=" + fixtureText("t_ms,y\n", "%ge3,%[3]g")}, nil},
		{[]string{"run_u.csv=" + fixtureText("t,value\n", "%g,%g"), "run_y.csv=" + fixtureText("", "%[3]g")}, nil},
		{[]string{"a.csv=" + fixtureText("t,v,w\n", "%g,%g,0"), "b.csv=" + fixtureText("t,v,w\n", "%g,%[3]g,0")}, headers("a.csv:v", "b:2")},
	} {
		name, _, _ := strings.Cut(c.files[0], "=")
		t.Run(name, func(t *testing.T) {
			rec, err := readFiles(t, c.set, c.files...)
			if err != nil {
				t.Fatal(err)
			}
			if rec.Dt != 0.25 || len(rec.Episodes) != 1 || !reflect.DeepEqual(rec.Episodes[0].Values, [][]float64{u, y}) || rec.Warnings != nil {
				t.Errorf("got %+v", rec)
			}
			wantNote(t, rec, "read as 16 samples, 0.25 s apart, lasting 3.75 s")
		})
	}
}

func TestFormsThatNeedASettingNameIt(t *testing.T) {
	input := "u.csv=" + fixtureText("t,u\n", "%g,%g")
	for _, c := range []struct {
		files []string
		set   func(*Request)
		want  string
	}{
		{[]string{"two-runs.mat"}, nil, `choose one with column u = "a.u"`},
		{[]string{"matrix.mat"}, headers("data", "data(3)"), `column u = "data(1)"`},
		{[]string{"packed.mat"}, headers("u", "z"), `"z" is complex`},
		{[]string{"table.npy"}, positions(2, 4), "y is column 4, but there are only 3"},
		{[]string{"objects.npy"}, nil, "holds objects"},
		{[]string{"u.npy", "y.npy"}, nil, "dt = "},
		{[]string{"two-rates.mat"}, func(r *Request) { r.Time = "t_y" }, `"u" has 6 samples, but "t_y" has 16`},
		{[]string{"sheets.xlsx"}, nil, `choose one with sheet = "First"`},
		{[]string{"sheets.xlsx"}, func(r *Request) { r.Sheets = []string{"Third"} }, `the sheets are "First", "Second"`},
		{[]string{"dated.xlsx"}, headers("volts", "speed"), `dated.xlsx[Data]:3: no column is named "volts"`},
		{[]string{"new.mat=MATLAB 7.3 MAT-file, Platform: GLNXA64"}, nil, "'-v7'"},
		{[]string{"old.xls=\xd0\xcf\x11\xe0"}, nil, "save it as .xlsx"},
		{[]string{"bare.dat=" + fixtureText("", "%g %g %g")}, nil, "column u = 1 and column y = 2"},
		{[]string{"dirty.dat=0,about 1,2\n" + fixtureText("", "1%g,%g,%g")}, positions(2, 3), `dirty.dat:1: "about 1" in column 2`},
		{[]string{"two.csv=" + fixtureText("c,u,y,a,b\n", "0,%[2]g,%[3]g,%[1]g,%[1]ge1")}, nil, `time = "a"`},
		{[]string{"tagged.csv=" + fixtureText("t,signal,value\n", "%g,u,%g\n%[1]g,Y,%[3]g")}, nil, `the signals are "u", "Y"`},
		{[]string{input, "again.csv=" + fixtureText("t,u,y\n", "%g,%g,%g")}, nil, `u.csv:1: no column is named "y"`},
		{[]string{input, "y.csv=1\n2\n3\n"}, quarterSecond, "y has 3 samples and no times, but u has 16"},
		{[]string{input, "y.csv=" + fixtureText("t,y\n", "10%g,%[3]g")}, nil, "u runs from 0 to 3.75 s, y runs from 100 to"},
		{[]string{"word.lvm=" + labviewHeader("One", "\t") + "X_Value\tu\ty\n0\t1\tx\n"}, nil, `word.lvm:13: "x" in column 3`},
	} {
		_, err := readFiles(t, c.set, c.files...)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.20s: got %v, want %q", c.files[0], err, c.want)
		}
	}
}

func TestGuessesAreSaid(t *testing.T) {
	for text, want := range map[string]string{
		fixtureText("t,u,y\n", "%g,%g,%g"):                     `seconds are a guess, as column "t" has no unit`,
		fixtureText("time_exp,u,y\n", "%g,%g,%g"):              `column "time_exp" is taken as the time, by its name`,
		fixtureText("x,u,y\n", "%g,%g,%g"):                     `column "x" is taken as the time, by its content`,
		fixtureText("u,y,fs\n", "%[2]g,%[3]g,4"):               `"fs" gives a sample time of 0.25 s`,
		"t_ms,u,y\n65000,0,1\n65250,0,2\n65500,0,3\n214,0,4\n": "its counter rolls over",
	} {
		rec := mustRead(t, inputAndOutput(), text)
		wantNote(t, rec, want)
		if rec.Dt != 0.25 || len(rec.Episodes) != 1 {
			t.Errorf("%s: got %+v", want, rec)
		}
	}
	rec := mustRead(t, inputAndOutput(), fixtureText("t (s),u,y\n", "%g,%g,%g"))
	if len(rec.Notes) != 1 || strings.Contains(rec.Notes[0], "guess") {
		t.Errorf("a stated unit gives the notes %q", rec.Notes)
	}
}

func TestTrace(t *testing.T) {
	times, u, y := fixtureLog()
	for _, c := range []struct {
		file, column, name string
		want               []float64
	}{
		{"rows.mat", "", "y", y},
		{"scope.mat", "u", "y", u},
		{"dated.xlsx", "y", "p", y},
		{"table.npy", "3", "p", y},
		{"only.csv=" + fixtureText("time_ms,height\n", "%ge3,%[3]g"), "", "p", y},
		{"bare.dat=" + fixtureText("", "1%g %[3]g"), "", "p", y},
	} {
		trace, err := ReadTrace(t.Context(), placeFiles(t, []string{c.file})[0], c.column, c.name)
		if err != nil || !slices.Equal(trace.Times, times) || !slices.Equal(trace.Values, c.want) {
			t.Errorf("%.20s: got %+v, %v", c.file, trace, err)
		}
	}
	for file, want := range map[string]string{
		"rows.mat":                      `the signals are "u", "y"; name one, as in file("rows.mat", "u")`,
		"y.npy":                         "no time column",
		"back.csv=t,p\n0,1\n1,2\n0,3\n": "back.csv:4: the time goes back",
		"one.csv=t,p\n0,1\n":            "fewer than two samples",
	} {
		if _, err := ReadTrace(t.Context(), placeFiles(t, []string{file})[0], "", "p"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q", file, err, want)
		}
	}
}

// The first values are those that SciPy reads, or that stand in the text.
func TestPublishedFormats(t *testing.T) {
	for _, c := range []struct {
		file, u, y string
		stated, dt float64
		rows       int
		first      float64
	}{
		{"buck/buck_id.csv", "input", "y", 0, 1e-5, 1001, 14},
		{"buck/buck_valid.csv", "input", "y", 0, 1e-5, 999, 15.6},
		{"cascaded_tanks/dataBenchmark.csv", "uVal", "yVal", 0, 4, 1024, 4.9728},
		{"gas_furnace/gas_furnace.csv", "InputGasRate", "CO2", 9, 9, 296, 53.8},
		{"hair_dryer/dryer.dat", "dryer:1", "dryer:2", 1, 1, 1000, 4.7660989},
		{"hydraulic_actuator/actuator.mat", "u", "p", 1, 1, 1024, -0.00026240399999988284},
		{"emps/DATA_EMPS.mat", "vir", "qm", 0, 0.001, 24841, 7.45e-06},
		{"emps/DATA_EMPS_PULSES.mat", "vir", "qm", 0, 0.001, 24841, 7.670215883432439e-06},
		{"labview/short.lvm", "Excitation", "Response", 0, 3.90625e-5, 10, 1.204792},
		{"labview/multi_time_column.lvm", "Voltage", "Acceleration", 0, 1.953125e-5, 3, 0.532608},
		{"labview/with_empty_fields.lvm", "Dev0/Ai0", "Dev0/Ai2", 0, 0.001, 7, 7.254639},
		{"labview/with_comments.lvm", "Volume", "Pressão ABS.", 0, 0.55, 6, 1.833787},
	} {
		req := inputAndOutput()
		req.Dt = c.stated
		headers(c.u, c.y)(&req)
		rec, err := Read(t.Context(), []string{testenv.Shared(t, "data", c.file)}, req)
		if err != nil {
			t.Fatal(err)
		}
		if !near(rec.Dt, c.dt) || !slices.Equal(lengths(rec), []int{c.rows}) || rec.Episodes[0].Values[1][0] != c.first || rec.Warnings != nil {
			t.Errorf("%s: dt %g, lengths %v, first %v, warnings %q", c.file, rec.Dt, lengths(rec), rec.Episodes[0].Values[1][0], rec.Warnings)
		}
	}
}
