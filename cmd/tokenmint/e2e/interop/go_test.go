//go:build interop

package interop

import (
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/tokenmint/tokenmint/api/apitest"
)

func signIn(ctx context.Context, issuer, id, secret, redirectURI string, visit func(string) url.Values) (*oidc.UserInfo, error) {
	provider, err := oidc.NewProvider(ctx, issuer)
	if err != nil {
		return nil, err
	}
	config := oauth2.Config{
		ClientID: id, ClientSecret: secret, RedirectURL: redirectURI,
		Endpoint: provider.Endpoint(), Scopes: []string{"openid", "email", "read"},
	}
	state, verifier := rand.Text(), oauth2.GenerateVerifier()
	callback := visit(config.AuthCodeURL(state, oauth2.S256ChallengeOption(verifier)))
	if callback.Get("state") != state {
		return nil, errors.New("not our request")
	}
	token, err := config.Exchange(ctx, callback.Get("code"), oauth2.VerifierOption(verifier))
	if err != nil {
		return nil, err
	}
	rawID, _ := token.Extra("id_token").(string)
	if _, err := provider.Verifier(&oidc.Config{ClientID: id}).Verify(ctx, rawID); err != nil {
		return nil, err
	}
	return provider.UserInfo(ctx, config.TokenSource(ctx, token)) // the source refreshes when due
}

func TestGoOIDC(t *testing.T) {
	// x/oauth2 refreshes a token that has under ten seconds left.
	s := newSite(t, "--access-ttl", "9s")
	info, err := signIn(t.Context(), s.app.Server, s.app.ID, s.app.Secret, s.app.RedirectURI, func(target string) url.Values {
		r := s.alice.Approve(target)
		return apitest.Values("code", r.Field("code"), "state", r.Field("state"))
	})
	must(t, err)
	equal(t, info.Email, "alice@example.com")
}
