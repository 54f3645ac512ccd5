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
		return nextJSON(d)
	}
	if m, ok := v.Interface().(encoding.TextMarshaler); ok {
		text, err := m.MarshalText()
		return textNode(string(text)), err
	}
	n := &yaml.Node{Kind: yaml.MappingNode}
	var children []reflect.Value
	switch v.Kind() {
	case reflect.Pointer:
		return encode(v.Elem())
	case reflect.String:
		return textNode(v.String()), nil
	case reflect.Slice:
		n.Kind = yaml.SequenceNode
		for _, item := range v.Seq2() {
			children = append(children, item)
		}
	case reflect.Map:
		keys := v.MapKeys()
		slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
		for _, key := range keys {
			children = append(children, key, v.MapIndex(key))
		}
	case reflect.Struct:
		for i, key := range keysOf(v.Type()) {
			f := v.Field(i)
			if hasLen := f.Kind() == reflect.Slice || f.Kind() == reflect.Map; !f.IsZero() && (!hasLen || f.Len() > 0) {
				children = append(children, reflect.ValueOf(key), f)
			}
		}
	default:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(v)}, nil
	}
	for _, child := range children {
		c, err := encode(child)
		if err != nil {
			return nil, err
		}
		n.Content = append(n.Content, c)
	}
	return n, nil
}

// textNode quotes whatever might be read back as anything but this text.
func textNode(s string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: s}
	if s == "<<" || n.ShortTag() != "!!str" || json.Valid([]byte(s)) || strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) }) {
		n.Style = yaml.DoubleQuotedStyle
	}
	n.Tag = "!!str"
	return n
}
