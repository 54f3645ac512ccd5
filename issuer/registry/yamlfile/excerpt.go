package yamlfile

import (
	"bytes"
	"regexp"
	"slices"
)

var (
	// nonLocalSyntax matches an anchor or a block scalar, whose meaning reaches beyond its own lines.
	nonLocalSyntax = regexp.MustCompile(`(^|[\s\[{,:?])(&\S|[|>][-+\d]*(\s|#|$))`)

	// dashSyntax matches the start of a list's item, and captures its indentation.
	dashSyntax = regexp.MustCompile(`(?m)^( *)-\s`)
)

// Excerpt saves [Edit] from parsing the bulk of a long file, which [ReadList] must have accepted.
// It returns the file with only two items in the list under key. One is the item with that id, or the last item if id
// is "". The other is a neighbour, which the edit must keep so that the list does not vanish.
// The function join puts the other items back into what Edit made of the part.
//
// A file that is short, or whose layout rules this out, is returned whole.
func Excerpt(data []byte, key, id string) (part []byte, join func(edited []byte) ([]byte, error)) {
	if text, err := Text(data); err == nil && len(text) > batchSize {
		part, join = excerpt(text, key, id)
	}
	if part == nil {
		return data, func(edited []byte) ([]byte, error) { return edited, nil }
	}
	return part, join
}

// excerpt is [Excerpt] for a file of any length. It returns nil if the layout rules an excerpt out.
func excerpt(text []byte, key, id string) (part []byte, join func([]byte) ([]byte, error)) {
	head, items, tail := splitList(text, key, 1)
	wanted := len(items) - 1
	if id != "" {
		wanted = slices.IndexFunc(items, func(item []byte) bool { return bytes.Contains(item, []byte(id)) && idOf(item) == id })
	}
	if wanted < 0 || len(items) < 2 {
		return nil, nil
	}
	// Unless the last item parses by itself, tail may be the rest of it.
	if idOf(items[len(items)-1]) == "" || rootAround(head, tail, key) == nil {
		return nil, nil
	}
	first := max(0, wanted-1)
	if idOf(items[first]) == "" || idOf(items[first+1]) == "" {
		return nil, nil
	}
	pair := slices.Concat(items[first], items[first+1])
	part = slices.Concat(head, pair, tail)
	dash := dashSyntax.FindSubmatch(pair)
	if dash == nil || nonLocalSyntax.Match(part) {
		return nil, nil
	}
	rest := omittedItems{
		key:            key,
		before:         items[:first],
		after:          items[first+2:],
		indent:         dash[1],
		emptyLineAfter: endsWithEmptyLine(pair),
	}
	return part, rest.join
}

// omittedItems is what an excerpt leaves out of the list under key.
type omittedItems struct {
	key            string
	before, after  [][]byte
	indent         []byte // what the file has before an item's dash
	emptyLineAfter bool   // whether an empty line followed the excerpt's items
}

// join returns the whole file, with the edited excerpt's items between the omitted ones.
func (o omittedItems) join(edited []byte) ([]byte, error) {
	head, batches, tail := splitList(edited, o.key, len(edited)) // The size makes the whole list one batch.
	if rootAround(head, tail, o.key) == nil {
		return nil, errLayout
	}
	changed := reindent(batches[0], o.indent)
	if o.emptyLineAfter && !endsWithEmptyLine(changed) {
		changed = append(changed, '\n')
	}
	pieces := slices.Concat([][]byte{head}, o.before, [][]byte{changed}, o.after)
	if len(tail) > 0 && !bytes.HasSuffix(pieces[len(pieces)-1], []byte("\n")) {
		pieces = append(pieces, []byte("\n"))
	}
	return bytes.Join(append(pieces, tail), nil), nil
}

// reindent gives items that [Edit] wrote the indentation of the file's other items.
func reindent(items, indent []byte) []byte {
	written := bytes.Repeat([]byte(" "), outputIndent)
	var out []byte
	for line := range bytes.Lines(items) {
		rest, indented := bytes.CutPrefix(line, written)
		if indented {
			out = append(out, indent...)
		}
		out = append(out, rest...)
	}
	return out
}

func endsWithEmptyLine(text []byte) bool { return bytes.HasSuffix(text, []byte("\n\n")) }

// idOf returns the id in the text of one item. It returns "" if there is none, or if the text is not one whole item.
func idOf(item []byte) string {
	nodes := loadItems(item)
	if len(nodes) != 1 {
		return ""
	}
	if id := Value(nodes[0], "id"); id != nil {
		return id.Value
	}
	return ""
}
