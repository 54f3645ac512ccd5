package api_test

import (
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
)

func TestADocumentThatTurnsPublicCannotUseItsConfidentialGrants(t *testing.T) {
	s, key := newOpenSite(t), newSelfKey()
	s.config.CodeTTL = 10 * time.Minute
	s.reload()
	app, thief := s.publish("/app", ""), s.publish("/thief", ","+withKey(key))
	refresh := func(id, token string) *apitest.Reply {
		return s.asKey(key, id, "/token", "grant_type", "refresh_token", "refresh_token", token)
	}
	alwaysPublic, oncePublic := s.connect(app), s.connect(app)
	refused(t, refresh(thief.ID, alwaysPublic.Refresh), 400, "invalid_grant", "another app")

	s.republish("/app", ","+withKey(key))
	oncePublic = refresh(app.ID, oncePublic.Refresh).Tokens(t)
	exchange := []string{"grant_type", "authorization_code", "code", app.Code(t, s.alice), "redirect_uri", callback}
	confidential := s.asKey(key, app.ID, "/token", exchange...).Tokens(t)
	code := app.Code(t, s.alice, pkce...)

	s.republish("/app", "")
	refused(t, app.Exchange(code, "code_verifier", verifier), 400, "invalid_grant", "now makes it public")
	s.advance(20 * day)
	for _, tokens := range []apitest.Tokens{confidential, oncePublic} {
		refused(t, app.Refresh(tokens.Refresh), 400, "invalid_grant", "now makes it public")
	}
	app.Refresh(alwaysPublic.Refresh).Tokens(t)

	s.republish("/app", ","+withKey(key))
	refresh(app.ID, confidential.Refresh).Tokens(t) // the refusal spent nothing
}
