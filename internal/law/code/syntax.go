// Package code spells the numbers, names and tables of generated Go and C.
package code

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

// A Syntax spells numbers, names and tables in one language and precision.
type Syntax struct {
	C, Float32      bool
	Package, Header string
}

// Real returns the name of the floating-point type.
func (s Syntax) Real() string {
	switch {
	case s.C && s.Float32:
		return "float"
	case s.C:
		return "double"
	case s.Float32:
		return "float32"
	}
	return "float64"
}

// F returns the suffix of C's literals and math functions.
func (s Syntax) F() string {
	if s.C && s.Float32 {
		return "f"
	}
	return ""
}

// Macro returns the prefix of C's macros.
func (s Syntax) Macro() string { return strings.ToUpper(s.Package) }

// Name returns the spelling of a public constant that Go calls name.
func (s Syntax) Name(name string) string {
	if !s.C {
		return name
	}
	return s.Macro() + "_" + strings.ToUpper(snake(name))
}

// Symbol returns the spelling of a public table that Go calls name.
func (s Syntax) Symbol(name string) string {
	switch {
	case !s.C:
		return name
	case strings.HasPrefix(name, "K"):
		return s.Package + "_" + name
	}
	return s.Package + "_" + snake(name)
}

// snake turns InputMin into input_min.
func snake(name string) string {
	var out strings.Builder
	for i, r := range name {
		if i > 0 && unicode.IsUpper(r) {
			out.WriteByte('_')
		}
		out.WriteRune(unicode.ToLower(r))
	}
	return out.String()
}

// Number returns the shortest literal that gives v back in this precision.
func (s Syntax) Number(v float64) string {
	switch {
	case math.IsInf(v, 0):
		return s.infinity(v < 0)
	case s.Float32:
		return decimal(float64(float32(v)), 32) + s.F()
	}
	return decimal(v, 64)
}

// Exact returns v as a double-precision literal.
func (Syntax) Exact(v float64) string { return decimal(v, 64) }

func decimal(v float64, bits int) string {
	text := strconv.FormatFloat(v, 'g', -1, bits)
	if !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	return text
}

func (s Syntax) infinity(negative bool) string {
	sign := ""
	if negative {
		sign = "-"
	}
	switch {
	case s.C:
		return sign + "HUGE_VAL" + strings.ToUpper(s.F())
	case s.Float32:
		return "float32(math.Inf(" + sign + "1))"
	}
	return "math.Inf(" + sign + "1)"
}

// Integers returns a list of whole numbers.
func (Syntax) Integers(values []int) string {
	literals := make([]string, len(values))
	for i, v := range values {
		literals[i] = strconv.Itoa(v)
	}
	return strings.Join(literals, ", ")
}

// Strings returns the list of string literals that hold names.
func (s Syntax) Strings(names []string) string {
	literals := make([]string, len(names))
	for i, name := range names {
		literals[i] = strconv.Quote(name)
		if s.C {
			literals[i] = cString(name)
		}
	}
	return strings.Join(literals, ", ")
}

// cString escapes in octal, since a hexadecimal escape swallows the digits after it.
func cString(text string) string {
	out := []byte{'"'}
	for _, b := range []byte(text) {
		if b < unicode.MaxASCII && harmless(rune(b)) {
			out = append(out, b)
		} else {
			out = fmt.Appendf(out, `\%03o`, b)
		}
	}
	return string(append(out, '"'))
}

// InComment returns a name from a model file in a form that cannot end or
// continue a comment, or be read as a directive, in either language.
func InComment(name string) string {
	if name != "" && !strings.ContainsFunc(name, func(r rune) bool { return !inWord(r) }) {
		return name
	}
	out := []byte{'"'}
	for _, r := range name {
		if harmless(r) {
			out = append(out, string(r)...)
		} else {
			out = fmt.Appendf(out, "<%U>", r)
		}
	}
	return string(append(out, '"'))
}

func inWord(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

func harmless(r rune) bool { return inWord(r) || strings.ContainsRune(" .,:-()", r) }
