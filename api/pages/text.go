package pages

import (
	"fmt"
	"html/template"
	"strings"
	"time"
	"unicode"
)

// Lengths in characters, beyond which text would push the buttons out of sight.
const (
	maxName  = 100
	maxValue = 1000
)

var funcs = template.FuncMap{
	"key":     func(p Problem) string { return problemKeys[p] },
	"seconds": func(d time.Duration) int64 { return int64((d + time.Second - 1) / time.Second) },
	"minutes": func(d time.Duration) int64 { return int64((d + time.Minute - 1) / time.Minute) },
}

// displayName prepares a name to stand in a sentence. Escaping does not stop a
// bidi control from reordering the words around it, and <bdi> alone can be
// closed from inside by U+2069, so those characters go.
func displayName(s string) string {
	return shorten(strings.Map(func(r rune) rune {
		switch {
		case unicode.IsControl(r), r == '\u2028', r == '\u2029':
			return ' '
		case r > unicode.MaxASCII && unicode.Is(unicode.Bidi_Control, r):
			return -1
		}
		return r
	}, s), maxName)
}

// displayValue prepares a value that a reader must compare with another. It
// spells out invisible characters, since one of them may be the difference.
func displayValue(s string) string {
	var b strings.Builder
	for _, r := range shorten(s, maxValue) {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "[%U]", r)
		}
	}
	return b.String()
}

func shorten(s string, limit int) string {
	for i := range s {
		if limit == 0 {
			return s[:i] + "…"
		}
		limit--
	}
	return s
}
