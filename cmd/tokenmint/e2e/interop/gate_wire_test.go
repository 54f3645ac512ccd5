//go:build interop

package interop

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

// send writes a request byte for byte, since an HTTP client would mend its spelling. The body is size zeros.
// It also returns the connection, for what follows an upgrade. Closing the response's body closes that.
func send(t *testing.T, address, line string, size int, headers ...string) (*http.Response, io.ReadWriter) {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
	headers = append([]string{"Host: " + address}, headers...)
	if size > 0 {
		headers = append(headers, "Content-Type: application/octet-stream", fmt.Sprint("Content-Length: ", size))
	}
	// A server may refuse a request before it has read the body, so the response decides and a failed write does not.
	go func() {
		_, _ = fmt.Fprintf(conn, "%s HTTP/1.1\r\n%s\r\n\r\n%s", line, strings.Join(headers, "\r\n"), make([]byte, size))
	}()
	reader := bufio.NewReader(conn)
	response, err := http.ReadResponse(reader, nil)
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	response.Body = struct {
		io.Reader
		io.Closer
	}{response.Body, conn}
	return response, struct {
		io.Reader
		io.Writer
	}{reader, conn}
}

// ask sends a request, and returns the status and the API's report, which is empty if no route answered.
func ask(t *testing.T, address, line string, size int, headers ...string) (status int, seen report) {
	t.Helper()
	response, _ := send(t, address, line, size, headers...)
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		must(t, json.NewDecoder(response.Body).Decode(&seen))
	}
	return response.StatusCode, seen
}

func read(t *testing.T, r io.Reader, size int) string {
	t.Helper()
	text := make([]byte, size)
	_, err := io.ReadFull(r, text)
	must(t, err)
	return string(text)
}
