package yamlfile

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// The writer drops empty lines, so a comment that no file holds stands in for them.
var (
	emptyLine        = "# " + rand.Text()
	emptyLinePattern = regexp.MustCompile(" *" + emptyLine)
)

// Edit returns a file with the changes that change makes to its content, read
// as by [Decode]. Whatever did not change keeps its comments, order and quoting.
func Edit[T any](data []byte, change func(*T) error) ([]byte, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	doc, err := parseDocument(text)
	if err != nil {
		return nil, err
	}
	var content T
	if err := Decode(doc.Content[0], "the file", &content); err != nil {
		return nil, err
	}
	before, err := encode(reflect.ValueOf(content))
	if err != nil {
		return nil, err
	}
	if err := change(&content); err != nil {
		return nil, err
	}
	after, err := encode(reflect.ValueOf(content))
	if err != nil {
		return nil, err
	}
	doc.Content[0] = patch(doc.Content[0], before, after)
	restore(doc, bytes.Split(text, []byte("\n")), map[*yaml.Node]bool{})
	out, err := yaml.Dump(doc, yaml.WithIndent(2), yaml.WithCompactSeqIndent(false), yaml.WithLineWidth(-1))
	return emptyLinePattern.ReplaceAll(out, nil), err
}

// patch returns the node to write in place of written, whose meaning has gone
// from before to after. It alters no node, as aliases may refer to any.
func patch(written, before, after *yaml.Node) *yaml.Node {
	if equal(before, after) {
		return written
	}
	n, old := *after, resolve(written)
	n.Line, n.HeadComment, n.LineComment, n.FootComment = written.Line, written.HeadComment, written.LineComment, written.FootComment
	if old.Kind != after.Kind || old.Kind == yaml.ScalarNode {
		return &n
	}
	if len(old.Content) > 0 {
		n.Style = old.Style
	}
	if old.Kind == yaml.MappingNode {
		n.Content = patchMapping(old, before, after)
	} else {
		n.Content = patchList(old.Content, before.Content, after.Content)
	}
	return &n
}

func patchMapping(written, before, after *yaml.Node) (content []*yaml.Node) {
	for pair := range slices.Chunk(written.Content, 2) {
		key, value := *pair[0], pair[1]
		was, is := Value(before, resolve(&key).Value), Value(after, resolve(&key).Value)
		switch {
		case is != nil && was != nil:
			value = patch(value, was, is)
		case is != nil: // it was written as false, null or empty
			value = patch(value, &yaml.Node{}, is)
		case was != nil:
			continue
		}
		if value != pair[1] && value.Kind != yaml.ScalarNode && value.Style == 0 && key.LineComment == "" {
			key.LineComment, value.LineComment = value.LineComment, "" // a block has no line of its own
		}
		content = append(content, &key, value)
	}
	for pair := range slices.Chunk(after.Content, 2) {
		if keyIndex(written, pair[0].Value) < 0 {
			content = append(content, pair...)
		}
	}
	return content
}

// patchList knows a mapping again by its first value, which is its id.
func patchList(written, before, after []*yaml.Node) (content []*yaml.Node) {
	identity := func(n *yaml.Node) string {
		if n.Kind == yaml.MappingNode && len(n.Content) > 0 {
			return n.Content[1].Value
		}
		return n.Value
	}
	places := make(map[string]int, len(before))
	for i, item := range before {
		places[identity(item)] = i
	}
	for _, item := range after {
		if i, ok := places[identity(item)]; ok {
			delete(places, identity(item))
			item = patch(written[i], before[i], item)
		}
		content = append(content, item)
	}
	return content
}

func equal(a, b *yaml.Node) bool {
	return a.Kind == b.Kind && a.Value == b.Value && a.Style == b.Style && slices.EqualFunc(a.Content, b.Content, equal)
}

// restore mends what writing the tree would lose: the value of an alias whose
// anchor was changed or removed, a missing value in brackets, and the empty line
// above an item of a list.
func restore(n *yaml.Node, lines [][]byte, anchored map[*yaml.Node]bool) {
	if n.Anchor != "" {
		anchored[n] = true
	}
	for i, child := range n.Content {
		if child.Kind == yaml.AliasNode && !anchored[child.Alias] {
			child = child.Alias
			n.Content[i] = child
		}
		if n.Style&yaml.FlowStyle != 0 && isNull(child) {
			child.Value = cmp.Or(child.Value, "null")
		}
		if n.Kind == yaml.SequenceNode && n.Style == 0 && i > 0 && n.Content[i-1].FootComment == "" {
			above := min(child.Line-2, len(lines)-1)
			for above > 0 && bytes.HasPrefix(bytes.TrimSpace(lines[above]), []byte("#")) {
				above--
			}
			if above > 0 && len(bytes.TrimSpace(lines[above])) == 0 {
				child.HeadComment = strings.TrimSpace(emptyLine + "\n" + child.HeadComment)
			}
		}
		restore(child, lines, anchored)
	}
}
