package yamlfile

import (
	"bytes"
	"encoding"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"
)

// encode is the inverse of decode. It leaves out the fields that are empty.
func encode(v reflect.Value) (*yaml.Node, error) {
	if v.Type() == rawJSON {
		d := json.NewDecoder(bytes.NewReader(v.Bytes()))
		d.UseNumber()
		return nodeFromJSON(d)
	}
	if m, ok := v.Interface().(encoding.TextMarshaler); ok {
		text, err := m.MarshalText()
		return textNode(string(text)), err
	}
	switch v.Kind() {
	case reflect.Pointer:
		return encode(v.Elem())
	case reflect.String:
		return textNode(v.String()), nil
	case reflect.Slice:
		return encodeAll(yaml.SequenceNode, sliceItems(v))
	case reflect.Map:
		return encodeAll(yaml.MappingNode, mapPairs(v))
	case reflect.Struct:
		return encodeAll(yaml.MappingNode, structPairs(v))
	default:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(v)}, nil
	}
}

// encodeAll returns a list or a mapping with these children.
func encodeAll(kind yaml.Kind, children []reflect.Value) (*yaml.Node, error) {
	n := &yaml.Node{Kind: kind}
	for _, child := range children {
		encoded, err := encode(child)
		if err != nil {
			return nil, err
		}
		n.Content = append(n.Content, encoded)
	}
	return n, nil
}

func sliceItems(v reflect.Value) []reflect.Value {
	var items []reflect.Value
	for _, item := range v.Seq2() {
		items = append(items, item)
	}
	return items
}

// mapPairs returns a map's keys and values alternately, sorted by key.
func mapPairs(v reflect.Value) []reflect.Value {
	keys := v.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
	var pairs []reflect.Value
	for _, key := range keys {
		pairs = append(pairs, key, v.MapIndex(key))
	}
	return pairs
}

// structPairs returns the keys and values of a struct's fields alternately, without the fields that are empty.
func structPairs(v reflect.Value) []reflect.Value {
	var pairs []reflect.Value
	for i, key := range keysOf(v.Type()) {
		if field := v.Field(i); !isEmpty(field) {
			pairs = append(pairs, reflect.ValueOf(key), field)
		}
	}
	return pairs
}

func isEmpty(v reflect.Value) bool {
	if v.Kind() == reflect.Slice || v.Kind() == reflect.Map {
		return v.Len() == 0
	}
	return v.IsZero()
}

// textNode returns the node for a string. It asks for quotes if the string might be read back as anything else.
func textNode(s string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: s}
	looksLikeAnotherType := s == "<<" || n.ShortTag() != "!!str" || json.Valid([]byte(s))
	if looksLikeAnotherType || strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) }) {
		n.Style = yaml.DoubleQuotedStyle
	}
	n.Tag = "!!str" // Until now, ShortTag had to infer the type from the text.
	return n
}
