package issuer

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

const (
	grantExchange = "urn:ietf:params:oauth:grant-type:token-exchange"

	typeAccess = "urn:ietf:params:oauth:token-type:access_token"
	typeJWT    = "urn:ietf:params:oauth:token-type:jwt"

	maxActors = 8 // each makes the token longer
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

// exchangeToken is RFC 8693: an API that was called with a user's token gets one
// for the next API. Nothing in the new token goes beyond the old.
func (is *Issuer) exchangeToken(ctx context.Context, s step, app *registry.App, r *TokenRequest) (*Tokens, error) {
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

	audience, err := requestedResources(app, r.Resources)
	if err != nil {
		return nil, err
	}
	if audience = within(audience, app.Audiences, ""); len(audience) != 1 {
		return nil, Errorf(invalidTarget, "the new token is for one API; name exactly one of the app's audiences in audience or resource")
	}
	asked, err := requestedScopes(app, r.Scope)
	if err != nil {
		return nil, err
	}
	asked = without(asked, scopeOffline)
	scopes := without(within(asked, app.Scopes, subject.Scope), scopeOffline)
	if len(scopes) == 0 || len(scopes) < len(asked) && !app.LenientScope {
		return nil, Errorf(invalidScope, "the subject token has only the scope '%.400s'; an exchange can keep those of these that the app is registered for, and add none", subject.Scope)
	}

	c := s.accessClaims(app, &u, scopes, audience)
	c.GrantID, c.AuthTime, c.ExpiresAt = subject.GrantID, subject.AuthTime, min(c.ExpiresAt, subject.ExpiresAt)
	c.Actor = &token.Actor{Subject: "app:" + app.ID, ClientID: app.ID, Actor: subject.Actor} // §4.1
	released := maps.Clone(u.claims())
	for name := range released {
		if subject.Extra[name] == nil {
			delete(released, name)
		}
	}
	c.Extra = extraClaims(app, released, c.Scope)
	tokens, err := s.signAccess(app, c, r.ProofKey)
	if err != nil {
		return nil, err
	}
	tokens.IssuedTokenType = typeAccess
	is.audit(ctx, "exchange", slog.String("app_id", app.ID), slog.String("from", subject.AppID), slog.String("sub", c.Subject),
		slog.String("grant_id", c.GrantID), slog.String("aud", audience[0]), slog.String("scope", strings.Join(scopes, " ")))
	return tokens, nil
}

// subjectToken returns the token to be exchanged. Whatever is wrong with it is
// an invalid_request (§2.2.2).
func (is *Issuer) subjectToken(ctx context.Context, s step, app *registry.App, r *TokenRequest) (*token.Claims, User, error) {
	c, ok := s.parseAccessToken(r.Exchange.SubjectToken)
	var problem string
	switch {
	case !ok:
		problem = "is not an access token of this server"
	case c.GrantID == "":
		problem = "is an app's own, and acts for no user"
	case !serves(app, c):
		problem = "is not for an audience that this app serves"
	case c.Confirmation.JKT != "" && c.Confirmation.JKT != r.ProofKey:
		problem = "is bound to a key, so only a request with a DPoP proof of that key can exchange it"
	case actors(c) >= maxActors:
		problem = "has been through " + strconv.Itoa(maxActors) + " exchanges, which is the limit"
	default:
		if err := is.noteExchange(ctx, s, c); err != nil {
			return nil, User{}, err
		}
		u, ok, err := is.active(ctx, s, c)
		if err != nil || ok && serves(app, c) {
			return c, u, err
		}
		problem = "has expired or was revoked"
	}
	return nil, User{}, Errorf(InvalidRequest, "subject_token %s", problem)
}

// narrowExchanged holds an exchanged token to the registrations of the app that
// the user approved and of every actor since, and reports whether anything is left.
func (s step) narrowExchanged(c *token.Claims, approved string) (bool, error) {
	for a := (&token.Actor{ClientID: approved, Actor: c.Actor}); a != nil && c.Scope != ""; a = a.Actor {
		app, err := s.holderApp(a.ClientID)
		if app == nil || a.Subject != "" && !slices.Contains(app.Grants, registry.GrantTokenExchange) {
			return false, err
		}
		c.Scope = strings.Join(filter(strings.Fields(c.Scope), func(w string) bool { return slices.Contains(app.Scopes, w) }), " ")
	}
	return c.Scope != "", nil
}

func actors(c *token.Claims) (n int) {
	for a := c.Actor; a != nil; a = a.Actor {
		n++
	}
	return n
}

// noteExchange records, once for each app and day, that the app's tokens were
// exchanged. Nothing here reads the note. It is for the previous release, which may
// share the store during an upgrade, and which lists a revoked app's grants only if
// it finds one. So it must be written before the subject token is checked.
func (is *Issuer) noteExchange(ctx context.Context, s step, c *token.Claims) error {
	if c.Actor != nil || s.now.Unix() >= c.ExpiresAt {
		return nil // the first exchange has seen to it, or there will be none
	}
	// The day is that of the expiry, which every token made from this one keeps to.
	day := time.Unix(c.ExpiresAt, 0).Truncate(token.MaxLifetime)
	note := valueName{"exchanged", c.AppID + " " + strconv.FormatInt(day.Unix(), 10)}
	err := is.putValue(ctx, s, note, nil, day.Add(token.MaxLifetime+token.MaxLeeway), "", 0)
	if errors.Is(err, errTaken) {
		return nil
	}
	return err
}
