package yamlfile

import (
	"bytes"
	"errors"
	"slices"

	"go.yaml.in/yaml/v4"
)

// batchSize is how much of a long list is parsed at a time. The parser's tree
// takes some fifteen times the room of its text, which a server with 100,000
// users cannot spare at each reload.
const batchSize = 32 << 10

var errLayout = errors.New("the list cannot be parsed in batches")

// ReadList reads a file that is mostly one long list, under key. It calls start with the file's mapping, less the
// list's items, and then passes each item to the function that start returns.
// If reading in batches fails, it begins again with the whole file, and so calls start a second time.
func ReadList(data []byte, key string, start func(root *yaml.Node) (func(item *yaml.Node) error, error)) error {
	text, err := Text(data)
	if err != nil {
		return err
	}
	if len(text) > batchSize && readBatches(text, key, batchSize, start) == nil {
		return nil
	}
	// Only parsing the whole file gives true line numbers, and works with any layout.
	return readWhole(text, key, start)
}

// startFunc is the last argument of [ReadList].
type startFunc = func(root *yaml.Node) (visit func(item *yaml.Node) error, err error)

func readWhole(text []byte, key string, start startFunc) error {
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
	if err != nil {
		return err
	}
	return visitAll(items, visit)
}

func visitAll(items []*yaml.Node, visit func(*yaml.Node) error) error {
	for _, item := range items {
		if err := visit(item); err != nil {
			return err
		}
	}
	return nil
}

// readBatches cuts the list before lines that start an item, and parses each batch by itself.
// A cut that falls inside quotes or brackets, or between an anchor and its alias, leaves a batch that does not parse.
// So if it succeeds, it has read what parsing the whole file would have read.
func readBatches(text []byte, key string, size int, start startFunc) error {
	head, batches, tail := splitList(text, key, size)
	root := rootAround(head, tail, key)
	if root == nil {
		return errLayout
	}
	visit, err := start(root)
	if err != nil {
		return err
	}
	for _, batch := range batches {
		items := loadItems(batch)
		if items == nil {
			return errLayout
		}
		if err := visitAll(items, visit); err != nil {
			return err
		}
	}
	return nil
}

// rootAround parses the file without the list's items, and returns its mapping. It returns nil unless head really
// ends with the list's key, and tail neither adds to the list nor depends on it.
func rootAround(head, tail []byte, key string) *yaml.Node {
	doc, err := parseDocument(slices.Concat(head, tail))
	if head == nil || err != nil {
		return nil
	}
	root := doc.Content[0]
	i := keyIndex(root, key)
	if i < 0 {
		return nil
	}
	value := root.Content[i+1]
	isTopLevelBlock := root.Style == plainStyle && root.Column == 1
	keyEndsHead := root.Content[i].Line == bytes.Count(head, []byte("\n"))
	keyHasNoValue := isNull(value) && value.Value == ""
	tailMayRefer := bytes.ContainsAny(tail, "*&!") // These start aliases, anchors and tags.
	if !isTopLevelBlock || !keyEndsHead || !keyHasNoValue || tailMayRefer {
		return nil
	}
	return root
}

// loadItems parses a batch. It returns nil unless the batch is a list and nothing else.
func loadItems(batch []byte) []*yaml.Node {
	doc, err := load(append([]byte("list:\n"), batch...))
	if err != nil {
		return nil
	}
	pair := doc.Content[0].Content
	if len(pair) != 2 || pair[1].Kind != yaml.SequenceNode {
		return nil
	}
	return pair[1].Content
}

// splitList cuts a file into three by its layout alone. The head ends with the line of key. The batches hold the block
// list below it, each but the last with at least size bytes. The tail is the rest. A comment above an item stays in
// that item's batch. All three are nil if the key has no line of its own.
func splitList(text []byte, key string, size int) (head []byte, batches [][]byte, tail []byte) {
	list, found := bytes.CutPrefix(text, []byte(key+":\n"))
	if !found {
		_, list, found = bytes.Cut(text, []byte("\n"+key+":\n"))
	}
	if !found {
		return nil, nil, nil
	}
	var (
		itemPrefix []byte // the indentation and dash of the first item
		batchStart int
		nextCut    int // where the next item starts, with the comment above it
		end        int // of the lines read so far
	)
lines:
	for line := range bytes.Lines(list) {
		content := bytes.TrimLeft(line, " ")
		indent := len(line) - len(content)
		switch {
		case itemPrefix == nil && bytes.HasPrefix(content, []byte("- ")):
			itemPrefix = line[:indent+len("- ")]
		case itemPrefix != nil && bytes.HasPrefix(line, itemPrefix):
			if nextCut-batchStart >= size {
				batches = append(batches, list[batchStart:nextCut])
				batchStart = nextCut
			}
		case !bytes.ContainsAny(line[:1], " #\n"):
			break lines // Anything else at the margin ends the list.
		}
		end += len(line)
		// A # that is indented as far as an item's content may be part of a value.
		isComment := indent < len(itemPrefix) && bytes.HasPrefix(content, []byte("#"))
		if !isComment {
			nextCut = end
		}
	}
	return text[:len(text)-len(list)], append(batches, list[batchStart:end]), list[end:]
}
