package yamlfile

import (
	"bytes"
	"errors"

	"go.yaml.in/yaml/v4"
)

// batchSize is how much of a long list is parsed at a time. The parser's tree
// takes some fifteen times the room of its text.
const batchSize = 32 << 10

var errLayout = errors.New("the list cannot be parsed in batches")

// ReadList reads a file that is mostly one long list, under key. It passes start
// the file's mapping without the list's items, and then each item to the
// function that start returns. It may begin again, calling start a second time.
func ReadList(data []byte, key string, start func(root *yaml.Node) (func(item *yaml.Node) error, error)) error {
	text, err := Text(data)
	if err != nil {
		return err
	}
	if len(text) > batchSize && readBatches(text, key, batchSize, start) == nil {
		return nil
	}
	// Only the whole file gives true line numbers, and takes any layout.
	return readWhole(text, key, start)
}

func readWhole(text []byte, key string, start func(*yaml.Node) (func(*yaml.Node) error, error)) error {
	doc, err := parseDocument(text)
	if err != nil {
		return err
	}
	root := doc.Content[0]
	var items []*yaml.Node
	if list := Value(root, key); list != nil && list.Kind == yaml.SequenceNode {
		items = list.Content
		root.Content[keyIndex(root, key)+1] = &yaml.Node{Kind: yaml.SequenceNode, Style: list.Style, Tag: list.Tag, Line: list.Line}
	}
	visit, err := start(root)
	for i := 0; err == nil && i < len(items); i++ {
		err = visit(items[i])
	}
	return err
}

// readBatches cuts the list before lines that start an item. A cut that falls
// inside quotes or brackets, or between an anchor and its alias, leaves a batch
// that does not parse, so a success means what the whole would have meant.
func readBatches(text []byte, key string, size int, start func(*yaml.Node) (func(*yaml.Node) error, error)) error {
	heading := []byte("\n" + key + ":\n")
	at := bytes.Index(text, heading)
	if at < 0 {
		return errLayout
	}
	head := text[:at+len(heading)]
	batches, tail := cutItems(text[len(head):], size)
	doc, err := parseDocument(bytes.Join([][]byte{head, tail}, nil))
	if err != nil {
		return err
	}
	root := doc.Content[0]
	i := keyIndex(root, key)
	if i < 0 || root.Style != 0 || root.Column != 1 || root.Content[i].Line != bytes.Count(head, []byte("\n")) ||
		!isNull(root.Content[i+1]) || root.Content[i+1].Value != "" || bytes.ContainsAny(tail, "*&!") {
		return errLayout
	}
	visit, err := start(root)
	if err != nil {
		return err
	}
	for _, batch := range batches {
		doc, err := load(append(heading[:len(heading):len(heading)], batch...))
		if err != nil || len(doc.Content[0].Content) != 2 || doc.Content[0].Content[1].Kind != yaml.SequenceNode {
			return errLayout
		}
		for _, item := range doc.Content[0].Content[1].Content {
			if err := visit(item); err != nil {
				return err
			}
		}
	}
	return nil
}

// cutItems splits the lines of a block list into batches and what follows it.
func cutItems(text []byte, size int) (batches [][]byte, tail []byte) {
	var marker []byte // the indentation and dash of the first item
	from, at := 0, 0
	for line := range bytes.Lines(text) {
		content := bytes.TrimLeft(line, " ")
		if marker == nil && bytes.HasPrefix(content, []byte("- ")) {
			marker = line[:len(line)-len(content)+2]
		} else if marker != nil && bytes.HasPrefix(line, marker) {
			if at-from >= size {
				batches, from = append(batches, text[from:at]), at
			}
		} else if !bytes.ContainsAny(line[:1], " #\n") {
			break
		}
		at += len(line)
	}
	return append(batches, text[from:at]), text[at:]
}
