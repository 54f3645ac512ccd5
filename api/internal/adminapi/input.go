package adminapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const defaultLimit, maxLimit = 100, 1000

// query reads the URL's parameters. One that is mistyped or empty is refused,
// since a filter that is passed over would widen a list or a revocation.
func query(c *call.Call, known ...string) (map[string]string, error) {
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
		case values[0] == "" && name != "after" && name != "limit": // a loop over pages may start with these empty
			return nil, invalid(name, "it is empty; give it a value or leave it out")
		}
		given[name] = values[0]
	}
	return given, nil
}

func limitOf(text string) (int, error) {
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

// body reads a JSON object. No body is an empty one.
func body(c *call.Call) (object, error) {
	if _, err := query(c); err != nil || c.Body == "" {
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
	if delete(o, key); !found {
		return nil
	}
	return decode(key, value, into)
}

func decode(key string, value json.RawMessage, into any) error {
	err := json.Unmarshal(value, into)
	if _, wrongType := errors.AsType[*json.UnmarshalTypeError](err); wrongType {
		shapes := map[reflect.Kind]string{
			reflect.Bool: "true or false", reflect.Int: "a whole number", reflect.Slice: "a list of strings", reflect.Map: "an object",
			reflect.Pointer: `a duration in quotes, such as "10m"`, reflect.String: "a string", reflect.Struct: "a time in quotes",
		}
		return invalid(key, "it must be %s", shapes[reflect.TypeOf(into).Elem().Kind()])
	}
	if err != nil {
		return invalid(key, "%v", err)
	}
	return nil
}

// readOnly keys may be sent back as they were read.
var readOnly = []string{"created", "door", "old_secret_until", "short_secret", "unused"}

// appFields has the index of each field of an app by its JSON key.
var appFields = func() map[string]int {
	fields := map[string]int{}
	for f := range reflect.TypeFor[registry.App]().Fields() {
		if key, _, _ := strings.Cut(f.Tag.Get("json"), ","); key != "-" {
			fields[key] = f.Index[0]
		}
	}
	return fields
}()

// applyTo treats o as a JSON merge patch (RFC 7396). It alters none of the
// app's slices and maps.
func (o object) applyTo(app *registry.App) error {
	for _, key := range slices.Sorted(maps.Keys(o)) {
		index, known := appFields[key]
		if !known {
			return invalid(key, "an app has no such key; the keys are %s", strings.Join(slices.Sorted(maps.Keys(appFields)), ", "))
		}
		field := reflect.ValueOf(app).Elem().Field(index)
		old, next := encode(field.Interface()), reflect.New(field.Type())
		if value := merge(old, o[key]); string(value) != "null" {
			if err := decode(key, value, next.Interface()); err != nil {
				return err
			}
		}
		if slices.Contains(readOnly, key) && !bytes.Equal(old, encode(next.Interface())) {
			return invalid(key, "only the server sets it; leave it out")
		}
		field.Set(next.Elem())
	}
	return nil
}

// merge is RFC 7396 §2. Numbers keep their digits.
func merge(target, patch json.RawMessage) json.RawMessage {
	var changes object
	if json.Unmarshal(patch, &changes) != nil || changes == nil {
		return patch
	}
	var merged object
	if json.Unmarshal(target, &merged) != nil || merged == nil {
		merged = object{}
	}
	for key, value := range changes {
		if merged[key] = merge(merged[key], value); string(value) == "null" {
			delete(merged, key)
		}
	}
	return encode(merged)
}

// encode takes values that came from JSON or passed an app's checks, and so cannot fail.
func encode(v any) json.RawMessage {
	var text bytes.Buffer
	e := json.NewEncoder(&text)
	e.SetEscapeHTML(false)
	_ = e.Encode(v)
	return bytes.TrimSpace(text.Bytes())
}
