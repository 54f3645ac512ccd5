package yamlfile

// A mapping node holds its keys and values alternately in Content.

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// Value returns the value of a key in a mapping, or nil.
func Value(mapping *yaml.Node, key string) *yaml.Node {
	mapping = resolve(mapping)
	if i := keyIndex(mapping, key); i >= 0 {
		return resolve(mapping.Content[i+1])
	}
	return nil
}

// keyIndex returns where a key first stands in a mapping's Content, or -1.
func keyIndex(mapping *yaml.Node, key string) int {
	if mapping.Kind != yaml.MappingNode {
		return -1
	}
	for i := 0; i < len(mapping.Content); i += 2 {
		if resolve(mapping.Content[i]).Value == key {
			return i
		}
	}
	return -1
}

// Pairs calls visit for each key of a mapping, which errors call name. It refuses a repeated key.
// Unless known is nil, it also refuses any key that is not in known, and skips the keys that have no value.
func Pairs(n *yaml.Node, name string, known []string, visit func(key string, value *yaml.Node) error) error {
	n = resolve(n)
	if n.Kind != yaml.MappingNode {
		return Errorf(n, "%s must consist of `key: value` lines, with a space after the colon", name)
	}
	for i := 0; i < len(n.Content); i += 2 {
		key := resolve(n.Content[i])
		value := resolve(n.Content[i+1])
		first := keyIndex(n, key.Value)
		switch {
		case key.Kind != yaml.ScalarNode:
			return Errorf(key, "a key in %s is not plain text; put quotes around it", name)
		case key.Value == "<<" && key.Style == plainStyle:
			return Errorf(key, "merge keys (<<) are not supported; write the keys out, with aliases as their values")
		case first < i:
			return Errorf(key, "the key %.40q is on line %d already; keep one of the two", key.Value, n.Content[first].Line)
		case known != nil && !slices.Contains(known, key.Value):
			return unknownKey(key, known)
		case known != nil && isNull(value):
			continue
		}
		if err := visit(key.Value, value); err != nil {
			return err
		}
	}
	return nil
}

// unknownKey returns an error that suggests the nearest known key, or else lists them all.
func unknownKey(key *yaml.Node, known []string) error {
	// A missing space or a wrong separator makes the value part of the key. It may be a secret, so it is not quoted.
	if i := strings.IndexAny(key.Value, ":=："); i >= 0 {
		return Errorf(key, "%.40q must be followed by a colon and a space", key.Value[:i])
	}
	typed := strings.ToLower(key.Value)
	nearest := slices.MinFunc(known, func(a, b string) int { return editDistance(typed, a) - editDistance(typed, b) })
	if editDistance(typed, nearest) <= max(1, len(nearest)/3) {
		return Errorf(key, "unknown key %.40q; did you mean %s?", key.Value, nearest)
	}
	return Errorf(key, "unknown key %.40q; the keys here are %s", key.Value, strings.Join(known, ", "))
}

// editDistance is the Levenshtein distance: the number of bytes to insert, delete or replace to get from a to b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1) // row[j] is the distance from the part of a read so far to b[:j].
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal = row[j+1]
			row[j+1] = min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
