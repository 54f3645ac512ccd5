package registry

import (
	"errors"
	"fmt"
	"unicode/utf8"
)

const maxJSONDepth = 32

// CheckJSON guards every place that reads JSON from outside. It refuses two things
// that encoding/json lets through, and that break other programs once we repeat
// them: text that is not UTF-8, and deep nesting. It does not check the syntax.
//
// Stored apps and users are not held to it, so that they go on loading.
func CheckJSON(text []byte) error {
	if !utf8.Valid(text) {
		return errors.New("it is not UTF-8 text")
	}
	depth := 0
	inString := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case inString && c == '\\':
			i++ // Skip the escaped character.
		case c == '"':
			inString = !inString
		case inString:
			// Brackets in a string do not count.
		case c == '[' || c == '{':
			depth++
		case c == ']' || c == '}':
			depth--
		}
		if depth > maxJSONDepth {
			return fmt.Errorf("it is nested more than %d levels deep", maxJSONDepth)
		}
	}
	return nil
}
