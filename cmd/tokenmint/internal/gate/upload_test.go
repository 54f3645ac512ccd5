package gate

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// On a busy machine, the transport's last read of an upload can come after the API's response has begun.
func TestAFinishedUploadStaysAtItsEndOnceTheResponseHasBegun(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		u := &upload{ReadCloser: r.Body}
		_, _ = io.Copy(io.Discard, u)
		_ = http.NewResponseController(w).Flush()
		_, bare := r.Body.Read(make([]byte, 1))
		_, wrapped := u.Read(make([]byte, 1))
		fmt.Fprintf(w, "closed: %t, upload: %v", errors.Is(bare, http.ErrBodyReadAfterClose), wrapped)
	}))
	defer server.Close()

	response, err := http.Post(server.URL, "text/plain", strings.NewReader("an article"))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	got, _ := io.ReadAll(response.Body)
	if want := "closed: true, upload: EOF"; string(got) != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
