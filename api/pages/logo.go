package pages

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"html/template"
	"io"
	"net/http"
)

const maxLogo = 64 << 10

// inlineLogo returns a data URL for an <img>, in which even an SVG can neither
// run a script nor load anything.
func inlineLogo(image []byte) (template.URL, error) {
	if image == nil {
		return "", nil
	}
	if len(image) > maxLogo {
		return "", fmt.Errorf("the logo has %d bytes, but it is sent with every page and may have %d (64 KiB); scale it down to about 96 pixels high", len(image), maxLogo)
	}
	kind := http.DetectContentType(image)
	switch {
	case kind == "image/png", kind == "image/jpeg", kind == "image/webp":
	case isSVG(image):
		kind = "image/svg+xml"
	default:
		return "", errors.New(`the logo is not a PNG, JPEG, WebP or SVG image; an SVG must start with <svg xmlns="http://www.w3.org/2000/svg">`)
	}
	return template.URL("data:" + kind + ";base64," + base64.StdEncoding.EncodeToString(image)), nil //nolint:gosec // a fixed type, then base64
}

// isSVG looks at the root element. Browsers show nothing if it lacks the namespace.
func isSVG(image []byte) bool {
	d := xml.NewDecoder(bytes.NewReader(image))
	d.Strict = false // drawing programs declare entities of their own
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for {
		t, err := d.Token()
		if err != nil {
			return false
		}
		if root, ok := t.(xml.StartElement); ok {
			return root.Name.Local == "svg" && root.Name.Space != ""
		}
	}
}
