package userimport

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

const encodingExamples = "gbk, big5, shift_jis, euc-kr, windows-1251 or windows-1252"

// windowsNames are the code pages' names that neither index has.
var windowsNames = map[string]string{
	"cp874": "windows-874", "cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "macroman": "macintosh",
}

// decode never guesses a code page: a wrong one would garble names and
// passwords without a sign.
func (l *List) decode(data []byte, name string) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return nil, errors.New(`this is a workbook, not text; save the sheet as "CSV UTF-8"`)
	}
	text, err := yamlfile.Text(data)
	if name == "" {
		if err != nil {
			return nil, fmt.Errorf("%w, or name its code page with --encoding (%s)", err, encodingExamples)
		}
		return text, nil
	}
	enc, unknown := htmlindex.Get(cmp.Or(windowsNames[strings.ToLower(name)], name))
	if unknown != nil {
		if enc, _ = ianaindex.IANA.Encoding(name); enc == nil {
			return nil, fmt.Errorf("--encoding %.40q is not known; use a name such as %s", name, encodingExamples)
		}
	}
	if marked := bytes.HasPrefix(data, []byte("\uFEFF")) || bytes.IndexByte(data, 0) >= 0; marked && err == nil {
		l.notef("The file is marked as Unicode, so --encoding was not used.")
		return text, nil
	}
	decoded, err := enc.NewDecoder().Bytes(data)
	if err == nil {
		text, err = yamlfile.Text(decoded)
	}
	if before, _, damaged := bytes.Cut(text, []byte("\uFFFD")); damaged {
		return nil, fmt.Errorf("line %d: this is not %s text; check --encoding", 1+bytes.Count(before, []byte("\n")), name)
	}
	if err != nil {
		return nil, fmt.Errorf("this is not %s text; check --encoding", name)
	}
	if utf8.Valid(data) && !bytes.Equal(data, decoded) {
		return nil, fmt.Errorf(`this reads as UTF-8 too, which it most likely is; leave out --encoding, or if it really is %s save it as "CSV UTF-8"`, name)
	}
	return text, nil
}
