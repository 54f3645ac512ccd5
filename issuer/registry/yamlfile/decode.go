package yamlfile

import (
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"
)

// Decode stores a node in *out, which may be a string, bool, int, text unmarshaler or [json.RawMessage];
// a pointer, slice or string-keyed map of those; or a struct of them with yaml tags.
// A string gets the text as it was typed, so 007 and no stay what they are. Errors refer to the node by name.
func Decode[T any](n *yaml.Node, name string, out *T) error {
	return decode(n, name, reflect.ValueOf(out).Elem())
}

var rawJSON = reflect.TypeFor[json.RawMessage]()

func decode(n *yaml.Node, name string, out reflect.Value) error {
	n = resolve(n)
	if out.Type() == rawJSON {
		raw, err := appendJSON(nil, n, name)
		out.SetBytes(raw)
		return err
	}
	if n.Style&yaml.TaggedStyle != 0 && n.Tag != "!!str" {
		return Errorf(n, "%s starts with !, which YAML takes for a tag; put quotes around the value", name)
	}
	if isNull(n) {
		return nil
	}
	switch out.Kind() {
	case reflect.Pointer:
		out.Set(reflect.New(out.Type().Elem()))
		return decode(n, name, out.Elem())
	case reflect.Slice:
		return decodeList(n, name, out)
	case reflect.Map:
		return decodeMap(n, name, out)
	}
	_, isText := out.Addr().Interface().(encoding.TextUnmarshaler)
	if out.Kind() == reflect.Struct && !isText {
		return decodeStruct(n, name, out)
	}
	return decodeScalar(n, name, out)
}

func decodeMap(n *yaml.Node, name string, out reflect.Value) error {
	out.Set(reflect.MakeMap(out.Type()))
	return Pairs(n, name, nil, func(key string, value *yaml.Node) error {
		item := reflect.New(out.Type().Elem()).Elem()
		err := decode(value, strconv.Quote(key), item)
		out.SetMapIndex(reflect.ValueOf(key), item)
		return err
	})
}

func decodeStruct(n *yaml.Node, name string, out reflect.Value) error {
	keys := keysOf(out.Type())
	return Pairs(n, name, keys, func(key string, value *yaml.Node) error {
		return decode(value, key, out.Field(slices.Index(keys, key)))
	})
}

func decodeList(n *yaml.Node, name string, out reflect.Value) error {
	if n.Kind != yaml.SequenceNode {
		return Errorf(n, "%s must be a list; write [a, b], or each item on a line that starts with `- `", name)
	}
	out.Set(reflect.MakeSlice(out.Type(), len(n.Content), len(n.Content)))
	for i, item := range n.Content {
		if err := decode(item, "an item of "+name, out.Index(i)); err != nil {
			return err
		}
	}
	return nil
}

func decodeScalar(n *yaml.Node, name string, out reflect.Value) error {
	if n.Kind != yaml.ScalarNode {
		return Errorf(n, "%s must be a single value; if it holds brackets or `: `, put quotes around it", name)
	}
	if u, ok := out.Addr().Interface().(encoding.TextUnmarshaler); ok {
		if err := u.UnmarshalText([]byte(n.Value)); err != nil {
			return Errorf(n, "%s: %w", name, err)
		}
		return nil
	}
	switch out.Kind() {
	case reflect.Bool:
		switch strings.ToLower(n.Value) {
		case "true", "yes", "on":
			out.SetBool(true)
		case "false", "no", "off":
			// Nothing is stored, since false is the zero value.
		default:
			return Errorf(n, "%s must be true or false", name)
		}
	case reflect.Int:
		i, err := strconv.Atoi(n.Value)
		if err != nil {
			return Errorf(n, "%s must be a whole number, in digits only", name)
		}
		out.SetInt(int64(i))
	default:
		out.SetString(n.Value)
	}
	return nil
}

// keysOf returns the key of each field of a struct, in order.
func keysOf(t reflect.Type) (keys []string) {
	for f := range t.Fields() {
		key, _, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		keys = append(keys, key)
	}
	return keys
}
