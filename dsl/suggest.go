package dsl

import (
	"fmt"
	"strings"

	"github.com/koopmanflow/kflow/internal/num/typo"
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
		if d := typo.Edits(typed, other); d < fewest || d == fewest && best != "" && len(other) == len(typed) {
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
