package api_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// signInUndated signs alice in as a method does that cannot tell when she authenticated.
func (s *site) signInUndated() {
	s.alice.SignIn(s.alice.Get(s.URL + "/account"))
	at := value(url.Parse(s.URL))
	cookies := s.alice.Jar.Cookies(at)
	for _, cookie := range cookies {
		if strings.HasSuffix(cookie.Name, "_session") {
			cookie.Value = s.issuer.StartSession(issuer.LocalUser(s.issuer.Config().Users.ByName("alice")), 0)
		}
	}
	s.alice.Jar.SetCookies(at, cookies)
}

func TestASignInOfUnknownAgeMeetsNoMaxAge(t *testing.T) {
	s := newSite(t)
	s.signInUndated()
	equal(t, s.alice.Get(s.app.AuthorizeURL()).AsksPassword(), false)
	equal(t, s.alice.Get(s.app.AuthorizeURL("max_age", "9999999999")).AsksPassword(), true)
	justSignedIn := s.app.AuthorizeURL("max_age", "60", "signed_in", fmt.Sprint(s.now().UnixMilli()))
	redirected(t, s.alice.Get(justSignedIn), "login_required", "did not confirm")
}

func TestAnIDTokenOfUnknownAgeProvesNoSignIn(t *testing.T) {
	s := newOIDCSite(t)
	s.signInUndated()
	hint := s.app.Grant(t, s.alice, "scope", "openid").ID
	shown(t, s.alice.Get(s.logoutURL("id_token_hint", hint)), 200, `name="decision"`)
	equal(t, s.knows(s.alice), true)
}

func TestAnEarlierSignInDoesNotPassForTheOneThatWasDemanded(t *testing.T) {
	s := newSite(t)
	s.app.Grant(t, s.alice)
	s.advance(2 * time.Minute)
	demanded := s.app.AuthorizeURL("prompt", "login", "signed_in", fmt.Sprint(s.now().UnixMilli()))
	equal(t, s.alice.Get(demanded).AsksPassword(), true)
}
