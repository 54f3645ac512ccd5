// Package yamlfile reads and edits YAML files that people also edit by hand.
//
// Reading is strict: an unknown or repeated key, or a value of the wrong shape,
// is an error with a line and a fix. This package's errors quote keys but no
// values, which may be secrets.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v4"
)

// Version is the format version of all the files.
const Version = "1"

// plainStyle is the style of a scalar without quotes, and of a list or mapping without brackets.
const plainStyle yaml.Style = 0

// lineError is an error at a line of a file.
type lineError struct {
	line int
	err  error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.err) }
func (e *lineError) Unwrap() error { return e.err }

// Errorf returns an error at a node's line.
func Errorf(n *yaml.Node, format string, args ...any) error {
	return &lineError{line: n.Line, err: fmt.Errorf(format, args...)}
}

// InFile puts a file's name before an error, as name:line if it has a line.
func InFile(name string, err error) error {
	if err == nil {
		return nil
	}
	if at, ok := errors.AsType[*lineError](err); ok && at.line > 0 {
		return fmt.Errorf("%s:%d: %w", name, at.line, at.err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// Parse returns the mapping that a file consists of, which is empty for a file
// that holds nothing but comments. It refuses any version but [Version].
func Parse(data []byte) (*yaml.Node, error) {
	text, err := Text(data)
	if err != nil {
		return nil, err
	}
	doc, err := parseDocument(text)
	if err != nil {
		return nil, err
	}
	return doc.Content[0], nil
}

// parseDocument is [Parse] for normalised text. It returns the document node, whose only child is the mapping.
func parseDocument(text []byte) (*yaml.Node, error) {
	doc, err := load(text)
	if err != nil {
		return nil, err
	}
	if doc == nil {
		// The parser drops the comments of a file that has nothing else, but an edit must keep them.
		empty := &yaml.Node{Kind: yaml.MappingNode}
		return &yaml.Node{Kind: yaml.DocumentNode, HeadComment: commentLines(text), Content: []*yaml.Node{empty}}, nil
	}
	root := doc.Content[0]
	if root.Kind != yaml.MappingNode {
		return nil, Errorf(root, "the file must consist of `key: value` lines, with a space after the colon")
	}
	if v := Value(root, "version"); v != nil && v.Value != Version {
		return nil, Errorf(v, "version must be %s; if a newer Tokenmint wrote this file, upgrade this one", Version)
	}
	return doc, nil
}

// load returns the only document that holds anything, or nil if none does.
func load(text []byte) (*yaml.Node, error) {
	loader, err := yaml.NewLoader(bytes.NewReader(text))
	if err != nil {
		return nil, err
	}
	var found *yaml.Node
	for {
		doc := new(yaml.Node)
		err := loader.Load(doc)
		if errors.Is(err, io.EOF) {
			return found, nil
		}
		if err != nil {
			return nil, syntaxError(text, err)
		}
		if len(doc.Content) == 0 || isNull(doc.Content[0]) {
			continue
		}
		if found != nil {
			return nil, Errorf(doc, "a second YAML document starts here; remove the `---` line and join the two")
		}
		found = doc
	}
}

func commentLines(text []byte) string {
	var kept []string
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "#") {
			kept = append(kept, line)
		}
	}
	return strings.Join(kept, "\n")
}

// resolve returns the node that an alias refers to, and any other node as it is.
func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }
