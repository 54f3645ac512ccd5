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

type lineError struct {
	line int
	err  error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.err) }
func (e *lineError) Unwrap() error { return e.err }

// Errorf returns an error at a node's line.
func Errorf(n *yaml.Node, format string, args ...any) error {
	return &lineError{n.Line, fmt.Errorf(format, args...)}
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

func parseDocument(text []byte) (*yaml.Node, error) {
	doc, err := load(text)
	if err != nil {
		return nil, err
	}
	if doc == nil {
		return &yaml.Node{Kind: yaml.DocumentNode, HeadComment: comments(text), Content: []*yaml.Node{{Kind: yaml.MappingNode}}}, nil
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

// load returns the only document that holds anything, or nil.
func load(text []byte) (found *yaml.Node, err error) {
	loader, err := yaml.NewLoader(bytes.NewReader(text))
	if err != nil {
		return nil, err
	}
	for {
		doc := new(yaml.Node)
		switch err := loader.Load(doc); {
		case errors.Is(err, io.EOF):
			return found, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case len(doc.Content) == 0 || isNull(doc.Content[0]):
		case found != nil:
			return nil, Errorf(doc, "a second YAML document starts here; remove the `---` line and join the two")
		default:
			found = doc
		}
	}
}

func syntaxError(text []byte, err error) error {
	syntax, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return errors.New("this is not valid YAML")
	}
	line, problem := syntax.Mark.Line, syntax.Message
	fix := "check the indentation, and put quotes around a value that holds `: ` or starts with a symbol"
	if line == 0 { // a forbidden character, known by its offset
		line = 1 + bytes.Count(text[:min(syntax.Mark.Index, len(text))], []byte("\n"))
		fix = "remove them"
	}
	if strings.Contains(problem, "anchor") { // it would quote a secret that starts with *
		problem = "a value starts with * or &, but is no alias or anchor"
	}
	if from := syntax.ContextMark.Line; from > 0 && from < line {
		problem += fmt.Sprintf(" (%s from line %d)", syntax.ContextMsg, from)
	}
	// The parser often notices a line later.
	for i, content := range strings.SplitN(string(text), "\n", line+1) {
		switch content = strings.TrimLeft(content, " "); {
		case i < line-2 || i >= line:
		case strings.HasPrefix(content, "\t"):
			fix = "indent with spaces, not tabs"
		case strings.HasPrefix(content, "```"):
			fix = "remove the ``` lines, which belong to Markdown"
		case strings.Contains(content, "\u00a0"):
			fix = fmt.Sprintf("line %d holds a no-break space, as text copied from a web page does; type a plain one", i+1)
		}
	}
	return &lineError{line, fmt.Errorf("not valid YAML: %s; %s", problem, fix)}
}

func comments(text []byte) string {
	var kept []string
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") {
			kept = append(kept, line)
		}
	}
	return strings.Join(kept, "\n")
}

// Value returns the value of a key in a mapping, or nil.
func Value(mapping *yaml.Node, key string) *yaml.Node {
	mapping = resolve(mapping)
	if i := keyIndex(mapping, key); i >= 0 {
		return resolve(mapping.Content[i+1])
	}
	return nil
}

func keyIndex(mapping *yaml.Node, key string) int {
	for i := 0; mapping.Kind == yaml.MappingNode && i < len(mapping.Content); i += 2 {
		if resolve(mapping.Content[i]).Value == key {
			return i
		}
	}
	return -1
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }
