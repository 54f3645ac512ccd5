package demo

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"sync"

	"github.com/tokenmint/tokenmint/api/verify"
)

// API is a resource server. It holds no secret and makes no call to the issuer
// per request: keys and revocations arrive in the background until ctx ends.
func API(ctx context.Context, c Config) (http.Handler, error) {
	tokens, err := verify.New(ctx, verify.Config{Issuer: c.Issuer, Audience: c.APIURL})
	if err != nil {
		return nil, err
	}
	s := &shelf{written: map[string][]article{}}
	mux := http.NewServeMux()
	mux.Handle("GET /articles", tokens.Require(readScope)(http.HandlerFunc(s.list)))
	mux.Handle("POST /articles", tokens.Require(writeScope)(http.HandlerFunc(s.publish)))
	return mux, nil
}

type article struct {
	Title  string `json:"title"`
	Author string `json:"author"`
}

type shelf struct {
	mu      sync.Mutex
	written map[string][]article // by the token's sub, which unlike a name never changes hands
}

func (s *shelf) list(w http.ResponseWriter, r *http.Request) {
	claims := verify.FromContext(r.Context())
	samples := []article{{"Growing mint on a windowsill", claims.User}, {"Ten minutes is long enough", claims.User}}
	s.mu.Lock()
	articles := slices.Concat(samples, s.written[claims.Subject])
	s.mu.Unlock()
	reply(w, http.StatusOK, articles)
}

func (s *shelf) publish(w http.ResponseWriter, r *http.Request) {
	var a article
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 4<<10)).Decode(&a); err != nil || a.Title == "" {
		http.Error(w, `send at most 4 KiB of JSON, such as {"title": "Hello"}`, http.StatusBadRequest)
		return
	}
	claims := verify.FromContext(r.Context())
	a.Author = claims.User
	s.mu.Lock()
	s.written[claims.Subject] = append(s.written[claims.Subject], a)
	s.mu.Unlock()
	reply(w, http.StatusCreated, a)
}

func reply[T any](w http.ResponseWriter, status int, v T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(v) // it fails only when the caller has gone
}
