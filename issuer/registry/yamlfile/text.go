package yamlfile

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ErrEncoding is the cause when text is in a code page, or is no text at all.
// Nothing in such a file tells which code page it is.
var ErrEncoding = errors.New("this is not UTF-8 or UTF-16 text; save the file as UTF-8")

const (
	byteOrderMark = "\uFEFF"
	dosEndOfFile  = "\x1a"
)

// Text returns a file as UTF-8 with no byte-order mark and with lines that end
// in LF, whichever Unicode form and line ends an editor gave it.
func Text(data []byte) ([]byte, error) {
	damaged := false
	if enc := wideEncoding(data); enc != nil {
		decoded, err := enc.NewDecoder().Bytes(data)
		if err != nil {
			return nil, ErrEncoding
		}
		data = decoded
		damaged = bytes.Contains(data, []byte("\uFFFD")) // The decoders put this in place of what they cannot read.
	}
	data = bytes.TrimSuffix(data, []byte(dosEndOfFile))
	for bytes.HasPrefix(data, []byte(byteOrderMark)) {
		data = data[len(byteOrderMark):]
	}
	if bytes.IndexByte(data, '\r') >= 0 {
		for _, lineEnd := range []string{"\r\r\n", "\r\n", "\r"} {
			data = bytes.ReplaceAll(data, []byte(lineEnd), []byte("\n"))
		}
	}
	if damaged || !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		firstBad := bytes.IndexFunc(data, func(r rune) bool { return r == utf8.RuneError || r == 0 })
		return nil, &lineError{line: lineAt(data, firstBad), err: ErrEncoding}
	}
	return data, nil
}

// wideEncoding recognises UTF-32 and UTF-16 by the byte-order mark, and returns nil for anything else.
// It also recognises UTF-16 by the zero byte of an ASCII character at the start.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), len(data) > 1 && data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
