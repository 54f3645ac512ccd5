package registry

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer/token"
)

const (
	maxListItems = 100
	maxText      = 255
	maxWord      = 128
	maxURI       = 2000

	// Tokens travel in headers, which many proxies limit to 8 KiB.
	maxClaimBytes = 2048
)

// FieldOf returns the key that an error from [App.Check] is about, or "".
func FieldOf(err error) string {
	if f, ok := errors.AsType[*fieldError](err); ok {
		return f.key
	}
	return ""
}

// Claims are extra claims for tokens, by name. The files hold them as plain YAML.
type Claims map[string]json.RawMessage

// ClaimValue reads a value that somebody typed: as JSON if it is that, and
// otherwise as text, unless it was evidently meant to be JSON.
func ClaimValue(text string) (json.RawMessage, error) {
	var value bytes.Buffer
	switch {
	case !utf8.ValidString(text):
		return nil, errors.New("the value is not UTF-8 text")
	case json.Compact(&value, []byte(text)) == nil:
		return value.Bytes(), CheckJSON(value.Bytes())
	case strings.IndexAny(strings.TrimSpace(text), `[{"`) == 0:
		return nil, errors.New(`the value starts like JSON but is not; write it like ["a","b"], and keep a shell from removing the quotes`)
	}
	return json.Marshal(text)
}

// Check fails for claims that a token cannot carry.
func (c Claims) Check() error { return c.check() }

func (c Claims) check() error {
	if len(c) == 0 {
		return nil
	}
	size := 0
	for _, name := range slices.Sorted(maps.Keys(c)) {
		switch err := checkText(name); {
		case name == "":
			return errors.New("a claim has no name; give it one")
		case err != nil:
			return err
		case token.Reserved(name):
			return fmt.Errorf("%q is a reserved claim; choose another name", name)
		case !json.Valid(c[name]) || !utf8.Valid(c[name]):
			return fmt.Errorf("the value of %q is not JSON in UTF-8", name)
		}
		size += len(name) + len(c[name])
	}
	if size > maxClaimBytes {
		return fmt.Errorf("they take %d bytes, which every token would carry; the limit is %d", size, maxClaimBytes)
	}
	return nil
}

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

// checkWord accepts visible ASCII.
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
		if unicode.IsControl(r) || r > unicode.MaxLatin1 && (r == '\u200B' || r == '\uFEFF' || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)) {
			return fmt.Errorf("%q holds the invisible character %U; remove it", s, r)
		}
	}
	return nil
}

func checkList(key string, items []string, check func(string) error) error {
	if len(items) > maxListItems {
		return fieldf(key, "there are %d; the limit is %d", len(items), maxListItems)
	}
	for i, item := range items {
		if err := check(item); err != nil {
			return &fieldError{key, i, err}
		}
		if slices.Contains(items[:i], item) {
			return &fieldError{key, i, fmt.Errorf("%q is listed twice; remove one", item)}
		}
	}
	return nil
}

func checkChoice(value string, choices ...string) error {
	if value != "" && !slices.Contains(choices, value) {
		return fmt.Errorf("%.40q is not supported; use %s", value, strings.Join(choices, " or "))
	}
	return nil
}
