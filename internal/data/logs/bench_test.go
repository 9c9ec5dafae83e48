package logs

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/xuri/excelize/v2"
)

var benchNames = []string{"time", "u", "x1", "x2", "x3"}

func benchValue(row, column int) float64 {
	t := float64(row) / 100
	if column == 0 {
		return t
	}
	return math.Sin(float64(column) * t)
}

// BenchmarkRead reads five columns in each format. Time and memory for each
// value should not grow with their number.
func BenchmarkRead(b *testing.B) {
	req := Request{Columns: []Column{{Name: "u", Held: true}, {Name: "x1"}, {Name: "x2"}, {Name: "x3"}}}
	for _, form := range []struct {
		name  string
		write func(w io.Writer, rows int) error
		rows  []int
	}{
		{"csv", textWriter("time,u,x1,x2,x3", "%.18e,%.18e,%.18e,%.18e,%.18e"), []int{200_000, 2_000_000}},
		{"sparse", textWriter("time,u,x1,x2,x3", "%.3f,%.6f,,,\n%.3[1]f1,,%.6[3]f,%.6f,%.6f"), []int{200_000, 2_000_000}},
		{"lvm", textWriter("LabVIEW Measurement\nX_Value\tu\tx1\tx2\tx3", "%f\t%f\t%f\t%f\t%f"), []int{200_000, 2_000_000}},
		{"mat", writeMAT, []int{200_000, 2_000_000}},
		{"npy", writeNPY, []int{200_000, 2_000_000}},
		{"xlsx", writeXLSX, []int{20_000, 200_000}},
	} {
		for _, rows := range form.rows {
			values := rows * len(benchNames)
			b.Run(fmt.Sprintf("%s/values=%d", form.name, values), func(b *testing.B) {
				path := filepath.Join(b.TempDir(), "long")
				file, err := os.Create(path)
				if err != nil {
					b.Fatal(err)
				}
				w := bufio.NewWriter(file)
				if err := errors.Join(form.write(w, rows), w.Flush(), file.Close()); err != nil {
					b.Fatal(err)
				}
				b.ReportAllocs()
				for b.Loop() {
					if rec, err := Read(b.Context(), []string{path}, req); err != nil || rec.Rows != rows {
						b.Fatalf("not all rows were read: %v", err)
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*values), "ns/value")
			})
		}
	}
}

func benchRow(row int) []any {
	cells := make([]any, len(benchNames))
	for column := range cells {
		cells[column] = benchValue(row, column)
	}
	return cells
}

// The writers below leave errors to the Flush that follows them.

func textWriter(header, layout string) func(io.Writer, int) error {
	return func(w io.Writer, rows int) error {
		fmt.Fprintln(w, header)
		for row := range rows {
			fmt.Fprintf(w, layout+"\n", benchRow(row)...)
		}
		return nil
	}
}

func writeMAT(w io.Writer, rows int) error {
	fmt.Fprintf(w, "%-124s\x00\x01IM", "MATLAB 5.0 MAT-file")
	for column, name := range benchNames {
		values := make([]float64, rows)
		for row := range values {
			values[row] = benchValue(row, column)
		}
		n := uint32(rows)
		// The tags of the array, its flags, its shape, its name and its numbers.
		for _, part := range []any{[]uint32{14, 48 + 8*n, 6, 8, 6, 0, 5, 8, n, 1, uint32(len(name))<<16 | 1}, []byte((name + "\x00\x00\x00")[:4]), []uint32{9, 8 * n}, values} {
			if err := binary.Write(w, binary.LittleEndian, part); err != nil {
				return err
			}
		}
	}
	return nil
}

func writeNPY(w io.Writer, rows int) error {
	header := fmt.Sprintf("{'descr': [('time', '<f8'), ('u', '<f8'), ('x1', '<f8'), ('x2', '<f8'), ('x3', '<f8')], 'fortran_order': False, 'shape': (%d,), }\n", rows)
	file := binary.LittleEndian.AppendUint16([]byte("\x93NUMPY\x01\x00"), uint16(len(header)))
	file = append(file, header...)
	for i := range rows * len(benchNames) {
		file = binary.LittleEndian.AppendUint64(file, math.Float64bits(benchValue(i/len(benchNames), i%len(benchNames))))
	}
	_, err := w.Write(file)
	return err
}

func writeXLSX(w io.Writer, rows int) error {
	book := excelize.NewFile()
	defer book.Close()
	sheet, err := book.NewStreamWriter("Sheet1")
	if err != nil {
		return err
	}
	err = sheet.SetRow("A1", []any{"time", "u", "x1", "x2", "x3"})
	for row := 0; row < rows && err == nil; row++ {
		err = sheet.SetRow(fmt.Sprint("A", row+2), benchRow(row))
	}
	return errors.Join(err, sheet.Flush(), book.Write(w))
}
