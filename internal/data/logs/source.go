package logs

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	bufferBytes = 64 << 10
	// maxQuotedLines bounds the lines of one quoted cell.
	maxQuotedLines = 50
	// strayZeros is how many zero bytes the start of a text file may hold.
	strayZeros = 2
	// maxLines keeps line numbers within an int32.
	maxLines = 1 << 30
)

// line is one record of a file, in UTF-8.
type line struct {
	text   string
	number int
	// unfinished marks a last line without a line end, which may be cut off.
	unfinished bool
}

// source streams the lines of a file.
type source struct {
	*place
	file io.ReadCloser
	// size is the number of bytes, or 0 if that is not known.
	size      int64
	lineBytes int
	scanner   *bufio.Scanner
	// codePage decodes the lines that are not valid UTF-8.
	codePage *encoding.Decoder
	// guessed tells that codePage was used, though nothing declared it.
	guessed    bool
	number     int
	unfinished bool
	err        error
}

// openSource starts to read file, which it closes if it fails.
func openSource(p *place, s *settings, file io.ReadCloser, size int64) (*source, error) {
	src := &source{place: p, file: file, size: size, lineBytes: s.limits.lineBytes}
	if err := src.start(s); err != nil {
		file.Close()
		return nil, err
	}
	return src, nil
}

// start settles the encoding from the first bytes. A byte-order mark outranks
// the encoding setting, which may be meant for another file of the list.
func (src *source) start(s *settings) error {
	buffered := bufio.NewReaderSize(src.file, bufferBytes)
	head, err := buffered.Peek(bufferBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return src.unreadable(err)
	}
	var text io.Reader = buffered
	switch enc := unicodeEncoding(head); {
	case enc != nil:
		text = enc.NewDecoder().Reader(buffered)
	case s.encoding != nil:
		text = s.encoding.NewDecoder().Reader(buffered)
	case bytes.Count(bytes.Trim(head[:min(len(head), 512)], "\x00"), []byte{0}) > strayZeros:
		return src.fail(0, `save the table as CSV, or state encoding = "…"`, "is not text: it holds zero bytes")
	}
	src.codePage = likelyCodePage(head, s).NewDecoder()
	src.scanner = bufio.NewScanner(text)
	src.scanner.Buffer(make([]byte, min(bufferBytes, src.lineBytes)), src.lineBytes+len("\r\n"))
	src.scanner.Split(src.splitLine)
	return nil
}

// unicodeEncoding returns the encoding that head shows by a byte-order mark or,
// for UTF-16, by zeros in every other byte. It returns nil for any other text.
func unicodeEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	sample := bytes.TrimRight(head[:min(len(head), 4096)], "\x00")
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	mostly := func(i int) bool { return zeros[i] > len(sample)/4 && zeros[1-i] <= len(sample)/16 }
	switch {
	case starts("\xef\xbb\xbf"):
		return encoding.Nop
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

var codePages = []encoding.Encoding{
	charmap.Windows1252, charmap.Windows1250, charmap.Windows1251, charmap.Windows1253,
	charmap.Windows1254, charmap.Windows1255, charmap.Windows1256, charmap.Windows1257,
	charmap.Windows874, japanese.ShiftJIS, simplifiedchinese.GBK, traditionalchinese.Big5,
	korean.EUCKR, charmap.CodePage850, charmap.Macintosh,
}

// likelyCodePage returns the code page in which head spells the most of the
// wanted names. A code page can change only names, never numbers, so a wrong
// one leads at worst to a name that is not found.
func likelyCodePage(head []byte, s *settings) encoding.Encoding {
	names := []string{s.Time, s.Episode}
	for _, c := range s.Columns {
		names = append(names, c.header())
	}
	best, most := codePages[0], 0
	for _, page := range codePages {
		found := 0
		for _, name := range names {
			if len(name) == utf8.RuneCountInString(name) {
				continue
			}
			if spelt, err := page.NewEncoder().String(name); err == nil && bytes.Contains(head, []byte(spelt)) {
				found++
			}
		}
		if found > most {
			best, most = page, found
		}
	}
	return best
}

// splitLine is a [bufio.SplitFunc] for lines that end in LF, CRLF or CR.
func (src *source) splitLine(data []byte, atEOF bool) (int, []byte, error) {
	end := lineEnd(data)
	switch {
	case end < 0 && atEOF && len(data) > 0:
		src.unfinished = true
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

// lineEnd returns the index of the first CR or LF, or −1. It looks at a short
// window at a time, so that the mark a file lacks is not sought far ahead.
func lineEnd(data []byte) int {
	const window = 256
	for from := 0; from < len(data); from += window {
		part := data[from:min(from+window, len(data))]
		lf := bytes.IndexByte(part, '\n')
		if lf >= 0 {
			part = part[:lf]
		}
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			return from + cr
		}
		if lf >= 0 {
			return from + lf
		}
	}
	return -1
}

// physical returns the next line of text. At the end it returns false, and
// src.err tells whether all was well.
func (src *source) physical(ctx context.Context) (string, bool) {
	if src.err == nil && src.number%1024 == 0 {
		src.err = ctx.Err()
	}
	if src.err != nil {
		return "", false
	}
	if !src.scanner.Scan() {
		if err := src.scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
			src.err = src.fail(src.number+1, "save one sample a line", "the line is longer than the limit of %d bytes", src.lineBytes)
		} else if err != nil {
			src.err = src.unreadable(err)
		}
		return "", false
	}
	if src.number++; src.number > maxLines {
		src.err = src.fail(src.number, "keep fewer lines", "the file has more than %d lines", maxLines)
		return "", false
	}
	text := src.scanner.Text()
	if !utf8.ValidString(text) {
		if decoded, err := src.codePage.String(text); err == nil {
			text, src.guessed = decoded, true
		}
	}
	// Joined files keep their byte-order marks; loggers and DOS pad the end.
	return strings.TrimRight(strings.TrimPrefix(text, "\ufeff"), "\x00\x1a"), true
}

var startsWithNumbers = regexp.MustCompile(`^\s*[-+]?\d[-\d.:eET+ ]*[,;\t]\s*[-+]?\d`)

// next returns the next record: a line, or several that a quoted cell joins.
func (src *source) next(ctx context.Context) (line, bool) {
	text, ok := src.physical(ctx)
	first := src.number
	for ok && endsInQuotes(text) && !isComment(text) {
		more, found := src.physical(ctx)
		if !found && src.number == first {
			break
		}
		// A stray quote must not swallow the rows after it.
		if !found || src.number-first >= maxQuotedLines || len(text) > src.lineBytes || startsWithNumbers.MatchString(more) {
			if src.err == nil {
				src.err = src.fail(first, "close it or remove it", "a quotation mark is never closed")
			}
			break
		}
		text += " " + more
	}
	return line{text: text, number: first, unfinished: src.unfinished}, ok && src.err == nil
}
