package testbed

import (
	"net/http"
	"net/http/httputil"
)

// Proxy returns a handler for a test's own reverse proxy. Without it, net/http closes a request's
// body when the response begins, and a proxy that has yet to finish reading it cuts that response short.
func Proxy(proxy *httputil.ReverseProxy) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).EnableFullDuplex() // HTTP/2 needs no such setting.
		proxy.ServeHTTP(w, r)
	})
}
