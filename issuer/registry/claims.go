package registry

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer/token"
)

// maxClaimBytes keeps tokens small. They travel in headers, which many proxies limit to 8 KiB.
const maxClaimBytes = 2048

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
		return nil, errors.New(`the value starts like JSON but is not; ` +
			`write it like ["a","b"], and keep a shell from removing the quotes`)
	}
	return json.Marshal(text)
}

// Check fails for claims that a token cannot carry.
func (c Claims) Check() error {
	if len(c) == 0 {
		return nil
	}
	size := 0
	for _, name := range slices.Sorted(maps.Keys(c)) {
		err := checkText(name)
		switch {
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
