// Package browser tests the pages and the demo in Chromium, against the real
// binary. It needs chromium on the PATH and `npm ci` in this folder; `make test`
// sees to both.
//
// To look at every page, name a folder for screenshots:
//
//	go test ./cmd/tokenmint/e2e/browser -args -shots /tmp/shots
package browser
