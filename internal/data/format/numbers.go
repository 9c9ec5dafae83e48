package format

import (
	"context"
	"encoding/binary"
	"io"
	"math"
)

// chunkBytes is how much is read at a time: enough to hide the cost of a call.
const chunkBytes = 64 << 10

// A Number is how one number is stored.
type Number struct {
	// Kind is 'f' for floating point, 'i' for signed and 'u' for unsigned.
	Kind byte
	// Size is in bytes: 1, 2, 4 or 8, and for floating point 4 or 8.
	Size  int
	Order binary.ByteOrder
}

// Decode returns the number at the start of b.
func (n Number) Decode(b []byte) float64 {
	var bits uint64
	switch n.Size {
	case 1:
		bits = uint64(b[0])
	case 2:
		bits = uint64(n.Order.Uint16(b))
	case 4:
		bits = uint64(n.Order.Uint32(b))
	default:
		bits = n.Order.Uint64(b)
	}
	switch {
	case n.Kind == 'u':
		return float64(bits)
	case n.Kind == 'i':
		unused := 64 - 8*n.Size
		return float64(int64(bits<<unused) >> unused)
	case n.Size == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// ReadAll reads count numbers that follow one another.
func (n Number) ReadAll(ctx context.Context, r io.Reader, count int) ([]float64, error) {
	values := make([]float64, count)
	return values, Records(ctx, r, count, n.Size, func(i int, b []byte) { values[i] = n.Decode(b) })
}

// Records calls take with the index and the bytes of each of count records.
func Records(ctx context.Context, r io.Reader, count, size int, take func(i int, record []byte)) error {
	chunk := make([]byte, min(count, max(1, chunkBytes/size))*size)
	for i := 0; i < count; {
		if err := ctx.Err(); err != nil {
			return err
		}
		part := chunk[:min(len(chunk), (count-i)*size)]
		if _, err := io.ReadFull(r, part); err != nil {
			return Damaged("an array of %d entries ends early (%v)", count, err)
		}
		for ; len(part) > 0; part = part[size:] {
			take(i, part[:size])
			i++
		}
	}
	return nil
}
