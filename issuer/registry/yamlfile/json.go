package yamlfile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"
)

// maxJSON limits a free-form value, in bytes. It also ends the expansion of aliases that nest or refer to themselves.
const maxJSON = 8 << 10

// appendJSON appends free-form YAML to out as JSON. Errors refer to the value by name.
func appendJSON(out []byte, n *yaml.Node, name string) ([]byte, error) {
	n = resolve(n)
	switch {
	case len(out) > maxJSON:
		return nil, Errorf(n, "%s is longer than %d bytes as JSON; shorten it", name, maxJSON)
	case n.Style&yaml.TaggedStyle != 0 && n.ShortTag() != "!!str":
		return nil, Errorf(n, "%s holds a YAML tag; put quotes around a value that starts with !", name)
	case n.Kind == yaml.SequenceNode:
		return appendArray(out, n, name)
	case n.Kind == yaml.MappingNode:
		return appendObject(out, n, name)
	default:
		return appendScalar(out, n, name)
	}
}

func appendArray(out []byte, list *yaml.Node, name string) ([]byte, error) {
	out = append(out, '[')
	for _, item := range list.Content {
		var err error
		out, err = appendJSON(out, item, name)
		if err != nil {
			return nil, err
		}
		out = append(out, ',')
	}
	return append(bytes.TrimSuffix(out, []byte(",")), ']'), nil
}

func appendObject(out []byte, mapping *yaml.Node, name string) ([]byte, error) {
	out = append(out, '{')
	err := Pairs(mapping, name, nil, func(key string, value *yaml.Node) (err error) {
		out = append(appendString(out, key), ':')
		out, err = appendJSON(out, value, name)
		out = append(out, ',')
		return err
	})
	return append(bytes.TrimSuffix(out, []byte(",")), '}'), err
}

// appendScalar keeps the digits of a number as they were typed. It refuses a number that only YAML knows, such as 007.
func appendScalar(out []byte, n *yaml.Node, name string) ([]byte, error) {
	tag := n.ShortTag()
	switch {
	case n.Style != plainStyle:
		return appendString(out, n.Value), nil
	case tag == "!!null":
		return append(out, "null"...), nil
	case tag == "!!bool":
		return append(out, strings.ToLower(n.Value)...), nil
	case json.Valid([]byte(n.Value)):
		return append(out, n.Value...), nil
	case tag == "!!int" || tag == "!!float":
		return nil, Errorf(n, "%s could be text or a number; put quotes around it, or write it in plain decimal", name)
	default:
		return appendString(out, n.Value), nil
	}
}

func appendString(out []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // Encoding a string cannot fail.
	return append(out, quoted...)
}

// nodeFromJSON converts the decoder's next value to YAML. It keeps the order of an object's members.
func nodeFromJSON(d *json.Decoder) (*yaml.Node, error) {
	token, err := d.Token()
	if err != nil {
		return nil, err
	}
	switch t := token.(type) {
	case nil:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: "null"}, nil
	case string:
		return textNode(t), nil
	case json.Delim:
		n := &yaml.Node{Kind: yaml.MappingNode}
		if t == '[' {
			n.Kind = yaml.SequenceNode
		}
		for d.More() {
			child, err := nodeFromJSON(d)
			if err != nil {
				return nil, err
			}
			n.Content = append(n.Content, child)
		}
		_, err := d.Token() // This is the closing bracket.
		return n, err
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(token)}, nil
}
