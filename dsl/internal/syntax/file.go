package syntax

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Limits on a source.
const (
	MaxBytes     = 256 << 10
	MaxNesting   = 100
	MaxStatement = 20000 // tokens
)

// A File is a decoded source: UTF-8, with lines that end in a line feed.
type File struct {
	Name, Text string
}

// A Pos is a byte offset in a File's text.
type Pos struct {
	File   *File
	Offset int
}

// Locate returns the line and the column, counted in characters from 1, and
// the text of the line.
func (p Pos) Locate() (line, column int, text string) {
	before := p.File.Text[:p.Offset]
	start := strings.LastIndexByte(before, '\n') + 1
	text, _, _ = strings.Cut(p.File.Text[start:], "\n")
	return strings.Count(before, "\n") + 1, utf8.RuneCountInString(before[start:]) + 1, text
}

// A Reporter is told of each error.
type Reporter func(pos Pos, format string, args ...any)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u2028", "\n", "\u2029", "\n", "\u0085", "\n")

// Decode reads UTF-8, UTF-16 or UTF-32. Bytes that are not valid become U+FFFD,
// which is harmless in a comment and an error elsewhere.
func Decode(name string, src []byte) (*File, error) {
	if len(src) > MaxBytes {
		return nil, fmt.Errorf("the source is larger than the limit of %d KiB; is it a .kf file?", MaxBytes>>10)
	}
	decoded, err := detect(src).NewDecoder().Bytes(src)
	if err != nil {
		return nil, fmt.Errorf("the source is not text (%w); save it as UTF-8", err)
	}
	// Old Windows tools end a file with Ctrl-Z, and some pad it with NULs.
	text := strings.TrimRight(string(decoded), "\x00\x1a")
	if strings.ContainsRune(text, 0) {
		return nil, fmt.Errorf("the source holds binary data; a .kf file is plain text")
	}
	return &File{Name: name, Text: lineEnds.Replace(strings.TrimLeft(text, "\ufeff"))}, nil
}

// detect goes by the byte-order mark, or else by where the NULs of UTF-16's
// ASCII characters fall.
func detect(src []byte) encoding.Encoding {
	var nuls [2]int
	for i, b := range src {
		if b == 0 {
			nuls[i%2]++
		}
	}
	marked := func(mark string) bool { return bytes.HasPrefix(src, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"), marked("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case marked("\xff\xfe"), marked("\xfe\xff"), nuls[1]-nuls[0] > len(src)/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case nuls[0]-nuls[1] > len(src)/4:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return unicode.UTF8
}
