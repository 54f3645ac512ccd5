package registry

// This file has the checks on single values that apps and users share.

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxListItems = 100

// These lengths are in bytes.
const (
	maxText = 255
	maxWord = 128
	maxURI  = 2000
)

// ValidScope fails unless scope is a scope token of RFC 6749 §3.3 of at most 128
// bytes. It refuses commas too, which are a wrong separator far more often than not.
func ValidScope(scope string) error {
	if strings.ContainsAny(scope, ", ") {
		return fmt.Errorf("%.80q holds a space or comma; give each scope on its own", scope)
	}
	if strings.ContainsAny(scope, `"\`) {
		return fmt.Errorf("%.80q holds a quote or backslash, which a scope cannot; remove it", scope)
	}
	return checkWord(scope, maxWord)
}

// checkWord accepts from one to limit visible ASCII characters.
func checkWord(s string, limit int) error {
	if s == "" {
		return errors.New("a value is empty; fill it in or remove it")
	}
	if len(s) > limit {
		return fmt.Errorf("%.40q... is longer than %d characters; shorten it", s, limit)
	}
	for _, r := range s {
		if r <= ' ' || r > '~' {
			return fmt.Errorf("%.200q holds %+q; use visible ASCII characters only, and no spaces", s, r)
		}
	}
	return nil
}

// checkText accepts one line for people to read, in any script, or nothing.
func checkText(s string) error {
	if len(s) > maxText {
		return fmt.Errorf("%.40q... is longer than %d bytes; shorten it", s, maxText)
	}
	if s != strings.TrimSpace(s) {
		return fmt.Errorf("%q starts or ends with white space; remove it", s)
	}
	for _, r := range s {
		if r == utf8.RuneError {
			return fmt.Errorf("%q was damaged by a wrong encoding; type it again in UTF-8", s)
		}
		if isInvisible(r) {
			return fmt.Errorf("%q holds the invisible character %U; remove it", s, r)
		}
	}
	return nil
}

// isInvisible reports whether r is a control character, has no width, or changes the
// direction or the line of the text around it.
func isInvisible(r rune) bool {
	const zeroWidthSpace, byteOrderMark = '\u200B', '\uFEFF'
	if r <= unicode.MaxLatin1 {
		return unicode.IsControl(r)
	}
	return r == zeroWidthSpace || r == byteOrderMark || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// checkList accepts a list of distinct items, each of which passes check.
func checkList(key string, items []string, check func(string) error) error {
	if len(items) > maxListItems {
		return fieldf(key, "there are %d; the limit is %d", len(items), maxListItems)
	}
	for i, item := range items {
		if err := check(item); err != nil {
			return &fieldError{key: key, item: i, err: err}
		}
		if slices.Contains(items[:i], item) {
			return &fieldError{key: key, item: i, err: fmt.Errorf("%q is listed twice; remove one", item)}
		}
	}
	return nil
}

// checkChoice accepts one of the choices, or nothing.
func checkChoice(value string, choices ...string) error {
	if value != "" && !slices.Contains(choices, value) {
		return fmt.Errorf("%.40q is not supported; use %s", value, strings.Join(choices, " or "))
	}
	return nil
}
