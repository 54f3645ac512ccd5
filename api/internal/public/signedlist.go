package public

import (
	"fmt"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/keys"
	"github.com/tokenmint/tokenmint/revocation"
)

const (
	// maxListAge is how far the cached list's time may fall behind the mirror's, though nothing has changed.
	maxListAge = time.Second

	// After building the whole list, the server rests for restFactor times as long, up to
	// maxRest, before it builds another. So anonymous callers cannot keep a processor busy.
	restFactor = 4
	maxRest    = time.Second
)

// listCache holds the whole signed list, which may be megabytes.
type listCache struct {
	mu         sync.Mutex
	etag, body string
	asOf       time.Time // the mirror's, when the list was built
	restUntil  time.Time
}

// listAfter returns the signed entries after a position. If the position
// is unknown it returns the whole list, and only that has an ETag.
func (s *Server) listAfter(position string) (body, etag string, err error) {
	delta := s.Issuer.List().After(position)
	if delta == nil {
		return s.wholeList()
	}
	body, err = s.signList(delta)
	return body, "", err
}

// wholeList returns the signed list. It is built once for all callers, and again when it has changed or aged.
func (s *Server) wholeList() (body, etag string, err error) {
	mirror := s.Issuer.List()
	head, _ := mirror.Head()
	wantedTag := s.listTag(head)
	wantedAsOf := mirror.AsOf()

	cache := &s.list
	cache.mu.Lock()
	defer cache.mu.Unlock()
	builtMeanwhile := cache.asOf.After(wantedAsOf)
	stillGood := cache.etag == wantedTag && wantedAsOf.Sub(cache.asOf) < maxListAge
	if builtMeanwhile || stillGood {
		return cache.body, cache.etag, nil
	}

	time.Sleep(time.Until(cache.restUntil))
	began := time.Now()
	asOf := mirror.AsOf()
	list := mirror.Whole()
	body, err = s.signList(list)
	if err != nil {
		return "", "", err
	}
	cache.body = body
	cache.etag = s.listTag(list.Position)
	cache.asOf = asOf
	cache.restUntil = time.Now().Add(min(restFactor*time.Since(began), maxRest))
	return cache.body, cache.etag, nil
}

// signList adds the issuer and the state of its keys to a list, and returns it as a JWT.
func (s *Server) signList(list *revocation.List) (string, error) {
	config := s.Issuer.Config()
	list.Issuer = config.URL
	list.Keys = s.keysTag()
	for _, key := range config.Keys.List(s.Issuer.Now()) {
		if key.State == keys.Revoked {
			list.Withdrawn = append(list.Withdrawn, key.ID)
		}
	}
	return config.Keys.Sign(s.Issuer.Now(), keys.ES256, revocation.Type, list)
}

// keysTag returns a hash of the JWKS, from which followers learn that they should fetch it again.
func (s *Server) keysTag() string {
	jwks, _ := s.Issuer.Config().Keys.JWKS(s.Issuer.Now())
	return revocation.KeysTag(jwks)
}

// listTag returns the ETag of the whole list at a position. It leaves out
// the list's time, so it is a weak ETag, and the same on every replica.
func (s *Server) listTag(position string) string {
	return fmt.Sprintf(`"%s.%s"`, position, s.keysTag())
}
