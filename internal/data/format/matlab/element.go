package matlab

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"

	"github.com/koopmanflow/kflow/internal/data/format"
)

const (
	// tagBytes is the size of an element's tag, and the multiple to which
	// elements are padded.
	tagBytes = 8
	// maxTextBytes bounds a name, a label, a shape or a list of field names.
	maxTextBytes = 1 << 20
)

// The types of element that hold other elements, or text in a special way.
const (
	miMatrix     = 14
	miCompressed = 15
	miUTF8       = 16
)

// numberTypes are the types of element that hold numbers. An array may be
// stored in a narrower type than its class.
var numberTypes = map[uint32]format.Number{
	1: {Kind: 'i', Size: 1}, 2: {Kind: 'u', Size: 1}, 3: {Kind: 'i', Size: 2}, 4: {Kind: 'u', Size: 2},
	5: {Kind: 'i', Size: 4}, 6: {Kind: 'u', Size: 4}, 7: {Kind: 'f', Size: 4}, 9: {Kind: 'f', Size: 8},
	12: {Kind: 'i', Size: 8}, 13: {Kind: 'u', Size: 8},
	miUTF8: {Kind: 'u', Size: 1}, 17: {Kind: 'u', Size: 2}, 18: {Kind: 'u', Size: 4},
}

type decoder struct {
	ctx    context.Context
	order  binary.ByteOrder
	budget *format.Budget
}

// An element is a type and its data, which is still to be read.
type element struct {
	kind uint32
	size int64
	data *io.LimitedReader
	// parent holds the padding that follows the data.
	parent *io.LimitedReader
	padded bool
}

// element reads the next tag of parent.
func (d *decoder) element(parent *io.LimitedReader) (*element, error) {
	tag := make([]byte, tagBytes)
	if _, err := io.ReadFull(parent, tag); err != nil {
		return nil, format.Damaged("a variable ends early (%v)", err)
	}
	first := d.order.Uint32(tag)
	// Up to four bytes of data may sit in the tag, with their count beside the type.
	if small := int64(first >> 16); small != 0 {
		if small > 4 {
			return nil, format.Damaged("a small element claims %d bytes", small)
		}
		return &element{kind: first & 0xffff, size: small, data: &io.LimitedReader{R: bytes.NewReader(tag[4:]), N: small}}, nil
	}
	size := int64(d.order.Uint32(tag[4:]))
	if size > parent.N {
		return nil, format.Damaged("an element of %d bytes has only %d", size, parent.N)
	}
	return &element{kind: first, size: size, data: &io.LimitedReader{R: parent, N: size}, parent: parent, padded: true}, nil
}

// finish passes over what is left of the element.
func (e *element) finish() error {
	if err := discard(e.data, e.data.N); err != nil || !e.padded {
		return err
	}
	return discard(e.parent, min(-e.size&(tagBytes-1), e.parent.N))
}

func discard(r io.Reader, n int64) error {
	if _, err := io.CopyN(io.Discard, r, n); err != nil {
		return format.Damaged("a variable ends early (%v)", err)
	}
	return nil
}

// raw reads a short element whole.
func (d *decoder) raw(parent *io.LimitedReader) (kind uint32, data []byte, err error) {
	e, err := d.element(parent)
	if err != nil {
		return 0, nil, err
	}
	if e.size > maxTextBytes {
		return 0, nil, format.Damaged("a name or a shape has %d bytes", e.size)
	}
	// Text is charged like the numbers that would fill its place.
	if err := d.budget.Values(e.size / 8); err != nil {
		return 0, nil, err
	}
	data = make([]byte, e.size)
	if _, err := io.ReadFull(e.data, data); err != nil {
		return 0, nil, format.Damaged("a variable ends early (%v)", err)
	}
	return e.kind, data, e.finish()
}

// integers reads an element of at least so many 32-bit integers.
func (d *decoder) integers(parent *io.LimitedReader, least int) ([]int, error) {
	const most = 64 // dimensions
	_, data, err := d.raw(parent)
	if err != nil {
		return nil, err
	}
	if len(data) < 4*least || len(data) > 4*most {
		return nil, format.Damaged("the description of an array has %d bytes", len(data))
	}
	values := make([]int, len(data)/4)
	for i := range values {
		values[i] = int(int32(d.order.Uint32(data[4*i:])))
	}
	return values, nil
}

// numbers reads an element of count numbers.
func (d *decoder) numbers(parent *io.LimitedReader, count int64) ([]float64, error) {
	e, err := d.element(parent)
	if err != nil {
		return nil, err
	}
	number, known := numberTypes[e.kind]
	if !known || e.size != count*int64(number.Size) {
		return nil, format.Damaged("an array of %d numbers has %d bytes of type %d", count, e.size, e.kind)
	}
	if err := d.budget.Values(count); err != nil {
		return nil, err
	}
	number.Order = d.order
	values, err := number.ReadAll(d.ctx, e.data, int(count))
	if err != nil {
		return nil, err
	}
	return values, e.finish()
}
