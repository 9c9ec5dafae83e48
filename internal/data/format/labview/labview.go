// Package labview reads LabVIEW measurement files. It follows National
// Instruments' "Specification for the LabVIEW Measurement File (.lvm)": a file
// header, then segments, each of which may have a header of its own.
package labview

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/koopmanflow/kflow/internal/data/format"
)

const (
	magic        = "LabVIEW Measurement"
	maxLineBytes = 1 << 20
	// maxTags bounds the tags that are remembered; the specification has about thirty.
	maxTags = 100
)

// Format reads .lvm files.
type Format struct{}

// Recognises goes by the first tag.
func (Format) Recognises(head []byte) bool {
	return bytes.HasPrefix(bytes.TrimPrefix(head, []byte("\ufeff")), []byte(magic))
}

// Read returns the channels, each joined over the segments.
func (Format) Read(ctx context.Context, file *io.SectionReader, budget *format.Budget) (*format.Contents, error) {
	p := &parser{Contents: &format.Contents{Kind: "LabVIEW"}, budget: budget, separator: "\t", tags: map[string][]string{}}
	scanner := bufio.NewScanner(file)
	scanner.Buffer(nil, maxLineBytes)
	scanner.Split(p.splitLine)
	for scanner.Scan() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p.line++
		if err := p.read(scanner.Text()); err != nil {
			return nil, err
		}
	}
	if err := scanner.Err(); err != nil {
		return nil, format.Damaged("line %d cannot be read (%v)", p.line+1, err)
	}
	if p.rows == 0 {
		return nil, format.Damaged("no rows stand under a line that starts with X_Value")
	}
	if promised := p.tagNumber("Samples", p.channels[0].column); promised > float64(p.rows) {
		p.Notes = append(p.Notes, fmt.Sprintf("the header promises %g samples, but the file ends after %d", promised, p.rows))
	}
	return p.Contents, nil
}

type parser struct {
	*format.Contents
	budget    *format.Budget
	separator string
	// tags holds the latest line that starts with each tag.
	tags map[string][]string
	// special is set inside a block that readers are to pass over.
	special bool
	line    int
	// unfinished marks a last line without a line end.
	unfinished bool
	segment
}

func (p *parser) splitLine(data []byte, atEOF bool) (int, []byte, error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		p.unfinished = true
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

func (p *parser) read(text string) error {
	if !utf8.ValidString(text) {
		text, _ = charmap.Windows1252.NewDecoder().String(text) // every byte has a letter
	}
	// The separator is whatever follows the tag that names it.
	if strings.HasPrefix(text, "Separator,") {
		p.separator = ","
	}
	cells := strings.Split(text, p.separator)
	switch tag := cells[0]; {
	case tag == "***Start_Special***", tag == "***End_Special***":
		p.special = tag == "***Start_Special***"
	case p.special, strings.Trim(text, p.separator+" ") == "":
	case tag == "X_Value":
		return p.startSegment(cells)
	case p.channels != nil && (tag == "" || strings.IndexAny(tag, "+-.0123456789") == 0 || tag == "NaN"):
		return p.row(cells)
	case len(p.tags) < maxTags || p.tags[tag] != nil:
		p.tags[tag] = cells
	}
	return nil
}

// tag returns what the latest header says under a tag, in one column.
func (p *parser) tag(name string, column int) string {
	if cells := p.tags[name]; column < len(cells) {
		return unescape(cells[column])
	}
	return ""
}

// tagNumber is tag for a number; 0 if there is none.
func (p *parser) tagNumber(name string, column int) float64 {
	value, err := parseNumber(p.tag(name, column))
	if err != nil {
		return 0
	}
	return value
}

// parseNumber takes either decimal mark: LabVIEW never groups thousands.
func parseNumber(cell string) (float64, error) {
	return strconv.ParseFloat(strings.Replace(strings.TrimSpace(cell), ",", ".", 1), 64)
}

var escape = regexp.MustCompile(`\\[0-9A-F]{2}`)

// unescape restores the separators and line ends that text holds as \2C and the like.
func unescape(text string) string {
	return escape.ReplaceAllStringFunc(strings.TrimSpace(text), func(code string) string {
		letter, _ := strconv.ParseUint(code[1:], 16, 8) // two hexadecimal digits
		return string(rune(letter))
	})
}
