package dsl

import (
	"fmt"
	"strings"
)

// didYouMean returns " (did you mean x?)" for the candidate that word is most
// likely a misspelling of, or "".
func didYouMean(word string, candidates []string) string {
	const longest = 64
	typed := []rune(strings.ToLower(word))
	best, fewest := "", (len(typed)+1)/3+1
	for _, candidate := range candidates {
		other := []rune(strings.ToLower(candidate))
		if candidate == word || len(other) > longest || len(typed) > longest {
			continue
		}
		// Of two that are as near, one of the same length is the likelier.
		if d := edits(typed, other); d < fewest || d == fewest && best != "" && len(other) == len(typed) {
			best, fewest = candidate, d
		}
	}
	if best == "" {
		return ""
	}
	return " (did you mean " + best + "?)"
}

// suggest is didYouMean, but lists the candidates if none is near.
func suggest(word string, candidates []string) string {
	if hint := didYouMean(word, candidates); hint != "" || len(candidates) == 0 {
		return hint
	}
	return " (expected " + either(candidates) + ")"
}

// edits counts the insertions, deletions, replacements and swaps of neighbours
// that turn a into b.
func edits(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			replace := old[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}

// either returns "a, b or c".
func either(words []string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}

// counted returns "1 state" or "2 states".
func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
