package dsl

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/dsl/internal/syntax"
)

// An Option changes how a source is read.
type Option func(*options)

type options struct {
	assignments []string
	partial     bool
}

// Set overrides values of the source. Each assignment is "name=value", where
// the name is a param ("drag"), a setting ("model.degree", or "degree" if
// nothing else has that name), or a param of the simulated plant alone
// ("simulate.drag"). The value is one expression of the language; text needs no
// quotes. Later assignments win. Errors are reported in a file named "--set".
func Set(assignments ...string) Option {
	return func(o *options) { o.assignments = append(o.assignments, assignments...) }
}

// Partial accepts a description that is still being written: it may lack the
// cost block, and a system without equations may lack the data block.
func Partial() Option { return func(o *options) { o.partial = true } }

// A Source is a named piece of text, such as a notebook's cell. Paths in it are
// relative to the folder of its name.
type Source struct {
	Name string
	Text []byte
}

// Parse checks src, which came from the given file. Its error is an [ErrorList].
func Parse(file string, src []byte, opts ...Option) (*Spec, error) {
	return ParseCells([]Source{{Name: file, Text: src}}, opts...)
}

// ParseFile reads and checks a file. Its error is an [ErrorList] unless the
// file cannot be read.
func ParseFile(path string, opts ...Option) (*Spec, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	src, err := io.ReadAll(io.LimitReader(f, syntax.MaxBytes+1))
	if err != nil {
		return nil, err
	}
	return Parse(path, src, opts...)
}

// ParseCells checks the blocks of several sources together. A block replaces
// the one of its kind in an earlier source. Spec.File is the name of the last
// source. The error is an [ErrorList].
func ParseCells(cells []Source, opts ...Option) (*Spec, error) {
	var o options
	for _, opt := range opts {
		opt(&o)
	}
	if len(cells) == 0 {
		cells = []Source{{Name: "source"}}
	}
	c := newChecker(cells)
	c.partial = o.partial
	for _, assignment := range o.assignments {
		c.override(assignment)
	}
	c.check()
	if len(c.found) > 0 {
		return nil, c.list(c.files)
	}
	c.spec.source = c.source()
	return c.spec, nil
}

// Blocks returns the kinds of block that src holds, in order and once each,
// whether or not their contents are right.
func Blocks(src []byte) []string {
	file, err := syntax.Decode("", src)
	if err != nil {
		return nil
	}
	var kinds []string
	for _, b := range syntax.Parse(file, vocabulary{}, func(syntax.Pos, string, ...any) {}) {
		if slices.Contains(blockKinds, b.Kind) && !slices.Contains(kinds, b.Kind) {
			kinds = append(kinds, b.Kind)
		}
	}
	return kinds
}

// read parses one source, and puts its blocks in place of the earlier ones.
func (c *checker) read(cell Source) {
	file, err := syntax.Decode(cell.Name, cell.Text)
	if err != nil {
		file = &syntax.File{Name: cell.Name}
		c.errorf(whole(file), "%v", err)
	}
	c.files = append(c.files, file)
	for _, b := range syntax.Parse(file, vocabulary{}, c.errorf) {
		earlier := c.blocks[b.Kind]
		switch {
		case !slices.Contains(blockKinds, b.Kind):
			c.errorf(b.Pos, "unknown block %s%s", b.Kind, suggest(b.Kind, blockKinds))
			c.strayBlock = true
			continue
		case earlier != nil && earlier.Pos.File == file:
			c.errorf(b.Pos, "a second %s block; merge it with the one on line %d", b.Kind, lineOf(earlier.Pos))
			continue
		case earlier != nil:
			c.found = slices.DeleteFunc(c.found, func(p problem) bool {
				return p.pos.File == earlier.Pos.File && earlier.Pos.Offset <= p.pos.Offset && p.pos.Offset < earlier.End
			})
		}
		if b.Name != "" && b.Kind != "system" {
			c.errorf(b.Pos, "only the system has a name: write %s { … }", b.Kind)
		}
		c.blocks[b.Kind] = b
	}
}

func (c *checker) source() string {
	var texts []string
	for _, kind := range blockKinds {
		if b := c.blocks[kind]; b != nil {
			texts = append(texts, fmt.Sprintln(b.Text))
		}
	}
	return strings.Join(texts, "\n")
}
