package matlab

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// The classes of array. Those from mxDouble to mxUint64 hold numbers.
const (
	mxCell   = 1
	mxStruct = 2
	mxObject = 3
	mxChar   = 4
	mxSparse = 5
	mxDouble = 6
	mxUint64 = 15
	// mxOpaque is not in the specification. MATLAB uses it for the objects of
	// newer classes, such as timeseries and table.
	mxOpaque = 17
)

const complexFlag = 1 << 11

// Why a variable is passed over.
const (
	isSparse  = "is sparse; save full(…) of it"
	isComplex = "is complex; save real(…) or abs(…) of it"
	isObject  = "is an object, such as a timeseries or a table; save its numbers as plain arrays, or log it as a Structure With Time"
)

// A variable is a decoded array of any class.
type variable struct {
	name  string
	class int
	// Array holds the shape and, for a numeric class, the numbers.
	format.Array
	text string
	// children holds the cells, or each entry's fields in turn.
	children []*variable
	fields   []string
	// unread says why the contents were passed over.
	unread string
}

// matrix reads the whole body of an miMATRIX element.
func (d *decoder) matrix(r *io.LimitedReader, depth int) (*variable, error) {
	if depth > format.MaxDepth {
		return nil, format.TooDeep()
	}
	if err := d.budget.Variables(1); err != nil {
		return nil, err
	}
	v := &variable{}
	// An empty field has no body at all.
	if r.N == 0 {
		return v, nil
	}
	flags, err := d.integers(r, 2)
	if err != nil {
		return nil, err
	}
	v.class = flags[0] & 0xff
	if v.class != mxOpaque {
		v.Shape, err = d.integers(r, 2)
		if err != nil {
			return nil, err
		}
	}
	v.name, err = d.text(r)
	if err != nil {
		return nil, err
	}
	if err := d.contents(v, r, flags[0]&complexFlag != 0, depth); err != nil {
		return nil, err
	}
	return v, discard(r, r.N)
}

func (d *decoder) contents(v *variable, r *io.LimitedReader, imaginary bool, depth int) (err error) {
	count := format.Count(v.Shape)
	switch {
	case count < 0:
		return format.Damaged("an array has the shape %v", v.Shape)
	case count == 0:
	case v.class == mxSparse:
		v.unread = isSparse
	case imaginary:
		v.unread = isComplex
	case v.class >= mxDouble && v.class <= mxUint64:
		v.Values, err = d.numbers(r, count)
	case v.class == mxChar && v.Shape[0] == 1 && r.N < maxTextBytes:
		v.text, err = d.text(r)
	case v.class == mxCell:
		v.children, err = d.children(r, count, depth)
	case v.class == mxStruct || v.class == mxObject:
		err = d.structure(v, r, count, depth)
	case v.class == mxOpaque:
		v.unread = isObject
	}
	return err
}

func (d *decoder) structure(v *variable, r *io.LimitedReader, count int64, depth int) error {
	if v.class == mxObject {
		if _, err := d.text(r); err != nil {
			return err
		}
	}
	width, err := d.integers(r, 1)
	if err != nil {
		return err
	}
	_, names, err := d.raw(r)
	if err != nil || len(names) == 0 {
		return err
	}
	if width[0] <= 0 || len(names)%width[0] != 0 || count > r.N {
		return format.Damaged("the fields of a structure do not fit it")
	}
	for name := range slices.Chunk(names, width[0]) {
		name, _, _ = bytes.Cut(name, []byte{0})
		v.fields = append(v.fields, strings.ToValidUTF8(string(name), "?"))
	}
	v.children, err = d.children(r, count*int64(len(v.fields)), depth)
	return err
}

func (d *decoder) children(r *io.LimitedReader, count int64, depth int) ([]*variable, error) {
	var children []*variable
	for range count {
		e, err := d.element(r)
		if err != nil {
			return nil, err
		}
		if e.kind != miMatrix {
			return nil, format.Damaged("a field or a cell has the type %d", e.kind)
		}
		child, err := d.matrix(e.data, depth+1)
		if err != nil {
			return nil, err
		}
		if err := e.finish(); err != nil {
			return nil, err
		}
		children = append(children, child)
	}
	return children, nil
}

// text reads an element of characters.
func (d *decoder) text(r *io.LimitedReader) (string, error) {
	// maxLetters is far over MATLAB's 63, and keeps nested names short.
	const maxLetters = 256
	kind, data, err := d.raw(r)
	if err != nil {
		return "", err
	}
	number := numberTypes[kind]
	if number.Size <= 1 {
		return strings.ToValidUTF8(string(data[:min(len(data), maxLetters)]), "?"), nil
	}
	number.Order = d.order
	var letters []rune
	for ; len(data) >= number.Size && len(letters) < maxLetters; data = data[number.Size:] {
		letters = append(letters, rune(number.Decode(data)))
	}
	return string(letters), nil
}

// entries returns the number of entries in an array of structures.
func (v *variable) entries() int { return len(v.children) / max(1, len(v.fields)) }

// field returns a field of one entry, or an empty variable.
func (v *variable) field(entry int, name string) *variable {
	at := slices.Index(v.fields, name)
	if at < 0 || entry >= v.entries() {
		return &variable{}
	}
	return v.children[entry*len(v.fields)+at]
}
