package issuer

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

const (
	grantExchange = "urn:ietf:params:oauth:grant-type:token-exchange"

	typeAccess = "urn:ietf:params:oauth:token-type:access_token"
	typeJWT    = "urn:ietf:params:oauth:token-type:jwt"

	maxActors = 8 // Each makes the token longer.
)

// ExchangeParams are the parameters that RFC 8693 §2.1 adds to a token request.
type ExchangeParams struct {
	SubjectToken, SubjectTokenType string
	ActorToken, ActorTokenType     string
	RequestedTokenType             string
	Audiences                      []string
}

func (p *ExchangeParams) check() error {
	switch {
	case p.SubjectToken == "":
		return Errorf(InvalidRequest, "subject_token is missing; send the user's access token")
	case p.SubjectTokenType != typeAccess && p.SubjectTokenType != typeJWT:
		return Errorf(InvalidRequest, "subject_token_type must be %s; no other kind of token is exchanged", typeAccess)
	case p.RequestedTokenType != "" && p.RequestedTokenType != typeAccess:
		return Errorf(InvalidRequest, "requested_token_type must be %s, or left out", typeAccess)
	case p.ActorToken != "" || p.ActorTokenType != "":
		return Errorf(InvalidRequest, "actor_token is not supported; the app that authenticates is the actor")
	}
	return nil
}

// exchangeToken carries out a token exchange (RFC 8693): an API that was called with a user's
// token gets one for the next API. Nothing in the new token goes beyond the old.
func (is *Issuer) exchangeToken(ctx context.Context, s snapshot, app *registry.App, r *TokenRequest) (*Tokens, error) {
	if app.Public || !slices.Contains(app.Grants, registry.GrantTokenExchange) {
		return nil, Errorf(unauthorizedClient, "the app is not registered for the token_exchange grant")
	}
	if !is.HasValues() {
		return nil, Errorf("unsupported_grant_type", "this server's store does not support token exchange")
	}
	if err := r.Exchange.check(); err != nil {
		return nil, err
	}
	subject, u, err := is.subjectToken(ctx, s, app, r)
	if err != nil {
		return nil, err
	}

	audience, err := exchangedAudience(app, r.Resources)
	if err != nil {
		return nil, err
	}
	scopes, err := exchangedScopes(app, r.Scope, subject.Scope)
	if err != nil {
		return nil, err
	}

	c := s.accessClaims(app, &u, scopes, []string{audience})
	c.GrantID = subject.GrantID
	c.AuthTime = subject.AuthTime
	c.ExpiresAt = min(c.ExpiresAt, subject.ExpiresAt)
	c.Actor = &token.Actor{Subject: appSubject(app), ClientID: app.ID, Actor: subject.Actor} // §4.1

	// Of the user's claims, only those that the old token carries can reach the new one.
	carried := maps.Clone(u.claims())
	maps.DeleteFunc(carried, func(name string, _ json.RawMessage) bool { return subject.Extra[name] == nil })
	c.Extra = extraClaims(app, carried, c.Scope)

	tokens, err := s.signAccess(app, c, r.ProofKey)
	if err != nil {
		return nil, err
	}
	tokens.IssuedTokenType = typeAccess
	is.audit(ctx, "exchange", slog.String("app_id", app.ID), slog.String("from", subject.AppID), slog.String("sub", c.Subject),
		slog.String("grant_id", c.GrantID), slog.String("aud", audience), slog.String("scope", c.Scope))
	return tokens, nil
}

// exchangedAudience returns the one API that the new token is for.
func exchangedAudience(app *registry.App, resources []string) (string, error) {
	asked, err := requestedResources(app, resources)
	if err != nil {
		return "", err
	}
	audiences := narrow(asked, app.Audiences, "")
	if len(audiences) != 1 {
		return "", Errorf(invalidTarget, "the new token is for one API; name exactly one of the app's audiences in audience or resource")
	}
	return audiences[0], nil
}

