package demo

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"sync"

	"github.com/tokenmint/tokenmint/api/verify"
)

// maxArticleBytes limits the body of a request to publish.
const maxArticleBytes = 4 << 10

// API returns a resource server. It holds no secret and makes no call to the issuer
// per request: keys and revocations arrive in the background until ctx ends.
func API(ctx context.Context, c Config) (http.Handler, error) {
	tokens, err := verify.New(ctx, verify.Config{Issuer: c.Issuer, Audience: c.APIURL})
	if err != nil {
		return nil, err
	}
	s := &articleStore{written: map[string][]article{}}
	mux := http.NewServeMux()
	mux.Handle("GET /articles", tokens.Require(readScope)(http.HandlerFunc(s.list)))
	mux.Handle("POST /articles", tokens.Require(writeScope)(http.HandlerFunc(s.publish)))
	return mux, nil
}

type article struct {
	Title  string `json:"title"`
	Author string `json:"author"`
}

// articleStore keeps what each user has published, in memory.
type articleStore struct {
	mu      sync.Mutex
	written map[string][]article // by the token's sub, which unlike a name never changes hands
}

func (s *articleStore) list(w http.ResponseWriter, r *http.Request) {
	claims := verify.FromContext(r.Context())
	samples := []article{
		{Title: "Growing mint on a windowsill", Author: claims.User},
		{Title: "Ten minutes is long enough", Author: claims.User},
	}
	s.mu.Lock()
	articles := slices.Concat(samples, s.written[claims.Subject])
	s.mu.Unlock()
	writeJSON(w, http.StatusOK, articles)
}

func (s *articleStore) publish(w http.ResponseWriter, r *http.Request) {
	var a article
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxArticleBytes)).Decode(&a); err != nil || a.Title == "" {
		http.Error(w, `send at most 4 KiB of JSON, such as {"title": "Hello"}`, http.StatusBadRequest)
		return
	}
	claims := verify.FromContext(r.Context())
	a.Author = claims.User
	s.mu.Lock()
	s.written[claims.Subject] = append(s.written[claims.Subject], a)
	s.mu.Unlock()
	writeJSON(w, http.StatusCreated, a)
}

func writeJSON[T any](w http.ResponseWriter, status int, v T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(v) // It fails only when the caller has gone.
}
