package httpserver

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestShutdownSaysThatRequestsWereCutOff(t *testing.T) {
	finish := make(chan struct{})
	srv := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.(http.Flusher).Flush()
		<-finish
	}))
	defer srv.Close()
	defer close(finish)
	res, err := srv.Client().Get(srv.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer res.Body.Close()

	err = shutDown(srv.Config, time.Millisecond)
	if err == nil || !strings.Contains(err.Error(), "requests were still unfinished after 1ms") {
		t.Errorf("got %v", err)
	}
}
