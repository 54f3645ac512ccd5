package verify

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	// fetchTimeout is how long a fetch may take, apart from the wait of a long poll.
	fetchTimeout = 10 * time.Second

	mebibyte = 1 << 20
)

// source fetches the issuer's documents.
type source struct {
	Config
	baseURL string
}

func newSource(c Config) *source {
	return &source{Config: c, baseURL: strings.TrimRight(c.Issuer, "/")}
}

// get returns the body at a path of the issuer. Any status but 200 is an error.
func (s *source) get(ctx context.Context, path string, timeout time.Duration, maxBytes int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, s.baseURL+path, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Cache-Control", "no-cache")
	resp, err := s.Client.Do(req)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxBytes+1))
	switch {
	case resp.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("%s answered %s", req.URL, resp.Status)
	case int64(len(body)) > maxBytes:
		return nil, fmt.Errorf("%s sent more than %d MiB", req.URL, maxBytes/mebibyte)
	}
	return body, err
}

// sleep waits for d, and reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
