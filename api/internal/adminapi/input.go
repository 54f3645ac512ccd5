package adminapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"strconv"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// These are the usual and the largest size of a page.
const (
	defaultLimit = 100
	maxLimit     = 1000
)

// readQuery reads the URL's parameters. One that is mistyped or empty is refused,
// since a filter that is passed over would widen a list or a revocation.
func readQuery(c *call.Call, known ...string) (map[string]string, error) {
	p, err := call.ParseParams(c.Request().URL.RawQuery)
	if err != nil {
		return nil, err
	}
	given := map[string]string{}
	for name, values := range p.Values {
		switch {
		case !slices.Contains(known, name):
			return nil, invalid(name, "there is no such parameter; this route takes %q", known)
		case len(values) > 1:
			return nil, invalid(name, "it was sent more than once")
		case values[0] == "" && name != "after" && name != "limit": // A loop over pages may start with these empty.
			return nil, invalid(name, "it is empty; give it a value or leave it out")
		}
		given[name] = values[0]
	}
	return given, nil
}

func parseLimit(text string) (int, error) {
	if text == "" {
		return defaultLimit, nil
	}
	if n, err := strconv.Atoi(text); err == nil && n >= 1 && n <= maxLimit {
		return n, nil
	}
	return 0, invalid("limit", "give a number from 1 to %d", maxLimit)
}

// object is a JSON object whose members are yet to be read.
type object map[string]json.RawMessage

// readBody reads the JSON object of a request that takes no query. A missing body counts as an empty object.
func readBody(c *call.Call) (object, error) {
	if _, err := readQuery(c); err != nil || c.Body == "" {
		return object{}, err
	}
	text := []byte(c.Body)
	if err := registry.CheckJSON(text); err != nil {
		return nil, issuer.Errorf(issuer.InvalidRequest, "the body cannot be read: %v", err)
	}
	var compact bytes.Buffer
	var o object
	if json.Compact(&compact, text) != nil || json.Unmarshal(compact.Bytes(), &o) != nil || o == nil {
		return nil, issuer.Errorf(issuer.InvalidRequest, "the body must be one JSON object")
	}
	return o, nil
}

// take reads a member, if it is there, and removes it.
func (o object) take(key string, into any) error {
	value, found := o[key]
	if !found {
		return nil
	}
	delete(o, key)
	return decode(key, value, into)
}

// wantedJSON says what a request must send for each kind of field that an app has.
var wantedJSON = map[reflect.Kind]string{
	reflect.Bool:    "true or false",
	reflect.Int:     "a whole number",
	reflect.Map:     "an object",
	reflect.Pointer: `a duration in quotes, such as "10m"`,
	reflect.Slice:   "a list of strings",
	reflect.String:  "a string",
	reflect.Struct:  "a time in quotes",
}

// decode reads the value of the member with a key, and names that key in its error.
func decode(key string, value json.RawMessage, into any) error {
	err := json.Unmarshal(value, into)
	if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); wrongType {
		return invalid(key, "it must be %s", wantedJSON[reflect.TypeOf(into).Elem().Kind()])
	}
	if err != nil {
		return invalid(key, "%v", err)
	}
	return nil
}
