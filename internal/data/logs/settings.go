package logs

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

// none, as a time or episode column, says that there is no such column.
const none = "none"

// limits bounds the size of what is read.
type limits struct {
	rows      int   // over all files
	values    int   // rows × columns read, over all files
	fileBytes int64 // of one file
	lineBytes int   // of one line
	// A file that is not plain text is decoded whole, within these.
	fileValues, unpackedBytes, variables int64
}

var defaultLimits = limits{
	rows: 20_000_000, values: 200_000_000, fileBytes: 8 << 30, lineBytes: 1 << 20,
	fileValues: 100_000_000, unpackedBytes: 1 << 30, variables: 1_000_000,
}

// settings is a checked Request. Zero fields are detected.
type settings struct {
	// Request.Columns are the files' own columns: each formula is replaced by
	// its sources.
	Request
	// wanted are the columns asked for, and sources indexes Columns for each.
	wanted  []Column
	sources [][]int
	// partial allows a file to hold only some of the columns.
	partial   bool
	limits    limits
	separator byte // ' ' stands for runs of blanks
	decimal   byte
	encoding  encoding.Encoding
	timeUnit  float64 // seconds per unit of a numeric time column
	dateOrder string  // "dmy", "mdy" or "ymd"
	clockUnit float64 // seconds per unit of the last part of a two-part clock
}

func newSettings(req Request, lim limits) (*settings, error) {
	s := &settings{Request: req, limits: lim}
	s.want(req.Columns)
	if req.Dt < 0 || math.IsNaN(req.Dt) || math.IsInf(req.Dt, 0) {
		return nil, &Error{Cause: fmt.Sprintf("dt is %g", req.Dt), Remedy: "give a positive number of seconds"}
	}
	var ok bool
	if s.separator, ok = parseSeparator(req.Separator); !ok {
		return nil, badSetting("separator", req.Separator, `",", ";", "tab", "space" or another punctuation mark`)
	}
	if s.decimal, ok = decimalMarks[strings.ToLower(req.Decimal)]; !ok {
		return nil, badSetting("decimal", req.Decimal, `"." or ","`)
	}
	if s.encoding, ok = parseEncoding(req.Encoding); !ok {
		return nil, badSetting("encoding", req.Encoding, `a name such as "utf-8", "utf-16le" or "windows-1252"`)
	}
	if !s.parseTimeFormat() {
		return nil, badSetting("time_format", req.TimeFormat,
			`a unit ("s", "ms", "us", "ns", "min", "h", "d"), a date order ("dmy", "mdy", "ymd"), "mm:ss" or "hh:mm"`)
	}
	return s, nil
}

// want sets the columns to read.
func (s *settings) want(columns []Column) {
	s.wanted, s.Columns, s.sources = columns, nil, make([][]int, len(columns))
	for i, c := range columns {
		sources := []Column{c}
		if c.Formula != nil {
			sources = c.Formula.Sources
		}
		for _, source := range sources {
			source.Name, source.Held = c.Name, c.Held
			if c.Formula != nil && c.Rollover != 0 {
				source.Rollover = Never
			}
			s.sources[i] = append(s.sources[i], len(s.Columns))
			s.Columns = append(s.Columns, source)
		}
	}
}

// statedDt returns the sample time that is known before a file is read, or 0.
func (s *settings) statedDt() float64 { return cmp.Or(s.Match, s.Dt) }

func badSetting(name, value, choices string) *Error {
	return &Error{Cause: "unknown " + name + " " + quote(value), Remedy: "use " + choices}
}

// required returns the number of columns that every file must have.
func (s *settings) required() int {
	n := 0
	for _, c := range s.Columns {
		if !c.Optional {
			n++
		}
	}
	return n
}

var decimalMarks = map[string]byte{"": 0, ".": '.', "point": '.', "dot": '.', ",": ',', "comma": ','}

func parseSeparator(text string) (byte, bool) {
	switch strings.ToLower(text) {
	case "":
		return 0, true
	case "comma":
		return ',', true
	case "semicolon":
		return ';', true
	case "tab", `\t`:
		return '\t', true
	case "space", "spaces", "whitespace":
		return ' ', true
	}
	return text[0], len(text) == 1 && strings.ContainsAny(text, ",;\t |:~^&!@$*/\\=")
}

func parseEncoding(name string) (encoding.Encoding, bool) {
	name = strings.ToLower(name)
	switch name {
	case "":
		return nil, true
	case "latin-1", "ansi":
		return charmap.Windows1252, true
	}
	if enc, err := htmlindex.Get(name); err == nil && enc != encoding.Replacement {
		return enc, true
	}
	enc, err := ianaindex.IANA.Encoding(name)
	return enc, err == nil && enc != nil
}

var datePatterns = map[string]*regexp.Regexp{
	"dmy": regexp.MustCompile(`^d+\W*[mb]+\W*y`),
	"mdy": regexp.MustCompile(`^[mb]+\W*d+\W*y`),
	"ymd": regexp.MustCompile(`^(y+\W*[mb]+\W*d|iso|rfc3339)`),
}

// parseTimeFormat takes from a pattern only what a timestamp cannot show for
// itself: the order of the date, or the meaning of a clock with two parts.
func (s *settings) parseTimeFormat() bool {
	format := strings.ToLower(strings.ReplaceAll(s.TimeFormat, "%", ""))
	if s.timeUnit = timeUnits[format]; s.timeUnit != 0 {
		return true
	}
	for order, pattern := range datePatterns {
		if pattern.MatchString(format) {
			s.dateOrder = order
			return true
		}
	}
	switch {
	case strings.HasPrefix(format, "mm:ss"), strings.HasPrefix(format, "m:s"):
		s.clockUnit = 1
	case strings.HasPrefix(format, "hh:mm"), strings.HasPrefix(format, "h:m"):
		s.clockUnit = 60
	}
	return format == "" || s.clockUnit != 0
}
