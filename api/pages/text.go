package pages

import (
	"fmt"
	"strings"
	"unicode"
)

// Text beyond these lengths, in characters, would push the buttons out of sight.
const (
	maxName  = 100
	maxValue = 1000
)

// displayName prepares a name to stand in a sentence. It removes bidi controls, because escaping does
// not stop one from reordering the words around it, and U+2069 can close a <bdi> from inside.
// Other control characters and line breaks become spaces.
func displayName(name string) string {
	const lineSeparator, paragraphSeparator = '\u2028', '\u2029'
	cleaned := strings.Map(func(r rune) rune {
		switch {
		case unicode.IsControl(r), r == lineSeparator, r == paragraphSeparator:
			return ' '
		case r > unicode.MaxASCII && unicode.Is(unicode.Bidi_Control, r):
			return -1
		}
		return r
	}, name)
	return truncate(cleaned, maxName)
}

// displayValue prepares a value that a reader must compare with another. It
// spells out invisible characters, since one of them may be the difference.
func displayValue(value string) string {
	var b strings.Builder
	for _, r := range truncate(value, maxValue) {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "[%U]", r)
		}
	}
	return b.String()
}

func displayValues(values []string) []string {
	shown := make([]string, len(values))
	for i, value := range values {
		shown[i] = displayValue(value)
	}
	return shown
}

// truncate keeps at most limit characters of s, and adds an ellipsis if it left any out.
func truncate(s string, limit int) string {
	for i := range s {
		if limit == 0 {
			return s[:i] + "…"
		}
		limit--
	}
	return s
}
