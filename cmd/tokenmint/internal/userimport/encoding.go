package userimport

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

const encodingExamples = "gbk, big5, shift_jis, euc-kr, windows-1251 or windows-1252"

// These bytes start a spreadsheet's own file.
const (
	xlsxSignature = "PK\x03\x04"
	xlsSignature  = "\xd0\xcf\x11\xe0"
)

// windowsNames translates the names of code pages that neither the HTML nor the IANA index has.
var windowsNames = map[string]string{
	"cp874":    "windows-874",
	"cp932":    "shift_jis",
	"cp936":    "gbk",
	"cp949":    "euc-kr",
	"cp950":    "big5",
	"macroman": "macintosh",
}

// decode returns a file as UTF-8. The file must be Unicode unless codePage names its encoding.
// A code page is never guessed, because a wrong one would garble names and passwords without a sign.
func (l *List) decode(data []byte, codePage string) ([]byte, error) {
	if bytes.HasPrefix(data, []byte(xlsxSignature)) || bytes.HasPrefix(data, []byte(xlsSignature)) {
		return nil, errors.New(`this is a workbook, not text; save the sheet as "CSV UTF-8"`)
	}
	text, unicodeErr := yamlfile.Text(data)
	if codePage == "" {
		if unicodeErr != nil {
			return nil, fmt.Errorf("%w, or name its code page with --encoding (%s)", unicodeErr, encodingExamples)
		}
		return text, nil
	}
	enc := findEncoding(codePage)
	if enc == nil {
		return nil, fmt.Errorf("--encoding %.40q is not known; use a name such as %s", codePage, encodingExamples)
	}
	// No text in a code page has a zero byte, as UTF-16 does.
	clearlyUnicode := bytes.HasPrefix(data, []byte("\uFEFF")) || bytes.IndexByte(data, 0) >= 0
	if clearlyUnicode && unicodeErr == nil {
		l.notef("The file is marked as Unicode, so --encoding was not used.")
		return text, nil
	}
	return decodeCodePage(data, enc, codePage)
}

// findEncoding returns nil if the name is not known.
func findEncoding(name string) encoding.Encoding {
	if enc, err := htmlindex.Get(cmp.Or(windowsNames[strings.ToLower(name)], name)); err == nil {
		return enc
	}
	enc, _ := ianaindex.IANA.Encoding(name)
	return enc
}

// decodeCodePage refuses text that is not valid in the code page, or that is more likely UTF-8.
func decodeCodePage(data []byte, enc encoding.Encoding, name string) ([]byte, error) {
	var text []byte
	decoded, err := enc.NewDecoder().Bytes(data)
	if err == nil {
		text, err = yamlfile.Text(decoded)
	}
	if err != nil {
		return nil, fmt.Errorf("this is not %s text; check --encoding", name)
	}
	if before, _, damaged := bytes.Cut(text, []byte("\uFFFD")); damaged {
		return nil, fmt.Errorf("line %d: this is not %s text; check --encoding", 1+bytes.Count(before, []byte("\n")), name)
	}
	if utf8.Valid(data) && !bytes.Equal(data, decoded) {
		return nil, fmt.Errorf("this reads as UTF-8 too, which it most likely is; "+
			`leave out --encoding, or if it really is %s save it as "CSV UTF-8"`, name)
	}
	return text, nil
}
