package yamlfile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"
)

// maxJSON also ends the expansion of aliases that nest or refer to themselves.
const maxJSON = 8 << 10

// appendJSON converts free-form YAML. Numbers keep their digits.
func appendJSON(out []byte, n *yaml.Node, name string) (_ []byte, err error) {
	if n = resolve(n); len(out) > maxJSON {
		return nil, Errorf(n, "%s is longer than %d bytes as JSON; shorten it", name, maxJSON)
	}
	switch tag := n.ShortTag(); {
	case n.Style&yaml.TaggedStyle != 0 && tag != "!!str":
		return nil, Errorf(n, "%s holds a YAML tag; put quotes around a value that starts with !", name)
	case n.Kind == yaml.SequenceNode:
		out = append(out, '[')
		for _, item := range n.Content {
			if out, err = appendJSON(out, item, name); err != nil {
				return nil, err
			}
			out = append(out, ',')
		}
		return append(bytes.TrimSuffix(out, []byte(",")), ']'), nil
	case n.Kind == yaml.MappingNode:
		out = append(out, '{')
		err := Pairs(n, name, nil, func(key string, value *yaml.Node) (err error) {
			out, err = appendJSON(append(appendString(out, key), ':'), value, name)
			out = append(out, ',')
			return err
		})
		return append(bytes.TrimSuffix(out, []byte(",")), '}'), err
	case n.Style != 0:
	case tag == "!!null":
		return append(out, "null"...), nil
	case tag == "!!bool":
		return append(out, strings.ToLower(n.Value)...), nil
	case json.Valid([]byte(n.Value)):
		return append(out, n.Value...), nil
	case tag == "!!int" || tag == "!!float":
		return nil, Errorf(n, "%s could be text or a number; put quotes around it, or write it in plain decimal", name)
	}
	return appendString(out, n.Value), nil
}

func appendString(out []byte, s string) []byte {
	quoted, _ := json.Marshal(s) // a string cannot fail
	return append(out, quoted...)
}

// nextJSON converts the decoder's next value, keeping the order of members.
func nextJSON(d *json.Decoder) (*yaml.Node, error) {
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
			child, err := nextJSON(d)
			if err != nil {
				return nil, err
			}
			n.Content = append(n.Content, child)
		}
		_, err := d.Token()
		return n, err
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(token)}, nil
}
