package userimport

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// maxHeaderLine is how far down the header row may be, below titles.
const maxHeaderLine = 50

var errStrayQuote = errors.New(`a quote is out of place; put quotes around the whole cell, and double ("") those in it`)

// table is CSV text from its header row on.
type table struct {
	text      []byte
	skipped   int // the number of lines above the header row
	separator rune
}

// findTable looks for the first line that, with some separator, has headings
// for a name and a password. It returns nil if there is none.
func findTable(text []byte, columns map[string]string) *table {
	for skipped := 0; skipped < maxHeaderLine && len(text) > 0; skipped++ {
		line, rest, _ := bytes.Cut(text, []byte("\n"))
		for _, separator := range ",;\t|" {
			headings, _ := newReader(line, separator).Read()
			fields := fieldsOf(headings, columns)
			if slices.Contains(fields, fieldUsername) && slices.ContainsFunc(fields, isCredential) {
				return &table{text: text, skipped: skipped, separator: separator}
			}
		}
		text = rest
	}
	return nil
}

func newReader(text []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma = separator
	r.FieldsPerRecord = -1 // Rows may differ in length.
	// Spaces after separators are layout only if the header row has them too.
	// Otherwise they may belong to a password.
	header, _, _ := bytes.Cut(text, []byte("\n"))
	alwaysSpaced := bytes.Count(header, []byte{byte(separator), ' '}) == bytes.Count(header, []byte{byte(separator)})
	r.TrimLeadingSpace = separator != '\t' && alwaysSpaced
	return r
}

// readTable checks the header row, and adds an entry for each row below it.
func (l *List) readTable(t *table, columns map[string]string) error {
	r := newReader(t.text, t.separator)
	headings, err := r.Read()
	if err != nil {
		return err
	}
	fields := fieldsOf(headings, columns)
	if err := checkHeader(headings, fields, columns); err != nil {
		return fmt.Errorf("line %d: %w", t.skipped+1, err)
	}
	if t.skipped > 0 {
		l.notef("The header row is line %d; the lines above it were passed over.", t.skipped+1)
	}
	for {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			l.fail(t.skipped+syntax.StartLine, errStrayQuote)
			continue
		}
		if err != nil {
			return err
		}
		if !holdsUser(cells, headings) {
			continue
		}
		lineInTable, _ := r.FieldPos(0)
		line := t.skipped + lineInTable
		e, err := readRow(fields, cells)
		if err != nil {
			l.fail(line, err)
			continue
		}
		e.Line = line
		l.add(e)
	}
}

// holdsUser is false for an empty row, and for a repeat of the header row where two files were joined.
func holdsUser(cells, headings []string) bool {
	isEmpty := tidy(strings.Join(cells, "")) == ""
	isHeader := slices.EqualFunc(cells, headings, func(a, b string) bool { return tidy(a) == tidy(b) })
	return !isEmpty && !isHeader
}
