package yamlfile

// An edit works with three trees: the file as it was written, and the encodings of its Go value before and after the
// change. Wherever before and after agree, the written nodes stay, and with them their comments, order and quoting.

import (
	"bytes"
	"crypto/rand"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

// The YAML writer drops empty lines, so a comment that no file holds stands in for them until the text is written.
var (
	emptyLine        = "# " + rand.Text()
	emptyLinePattern = regexp.MustCompile(" *" + emptyLine)
)

// outputIndent is the number of spaces by which Edit indents each level, the items of a list included.
const outputIndent = 2

// Edit decodes a file as [Decode] does, lets change alter the result, and returns the file with those changes.
// Whatever did not change keeps its comments, order and quoting.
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
	prepareToWrite(doc, bytes.Split(text, []byte("\n")), map[*yaml.Node]bool{})
	out, err := dump(doc)
	return emptyLinePattern.ReplaceAll(out, nil), err
}

// dump writes a tree as text, and folds no line.
func dump(n *yaml.Node) ([]byte, error) {
	return yaml.Dump(n, yaml.WithIndent(outputIndent), yaml.WithCompactSeqIndent(false), yaml.WithLineWidth(-1))
}

// patch returns the node to write in place of written, whose meaning has gone from before to after.
// It alters no node, because an alias may refer to any of them.
func patch(written, before, after *yaml.Node) *yaml.Node {
	if equal(before, after) {
		return written
	}
	patched := *after
	patched.Line = written.Line
	patched.HeadComment = written.HeadComment
	patched.LineComment = written.LineComment
	patched.FootComment = written.FootComment

	old := resolve(written)
	if old.Kind != after.Kind || old.Kind == yaml.ScalarNode {
		return &patched
	}
	if len(old.Content) > 0 { // An empty list or mapping has brackets from need, not by choice.
		patched.Style = old.Style
	}
	if old.Kind == yaml.MappingNode {
		patched.Content = patchMapping(old, before, after)
	} else {
		patched.Content = patchList(old.Content, before.Content, after.Content)
	}
	return &patched
}

// patchMapping keeps the written keys in their order, drops those that were removed, and puts new ones at the end.
func patchMapping(written, before, after *yaml.Node) []*yaml.Node {
	var content []*yaml.Node
	for pair := range slices.Chunk(written.Content, 2) {
		key := *pair[0] // It is a copy, since its comment may change.
		value := pair[1]
		name := resolve(&key).Value
		valueBefore := Value(before, name)
		valueAfter := Value(after, name)
		switch {
		case valueAfter != nil && valueBefore != nil:
			value = patch(value, valueBefore, valueAfter)
		case valueAfter != nil: // It was written as false, null or empty, which encode leaves out.
			value = patch(value, &yaml.Node{}, valueAfter)
		case valueBefore != nil:
			continue
		}
		// A block starts below its key, so a comment that was at the end of the line must move to the key.
		isBlock := value.Kind != yaml.ScalarNode && value.Style == plainStyle
		if value != pair[1] && isBlock && key.LineComment == "" {
			key.LineComment = value.LineComment
			value.LineComment = ""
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

// patchList returns the items of after, with the written form of each that was there before.
func patchList(written, before, after []*yaml.Node) []*yaml.Node {
	indexBefore := make(map[string]int, len(before))
	for i, item := range before {
		indexBefore[identity(item)] = i
	}
	var content []*yaml.Node
	for _, item := range after {
		id := identity(item)
		if i, ok := indexBefore[id]; ok {
			delete(indexBefore, id)
			item = patch(written[i], before[i], item)
		}
		content = append(content, item)
	}
	return content
}

// identity tells the encoded items of a list apart. For a mapping it is the first value, which is the id.
func identity(item *yaml.Node) string {
	if item.Kind == yaml.MappingNode && len(item.Content) > 0 {
		return item.Content[1].Value
	}
	return item.Value
}

func equal(a, b *yaml.Node) bool {
	return a.Kind == b.Kind && a.Value == b.Value && a.Style == b.Style && slices.EqualFunc(a.Content, b.Content, equal)
}

// prepareToWrite puts into the tree what writing it would otherwise lose.
// It is given the lines of the original file, and collects in anchored the anchors that it has passed.
func prepareToWrite(n *yaml.Node, lines [][]byte, anchored map[*yaml.Node]bool) {
	if n.Anchor != "" {
		anchored[n] = true
	}
	isBlockList := n.Kind == yaml.SequenceNode && n.Style == plainStyle
	for i, child := range n.Content {
		// An alias whose anchor was changed or removed is replaced by the value that it had.
		if child.Kind == yaml.AliasNode && !anchored[child.Alias] {
			child = child.Alias
			n.Content[i] = child
		}
		// Inside brackets, a missing value must be spelled out.
		if n.Style&yaml.FlowStyle != 0 && isNull(child) && child.Value == "" {
			child.Value = "null"
		}
		// The writer itself leaves an empty line after a foot comment.
		if isBlockList && i > 0 && n.Content[i-1].FootComment == "" && hasEmptyLineAbove(child, lines) {
			child.HeadComment = strings.TrimSpace(emptyLine + "\n" + child.HeadComment)
		}
		prepareToWrite(child, lines, anchored)
	}
}

// hasEmptyLineAbove reports whether the original file had an empty line above a node and its comments.
func hasEmptyLineAbove(n *yaml.Node, lines [][]byte) bool {
	above := min(n.Line-2, len(lines)-1) // A node's Line counts from 1.
	for above > 0 && bytes.HasPrefix(bytes.TrimSpace(lines[above]), []byte("#")) {
		above--
	}
	return above > 0 && len(bytes.TrimSpace(lines[above])) == 0
}
