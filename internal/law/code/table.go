package code

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// A Table is an array of numbers in the generated code.
type Table struct {
	// Name is the Go name. It is capitalised if the table is public.
	Name string
	// Doc continues a sentence that starts with the name. It may be empty.
	Doc    string
	Axes   []Axis
	Values []float64 // row-major
}

// An Axis is one dimension of a table, and the constant that names it, if any.
type Axis struct {
	Name string
	Len  int
}

// Public reports whether users of the code can read the table.
func (t Table) Public() bool { return t.Name[0] < 'a' }

// Empty reports whether t has no entries. C cannot declare such an array.
func (t Table) Empty() bool { return len(t.Values) == 0 }

// RowMajor returns the entries of the matrices, one after another. It skips nil.
func RowMajor(matrices ...*mat.Dense) []float64 {
	var values []float64
	for _, m := range matrices {
		for i := 0; m != nil && i < m.RawMatrix().Rows; i++ {
			values = append(values, m.RawRowView(i)...)
		}
	}
	return values
}

// RoundingErrors returns what each value loses as a float32.
func RoundingErrors(values []float64) []float64 {
	lost := make([]float64, len(values))
	for i, v := range values {
		lost[i] = v - float64(float32(v))
	}
	return lost
}

// Declare returns the lines of a C header that declare a public table.
func (s Syntax) Declare(t Table) string {
	return fmt.Sprintf("%sextern const %s %s%s;\n", s.comment(t), s.Real(), s.tableName(t), s.dimensions(t))
}

// Define returns the definition of a table. In Go it is as gofmt leaves it.
func (s Syntax) Define(t Table) string {
	var out strings.Builder
	end := ";\n"
	switch {
	case !s.C:
		fmt.Fprintf(&out, "%svar %s = %s%s", s.comment(t), t.Name, s.dimensions(t), s.Real())
		end = "\n"
	case t.Public():
		fmt.Fprintf(&out, "const %s %s%s = ", s.Real(), s.tableName(t), s.dimensions(t))
	default:
		fmt.Fprintf(&out, "%sstatic const %s %s%s = ", s.comment(t), s.Real(), t.Name, s.dimensions(t))
	}
	s.braces(&out, t.Axes, t.Values, "")
	return out.String() + end
}

func (s Syntax) tableName(t Table) string {
	if t.Public() {
		return s.Symbol(t.Name)
	}
	return t.Name
}

func (s Syntax) comment(t Table) string {
	if t.Doc == "" {
		return ""
	}
	return "// " + s.tableName(t) + " " + t.Doc + "\n"
}

func (s Syntax) dimensions(t Table) string {
	var out strings.Builder
	for _, a := range t.Axes {
		size := strconv.Itoa(a.Len)
		if a.Name != "" {
			size = s.Name(a.Name)
		}
		out.WriteString("[" + size + "]")
	}
	return out.String()
}

const numbersPerLine = 4

// braces writes values as nested lists, one level for each axis.
func (s Syntax) braces(out *strings.Builder, axes []Axis, values []float64, indent string) {
	if len(values) == 0 || len(axes) == 1 && len(values) <= numbersPerLine {
		out.WriteString("{" + s.list(values) + "}")
		return
	}
	inner := indent + "\t"
	perLine := numbersPerLine
	if s.C {
		inner = indent + "    "
	}
	if len(axes) > 1 {
		perLine = len(values) / axes[0].Len
	}
	out.WriteString("{\n")
	for line := range slices.Chunk(values, perLine) {
		out.WriteString(inner)
		if len(axes) > 1 {
			s.braces(out, axes[1:], line, inner)
		} else {
			out.WriteString(s.list(line))
		}
		out.WriteString(",\n")
	}
	out.WriteString(indent + "}")
}

func (s Syntax) list(values []float64) string {
	literals := make([]string, len(values))
	for i, v := range values {
		literals[i] = s.Number(v)
	}
	return strings.Join(literals, ", ")
}

// smallestNormal32 is the least float32 that has full precision.
const smallestNormal32 = 0x1p-126

// CheckRange fails if a finite value would be infinite in this precision.
func (s Syntax) CheckRange(name string, values ...float64) error {
	for _, v := range values {
		if s.Float32 && math.Abs(v) > math.MaxFloat32 && !math.IsInf(v, 0) {
			return fmt.Errorf("%s holds %g, which overflows float32; export in double precision, or change the plant's units", name, v)
		}
	}
	return nil
}

// CheckScale is CheckRange for positive values that must not vanish either.
func (s Syntax) CheckScale(name string, values ...float64) error {
	if least := slices.Min(values); s.Float32 && least < smallestNormal32 {
		return fmt.Errorf("%s holds %g, which underflows float32; export in double precision, or change the plant's units", name, least)
	}
	return s.CheckRange(name, values...)
}
