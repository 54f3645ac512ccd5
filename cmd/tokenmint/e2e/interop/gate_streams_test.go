//go:build interop

package interop

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"
)

// checkEvents reads an event that the API sends before it falls silent for longer than the test waits.
func checkEvents(t *testing.T, front, token string) {
	response, _ := send(t, front, "GET /articles/events", 0, "Authorization: Bearer "+token)
	defer response.Body.Close()
	const event = "data: alice\n\n"
	equal(t, response.StatusCode, 200)
	equal(t, read(t, response.Body, len(event)), event)
}

// checkStreamedUpload sends a body of unknown length, and asks first as curl does.
func checkStreamedUpload(t *testing.T, front, token string) {
	const size = 2 << 20
	request, err := http.NewRequest("POST", "http://"+front+"/drafts/1", io.MultiReader(bytes.NewReader(make([]byte, size))))
	must(t, err)
	request.Header = http.Header{"Authorization": {"Bearer " + token}, "Expect": {"100-continue"}, "Content-Type": {"image/png"}}
	transport := &http.Transport{ExpectContinueTimeout: time.Minute, DisableKeepAlives: true}
	response, err := (&http.Client{Transport: transport, Timeout: 30 * time.Second}).Do(request)
	must(t, err)
	defer response.Body.Close()
	var seen report
	equal(t, response.StatusCode, 200)
	must(t, json.NewDecoder(response.Body).Decode(&seen))
	equal(t, seen.Size, size)
}

func checkWebSocket(t *testing.T, front, token string) {
	response, conn := send(t, front, "GET /articles/socket", 0, "Authorization: Bearer "+token,
		"Connection: keep-alive, Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13", "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==")
	defer response.Body.Close()
	if response.StatusCode != 101 {
		t.Fatalf("the WebSocket got %s", response.Status)
	}
	// These are final text frames, and the client's has a mask of zeros.
	const question, answer = "\x81\x83\x00\x00\x00\x00who", "\x81\x05alice"
	_, err := fmt.Fprint(conn, question)
	must(t, err)
	equal(t, read(t, conn, len(answer)), answer)
}
