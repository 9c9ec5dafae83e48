package relay

import (
	"strings"
	"unicode/utf8"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/kernelext/internal/magic"
	"github.com/koopmanflow/kflow/kernelext/internal/wire"
)

// assist returns the reply that completes or inspects a word, or nil in a Go cell.
func (r *relay) assist(m *wire.Message) wire.Fields {
	content := m.Fields()
	code := content.Text("code")
	cursor := byteOffset(code, content.Int("cursor_pos"))
	completing := m.Type() == "complete_request"
	if name := magic.Name; completing && cursor == len(code) && cursor > len("%%") && strings.HasPrefix(name, code) {
		return completion(code, []string{magic.Name}, 0, cursor)
	}
	cell, ok := magic.Parse(code)
	if !ok {
		return nil
	}
	earlier := r.earlier
	if cell.Fresh() {
		earlier = nil
	}
	switch onMagic := cursor <= cell.Body; {
	case completing && onMagic:
		return completion(code, nil, cursor, cursor)
	case completing:
		matches, start := dsl.Complete(cell.Text, cursor, earlier)
		return completion(code, matches, start, cursor)
	case onMagic:
		return inspection(magic.Help)
	}
	return inspection(dsl.Describe(cell.Text, cursor, earlier))
}

// byteOffset converts a position of the protocol, which counts characters.
func byteOffset(code string, characters int) int {
	for offset := range code {
		if characters <= 0 {
			return offset
		}
		characters--
	}
	return len(code)
}

func completion(code string, matches []string, start, end int) wire.Fields {
	return wire.Fields{
		"status": "ok", "matches": append([]string{}, matches...), "metadata": wire.Fields{},
		"cursor_start": utf8.RuneCountInString(code[:start]), "cursor_end": utf8.RuneCountInString(code[:end]),
	}
}

func inspection(text string) wire.Fields {
	data := wire.Fields{}
	if text != "" {
		data["text/plain"] = text
	}
	return wire.Fields{"status": "ok", "found": text != "", "data": data, "metadata": wire.Fields{}}
}
