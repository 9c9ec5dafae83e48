package export

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// A table is an array of numbers in the generated code.
type table struct {
	// Name is the Go name. It is capitalised if the table is public.
	Name string
	// Doc continues a sentence that starts with the name. It may be empty.
	Doc    string
	axes   []axis
	values []float64 // row-major
}

// An axis is one dimension of a table, and the constant that names it, if any.
type axis struct {
	name string
	n    int
}

func (t table) public() bool { return t.Name[0] < 'a' }

// Empty reports whether t has no entries. C cannot declare such an array.
func (t table) Empty() bool { return len(t.values) == 0 }

// rowMajor returns the entries of the matrices, one after another. It skips nil.
func rowMajor(matrices ...*mat.Dense) []float64 {
	var values []float64
	for _, m := range matrices {
		for i := 0; m != nil && i < m.RawMatrix().Rows; i++ {
			values = append(values, m.RawRowView(i)...)
		}
	}
	return values
}

// roundingErrors returns what each value loses as a float32.
func roundingErrors(values []float64) []float64 {
	lost := make([]float64, len(values))
	for i, v := range values {
		lost[i] = v - float64(float32(v))
	}
	return lost
}

// Declare returns the lines of a C header that declare a public table.
func (s syntax) Declare(t table) string {
	return fmt.Sprintf("%sextern const %s %s%s;\n", s.comment(t), s.Real(), s.tableName(t), s.dimensions(t))
}

// Define returns the definition of a table. In Go it is as gofmt leaves it.
func (s syntax) Define(t table) string {
	var out strings.Builder
	end := ";\n"
	switch {
	case !s.C:
		fmt.Fprintf(&out, "%svar %s = %s%s", s.comment(t), t.Name, s.dimensions(t), s.Real())
		end = "\n"
	case t.public():
		fmt.Fprintf(&out, "const %s %s%s = ", s.Real(), s.tableName(t), s.dimensions(t))
	default:
		fmt.Fprintf(&out, "%sstatic const %s %s%s = ", s.comment(t), s.Real(), t.Name, s.dimensions(t))
	}
	s.braces(&out, t.axes, t.values, "")
	return out.String() + end
}

func (s syntax) tableName(t table) string {
	if t.public() {
		return s.Symbol(t.Name)
	}
	return t.Name
}

func (s syntax) comment(t table) string {
	if t.Doc == "" {
		return ""
	}
	return "// " + s.tableName(t) + " " + t.Doc + "\n"
}

func (s syntax) dimensions(t table) string {
	var out strings.Builder
	for _, a := range t.axes {
		size := strconv.Itoa(a.n)
		if a.name != "" {
			size = s.Name(a.name)
		}
		out.WriteString("[" + size + "]")
	}
	return out.String()
}

const numbersPerLine = 4

// braces writes values as nested lists, one level for each axis.
func (s syntax) braces(out *strings.Builder, axes []axis, values []float64, indent string) {
	if len(values) == 0 || len(axes) == 1 && len(values) <= numbersPerLine {
		out.WriteString("{" + s.list(values) + "}")
		return
	}
	inner, perLine := indent+"\t", numbersPerLine
	if s.C {
		inner = indent + "    "
	}
	if len(axes) > 1 {
		perLine = len(values) / axes[0].n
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

func (s syntax) list(values []float64) string {
	literals := make([]string, len(values))
	for i, v := range values {
		literals[i] = s.Number(v)
	}
	return strings.Join(literals, ", ")
}

// smallestNormal32 is the least float32 that has full precision.
const smallestNormal32 = 0x1p-126

// checkRange fails if a finite value would be infinite in this precision.
func (s syntax) checkRange(name string, values ...float64) error {
	for _, v := range values {
		if s.Float32 && math.Abs(v) > math.MaxFloat32 && !math.IsInf(v, 0) {
			return fmt.Errorf("%s holds %g, which overflows float32; export in double precision, or change the plant's units", name, v)
		}
	}
	return nil
}

// checkScale is checkRange for positive values that must not vanish either.
func (s syntax) checkScale(name string, values ...float64) error {
	if least := slices.Min(values); s.Float32 && least < smallestNormal32 {
		return fmt.Errorf("%s holds %g, which underflows float32; export in double precision, or change the plant's units", name, least)
	}
	return s.checkRange(name, values...)
}
