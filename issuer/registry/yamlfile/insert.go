package yamlfile

import (
	"bytes"
	"reflect"
	"slices"

	"go.yaml.in/yaml/v4"
)

// itemsPerBatch is how many items [InsertBeforeLast] holds as a tree at a time.
const itemsPerBatch = 200

// InsertBeforeLast adds many items to the list under key, in a small part of the memory that [Edit] would need.
// They go in front of the list's last item, which has lastID and which Edit must have just written. That item shows
// where the list ends and how it is indented.
//
// It reports false if the layout rules this out, or if an item cannot be written and read back. Edit must then add them.
func InsertBeforeLast[T any](text []byte, key, lastID string, items []T) (whole []byte, ok bool) {
	head, written, tail := splitList(text, key, 1)
	if rootAround(head, tail, key) == nil {
		return nil, false
	}
	last := written[len(written)-1]
	dash := dashSyntax.FindSubmatchIndex(last)
	if dash == nil || idOf(last) != lastID {
		return nil, false
	}
	indent := last[dash[2]:dash[3]]
	cut := len(text) - len(tail) - len(last) + dash[0]

	pieces := [][]byte{text[:cut]}
	for batch := range slices.Chunk(items, itemsPerBatch) {
		lines := writeItems(batch, indent)
		if lines == nil {
			return nil, false
		}
		pieces = append(pieces, lines)
	}
	return bytes.Join(append(pieces, text[cut:]), nil), true
}

// writeItems returns the lines of a block list, with indent before each dash. It returns nil unless they can be read back.
func writeItems[T any](items []T, indent []byte) []byte {
	list, err := encode(reflect.ValueOf(map[string][]T{"list": items}))
	if err != nil {
		return nil
	}
	text, err := dump(list)
	if err != nil {
		return nil
	}
	lines := reindent(bytes.TrimPrefix(text, []byte("list:\n")), indent)

	var readBack []T
	err = Decode(&yaml.Node{Kind: yaml.SequenceNode, Content: loadItems(lines)}, "the list", &readBack)
	if err != nil || len(readBack) != len(items) {
		return nil
	}
	return lines
}
