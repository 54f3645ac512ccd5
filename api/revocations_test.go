package api_test

import (
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
)

func TestRevocationListEndpoint(t *testing.T) {
	s := newSite(t)
	get := func(query string, headers ...string) *apitest.Reply {
		return apitest.Do("GET", s.URL+"/revocations"+query, "", headers...)
	}
	refused(t, get(""), 503, "temporarily_unavailable", "not read")
	s.list()
	refused(t, get("?wait=soon"), 400, "invalid_request", "wait")

	empty := get("")
	equal(t, apitest.Header(empty.Body, "typ"), "revocation-list+jwt")
	equal(t, apitest.Claim(empty.Body, "iss"), s.URL)
	etag := empty.Header.Get("ETag")
	equal(t, get("", "If-None-Match", etag).Status, 304)

	revoke := func() (jti string) {
		token := s.app.Grant(t, s.alice).Access
		s.app.Post("/revoke", "token", token)
		s.list()
		return apitest.Claim(token, "jti")
	}
	polled := make(chan *apitest.Reply)
	go func() { polled <- get("?wait=25", "If-None-Match", etag) }()
	first := revoke()
	whole := <-polled
	contains(t, apitest.Claim(whole.Body, "tokens"), first)

	position := apitest.Claim(whole.Body, "position")
	go func() { polled <- get("?wait=25&after=" + position) }()
	second := revoke()
	delta := (<-polled).Body
	equal(t, apitest.Claim(delta, "after"), position)
	equal(t, apitest.Claim(delta, "tokens")[:len(second)+3], `{"`+second+`"`)
	equal(t, len(apitest.Claim(delta, "tokens")), len(second)+15)

	lost := get("?wait=25&after=unknown").Body
	equal(t, apitest.Claim(lost, "after"), "")
	contains(t, apitest.Claim(lost, "tokens"), first, second)

	// A follower whose keys are out of date is not kept waiting.
	contains(t, apitest.Payload(get("?wait=25&jwks=old&after="+apitest.Claim(delta, "position")).Body), `"jwks"`)

	// A replica that has lost the store sends a stranger elsewhere, not the whole list.
	s.advance(3 * time.Second)
	refused(t, get("?after=unknown"), 503, "temporarily_unavailable", "position")
	s.list()

	go func() { polled <- get("?wait=25&after=" + apitest.Claim(delta, "position")) }()
	s.server.Drain()
	equal(t, (<-polled).Status, 200)
	equal(t, apitest.Do("GET", s.URL+"/readyz", "").Status, 503)
}
