package issuer

import (
	"slices"
	"strings"
)

// Scopes, audiences and the names of claims are short lists of words. These functions keep
// the order of their first argument, and never change it, since it may belong to a registration.

// hasWord reports whether a space-separated list has a word.
func hasWord(list, word string) bool {
	for w := range strings.SplitSeq(list, " ") {
		if w == word {
			return true
		}
	}
	return false
}

func filter(words []string, keep func(string) bool) []string {
	var kept []string
	for _, word := range words {
		if keep(word) {
			kept = append(kept, word)
		}
	}
	return kept
}

func intersect(words, others []string) []string {
	return filter(words, func(word string) bool { return slices.Contains(others, word) })
}

func without(words []string, unwanted ...string) []string {
	return filter(words, func(word string) bool { return !slices.Contains(unwanted, word) })
}

func isSubset(words, of []string) bool { return len(without(words, of...)) == 0 }
