package adminapi

// This file applies a JSON merge patch (RFC 7396) to an app. It works field by field, so
// that an error names its key, and the fields that JSON never shows stay as they are.

import (
	"bytes"
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// readOnly lists the keys that only the server sets. A request may send them back as they were read.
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

// applyTo treats o as a merge patch of app. It alters none of the app's slices and maps.
func (o object) applyTo(app *registry.App) error {
	for _, key := range slices.Sorted(maps.Keys(o)) {
		index, known := appFields[key]
		if !known {
			return invalid(key, "an app has no such key; the keys are %s", strings.Join(slices.Sorted(maps.Keys(appFields)), ", "))
		}
		field := reflect.ValueOf(app).Elem().Field(index)
		old := encode(field.Interface())
		next := reflect.New(field.Type()) // It stays zero if the patch has null.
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

// merge returns target with patch applied (RFC 7396 §2). It works on raw JSON, so numbers keep their digits.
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
		if string(value) == "null" {
			delete(merged, key)
		} else {
			merged[key] = merge(merged[key], value)
		}
	}
	return encode(merged)
}

// encode returns v as JSON. It cannot fail, since v came from JSON or passed an app's checks.
func encode(v any) json.RawMessage {
	var text bytes.Buffer
	e := json.NewEncoder(&text)
	e.SetEscapeHTML(false)
	_ = e.Encode(v)
	return bytes.TrimSpace(text.Bytes())
}