// exchangedScopes returns the scopes of the new token, all of which the old one has.
func exchangedScopes(app *registry.App, param, subjectScope string) ([]string, error) {
	asked, err := requestedScopes(app, param)
	if err != nil {
		return nil, err
	}
	asked = without(asked, scopeOffline)
	scopes := without(narrow(asked, app.Scopes, subjectScope), scopeOffline)
	lacksSome := len(scopes) < len(asked)
	if len(scopes) == 0 || (lacksSome && !app.LenientScope) {
		return nil, Errorf(invalidScope, "the subject token has only the scope '%.400s'; "+
			"an exchange can keep those of these that the app is registered for, and add none", subjectScope)
	}
	return scopes, nil
}

// subjectToken returns the token to be exchanged, and its user. Whatever is wrong with
// it is an invalid_request (§2.2.2).
func (is *Issuer) subjectToken(ctx context.Context, s snapshot, app *registry.App, r *TokenRequest) (*token.Claims, User, error) {
	refuse := func(problem string) (*token.Claims, User, error) {
		return nil, User{}, Errorf(InvalidRequest, "subject_token %s", problem)
	}
	c, ok := s.parseAccessToken(r.Exchange.SubjectToken)
	switch {
	case !ok:
		return refuse("is not an access token of this server")
	case c.GrantID == "":
		return refuse("is an app's own, and acts for no user")
	case !serves(app, c):
		return refuse("is not for an audience that this app serves")
	case c.Confirmation.JKT != "" && c.Confirmation.JKT != r.ProofKey:
		return refuse("is bound to a key, so only a request with a DPoP proof of that key can exchange it")
	case countActors(c) >= maxActors:
		return refuse("has been through " + strconv.Itoa(maxActors) + " exchanges, which is the limit")
	}

	if err := is.flagExchange(ctx, s, c); err != nil {
		return nil, User{}, err
	}
	u, active, err := is.active(ctx, s, c)
	if err != nil {
		return nil, User{}, err
	}
	if !active || !serves(app, c) { // The audience may have been narrowed just now.
		return refuse("has expired or was revoked")
	}
	return c, u, nil
}

// narrowExchanged narrows an exchanged token's scope to the registrations of the app that
// the user approved and of every actor since, and reports whether anything is left.
func (s snapshot) narrowExchanged(c *token.Claims, approvedApp string) (bool, error) {
	chain := &token.Actor{ClientID: approvedApp, Actor: c.Actor} // The first link is no actor, so it has no Subject.
	for link := chain; link != nil && c.Scope != ""; link = link.Actor {
		app, err := s.appOfToken(link.ClientID)
		if app == nil {
			return false, err
		}
		if link.Subject != "" && !slices.Contains(app.Grants, registry.GrantTokenExchange) {
			return false, err
		}
		c.Scope = strings.Join(intersect(strings.Fields(c.Scope), app.Scopes), " ")
	}
	return c.Scope != "", nil
}

func countActors(c *token.Claims) int {
	n := 0
	for actor := c.Actor; actor != nil; actor = actor.Actor {
		n++
	}
	return n
}

// flagExchange records, once for each app and day, that the app's tokens were exchanged. Nothing
// here reads the flag. Older replicas, which may share the store during an upgrade, list a revoked
// app's grants only if they find one. So it must be written before the subject token is checked.
func (is *Issuer) flagExchange(ctx context.Context, s snapshot, c *token.Claims) error {
	if c.Actor != nil || s.now.Unix() >= c.ExpiresAt {
		return nil // The first exchange has seen to it, or there will be none.
	}
	// The day is that of the expiry, which every token made from this one keeps to.
	day := time.Unix(c.ExpiresAt, 0).Truncate(token.MaxLifetime)
	flag := singleuse.Name{Kind: "exchanged", ID: c.AppID + " " + strconv.FormatInt(day.Unix(), 10)}
	return is.setFlag(ctx, s, flag, day.Add(token.MaxLifetime+token.MaxLeeway))
}
