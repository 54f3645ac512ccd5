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

// Text returns a file as UTF-8 with no byte-order mark and with lines that end
// in LF, whichever Unicode form and line ends an editor gave it.
func Text(data []byte) ([]byte, error) {
	damaged := false
	if enc := wideEncoding(data); enc != nil {
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return nil, ErrEncoding
		}
		damaged = bytes.Contains(data, []byte("\uFFFD")) // how the decoders mark errors
	}
	data = bytes.TrimSuffix(data, []byte("\x1a")) // the end mark of DOS tools
	for bytes.HasPrefix(data, []byte("\uFEFF")) {
		data = data[len("\uFEFF"):]
	}
	if bytes.IndexByte(data, '\r') >= 0 {
		for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
			data = bytes.ReplaceAll(data, []byte(end), []byte("\n"))
		}
	}
	if damaged || !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		at := bytes.IndexFunc(data, func(r rune) bool { return r == utf8.RuneError || r == 0 })
		return nil, &lineError{1 + bytes.Count(data[:at], []byte("\n")), ErrEncoding}
	}
	return data, nil
}

// wideEncoding knows UTF-16 by its mark, or else by the zero byte that comes
// with an ASCII character at the start.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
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
