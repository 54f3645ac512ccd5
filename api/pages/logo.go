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
		return "", fmt.Errorf("the logo has %d bytes, but it is sent with every page and may have %d (64 KiB); "+
			"scale it down to about 96 pixels high", len(image), maxLogo)
	}
	mediaType := imageType(image)
	if mediaType == "" {
		return "", errors.New("the logo is not a PNG, JPEG, WebP or SVG image; " +
			`an SVG must start with <svg xmlns="http://www.w3.org/2000/svg">`)
	}
	//nolint:gosec // The type is one of four constants, and the rest is base64.
	return template.URL("data:" + mediaType + ";base64," + base64.StdEncoding.EncodeToString(image)), nil
}

// imageType returns the media type of an image that can be a logo, or else "".
func imageType(image []byte) string {
	switch detected := http.DetectContentType(image); detected {
	case "image/png", "image/jpeg", "image/webp":
		return detected
	}
	if isSVG(image) {
		return "image/svg+xml"
	}
	return ""
}

// isSVG reports whether the root element is <svg> and has a namespace, without which browsers show nothing.
func isSVG(image []byte) bool {
	decoder := xml.NewDecoder(bytes.NewReader(image))
	decoder.Strict = false // Drawing programs declare entities of their own.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for {
		token, err := decoder.Token()
		if err != nil {
			return false
		}
		if root, ok := token.(xml.StartElement); ok {
			return root.Name.Local == "svg" && root.Name.Space != ""
		}
	}
}
