// Package auditlog reads the audit events in Tokenmint's logs, and works out which of their
// revocations a backup lacks. It takes a log as the usual collectors keep it.
package auditlog

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxLine = 64 << 20

	// maxWrappers is how many collectors may each have put a line into JSON of their own.
	maxWrappers = 3
)

// event is a line of the log, with the attributes that matter for a restore.
type event struct {
	Time    time.Time `json:"time"`
	Message string    `json:"msg"`
	Name    string    `json:"event"`

	App             string `json:"app_id"`
	From            string `json:"from"` // the app whose token was exchanged
	Subject         string `json:"sub"`
	GrantID         string `json:"grant_id"`
	TokenID         string `json:"jti"`
	SignInID        string `json:"sign_in_id"`
	Disabled        bool   `json:"disabled"`
	Reviewed        bool   `json:"reviewed"`
	PasswordChanged bool   `json:"password_changed"`
	KeyID           string `json:"kid"`
	KeyState        string `json:"state"`
	SecretID        string `json:"secret_id"`
}

// wrapper is the JSON in which a collector keeps a line as a string.
type wrapper struct {
	Log         string `json:"log"`         // Docker and Fluent Bit
	Message     string `json:"message"`     // journalctl -o json, whose MESSAGE matches too, and CloudWatch
	Line        string `json:"line"`        // Loki
	TextPayload string `json:"textPayload"` // Google Cloud
}

// logReader reads one file.
type logReader struct {
	visit      func(event)
	recognised bool  // whether any line was Tokenmint's
	unreadable []int // the numbers of the lines that seem to have an audit event which cannot be read
}

// readFile passes a log's audit events to visit, and returns a warning if the log may lack some.
// It fails if the file holds text but no line of Tokenmint's, since it is then the wrong file or in an unknown form.
func readFile(ctx context.Context, path string, visit func(event)) (warning string, err error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := asText(file)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	r := &logReader{visit: visit}
	blank := true
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, maxLine)
	for number := 1; lines.Scan() && ctx.Err() == nil; number++ {
		// A crash leaves zero bytes in a file. Dropping them also makes ASCII of wide text that has no byte-order mark.
		line := bytes.TrimSpace(bytes.ReplaceAll(lines.Bytes(), []byte{0}, nil))
		blank = blank && len(line) == 0
		if !r.readLine(line, maxWrappers) {
			r.unreadable = append(r.unreadable, number)
		}
	}
	if err := cmp.Or(lines.Err(), ctx.Err()); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	switch {
	case blank:
		return path + " is empty", nil
	case !r.recognised:
		return "", fmt.Errorf("%s has no line of Tokenmint's log; give the lines as it wrote them, "+
			"each with one JSON object and a time as in RFC 3339, or leave the file out if nothing was logged to it", path)
	case len(r.unreadable) > 0:
		return fmt.Sprintf("%s has unreadable audit events (%d), the first on line %d", path, len(r.unreadable), r.unreadable[0]), nil
	}
	return "", nil
}

// asText undoes gzip, which log rotation applies, and UTF-16, in which PowerShell saves output.
func asText(file io.Reader) (io.Reader, error) {
	buffered := bufio.NewReader(file)
	var content io.Reader = buffered
	if start, _ := buffered.Peek(2); string(start) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, err
		}
		content = unzipped
	}
	return transform.NewReader(content, unicode.BOMOverride(transform.Nop)), nil
}

// readLine reads each JSON object on a line, whatever stands around it. It reports
// false if the text outside those objects seems to be part of an audit event.
func (r *logReader) readLine(line []byte, wrappers int) (ok bool) {
	if r.recognised && !bytes.Contains(line, []byte("audit")) {
		return true
	}
	ok = true
	rest := line
	skipped := 0 // how many bytes at the start of rest are known not to begin an object
	for {
		start := bytes.IndexByte(rest[skipped:], '{')
		if start < 0 {
			return ok && !mentionsAudit(rest)
		}
		start += skipped
		var object json.RawMessage
		if json.NewDecoder(bytes.NewReader(rest[start:])).Decode(&object) != nil {
			skipped = start + 1
			continue
		}
		ok = r.readObject(object, wrappers) && ok && !mentionsAudit(rest[:start])
		rest = rest[start+len(object):]
		skipped = 0
	}
}

// readObject reads a line of Tokenmint's, or a collector's wrapper around one. It looks into no
// attribute of Tokenmint's own lines, because a user may have chosen its text.
func (r *logReader) readObject(object []byte, wrappers int) (ok bool) {
	var e event
	err := json.Unmarshal(object, &e)
	if e.Message == "audit" {
		if err != nil || e.Time.IsZero() || e.Name == "" {
			return false
		}
		r.recognised = true
		r.visit(e)
		return true
	}
	if e.Message != "" && !e.Time.IsZero() {
		r.recognised = true
		return true
	}
	var w wrapper
	_ = json.Unmarshal(object, &w) // A member of another type is left empty.
	if inner := cmp.Or(w.Log, w.Message, w.Line, w.TextPayload); inner != "" && wrappers > 0 {
		return r.readLine([]byte(inner), wrappers-1)
	}
	return !mentionsAudit(object)
}

// mentionsAudit reports whether text has the message of an audit event, however often its quotes were escaped.
func mentionsAudit(text []byte) bool {
	return bytes.Contains(text, []byte(`"audit"`)) || bytes.Contains(text, []byte(`"audit\`))
}
