package numpy

import (
	"encoding/binary"
	"math"
	"regexp"
	"strconv"
	"strings"

	"codeberg.org/sbinet/npyio/npy/float16"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// maxRecordBytes bounds one entry of an array.
const maxRecordBytes = 1 << 20

// A field is part of a record, or the whole of a plain entry.
type field struct {
	name, unit   string
	offset, size int
	// decode is nil for what is not a real number.
	decode func([]byte) float64
}

var (
	plainType   = regexp.MustCompile(`^'([<>|=])([biufcmMSUV])(\d{1,6})(?:\[(\w+)\])?'$`)
	recordField = regexp.MustCompile(`^\('([^']*)', ('[^']*')\)(?:, |$)`)

	// tickSeconds gives the seconds in each unit of datetime64 and timedelta64.
	tickSeconds = map[string]float64{"D": 86400, "h": 3600, "m": 60, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
)

// parseType reads a type such as '<f8' or [('t', '<f8'), ('u', '<i2')]. The
// size of an entry is 0 if the type is of any other form.
func parseType(text string) (fields []field, size int) {
	list, isRecord := strings.CutPrefix(text, "[")
	if !isRecord {
		f := parseField(text)
		return []field{f}, f.size
	}
	for list = strings.TrimSuffix(list, "]"); list != ""; {
		m := recordField.FindStringSubmatch(list)
		if m == nil {
			return nil, 0
		}
		f := parseField(m[2])
		f.name, f.offset = strings.ToValidUTF8(m[1], "?"), size
		size += f.size
		if f.size == 0 || size > maxRecordBytes {
			return nil, 0
		}
		// A field without a name is padding.
		if f.name != "" {
			fields = append(fields, f)
		}
		list = list[len(m[0]):]
	}
	return fields, size
}

func parseField(text string) field {
	m := plainType.FindStringSubmatch(text)
	if m == nil {
		return field{}
	}
	size, _ := strconv.Atoi(m[3]) // six digits at most
	number := format.Number{Kind: m[2][0], Size: size, Order: binary.LittleEndian}
	if m[1] == ">" {
		number.Order = binary.BigEndian
	}
	f := field{size: size}
	switch m[2] + m[3] {
	case "b1":
		f.decode = format.Number{Kind: 'u', Size: 1}.Decode
	case "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f4", "f8":
		f.decode = number.Decode
	case "f2":
		f.decode = func(b []byte) float64 { return float64(float16.Float16Frombits(number.Order.Uint16(b)).Float32()) }
	case "m8", "M8":
		f.unit, f.decode = "s", tickDecoder(number.Order, tickSeconds[m[4]])
	}
	if m[2] == "U" {
		f.size *= 4
	}
	return f
}

// tickDecoder reads dates and durations as seconds, or is nil for an unknown tick.
func tickDecoder(order binary.ByteOrder, tick float64) func([]byte) float64 {
	if tick == 0 {
		return nil
	}
	return func(b []byte) float64 {
		ticks := int64(order.Uint64(b))
		if ticks == math.MinInt64 { // NaT
			return math.NaN()
		}
		return float64(ticks) * tick
	}
}
