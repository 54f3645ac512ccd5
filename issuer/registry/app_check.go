package registry

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/token"
)

// maxDocumentID keeps tokens small, since each carries its app's id.
const maxDocumentID = 512

// Check fails if the app could not be registered, naming the key at fault.
func (a *App) Check() error {
	if a.ID == "" {
		return fieldf("id", "the app has none; add the line `id: %s`", NewID())
	}
	if a.Name == "" {
		return fieldf("name", "the app has none; give it the name that users know it by")
	}
	algorithms := []string{"ES256", "RS256", "EdDSA"}
	return cmp.Or(
		a.checkID(),
		field("name", checkText(a.Name)),
		checkList("redirect_uris", a.RedirectURIs, checkRedirect),
		checkList("post_logout_redirect_uris", a.PostLogoutRedirectURIs, checkRedirect),
		checkList("scopes", a.Scopes, ValidScope),
		checkList("audiences", a.Audiences, checkAudience),
		checkList("serves", a.Serves, checkAudience),
		checkList("grants", a.Grants, checkGrant),
		field("alg", checkChoice(a.Alg, algorithms...)),
		field("id_token_alg", checkChoice(a.IDTokenAlg, algorithms...)),
		field("typ", checkChoice(a.Typ, token.Type, "JWT")),
		checkDuration("access_ttl", a.AccessTTL, AccessTTLRange),
		checkDuration("refresh_idle_ttl", a.RefreshIdleTTL, RefreshTTLRange),
		checkDuration("refresh_max_ttl", a.RefreshMaxTTL, RefreshTTLRange),
		checkDuration("refresh_grace", a.RefreshGrace, RefreshGraceRange),
		field("claims", a.Claims.Check()),
		field("owner", checkText(a.Owner)),
		a.checkSelfRegistered(),
		a.checkUse(),
		a.checkKeys(),
		a.checkSecrets(),
	)
}

// checkUse refuses settings that are unsafe together, or that leave the app nothing to do.
func (a *App) checkUse() error {
	isOverride := a.Door == DoorDocuments && len(a.Scopes) == 0
	getsTokens := len(a.RedirectURIs)+len(a.Grants) > 0
	switch {
	case a.RateLimit < 0:
		return fieldf("rate_limit", "it is negative; give requests a second, or 0 for the global setting")
	case a.Public && slices.Contains(a.Grants, GrantClientCredentials):
		return fieldf("grants", "a public app has no secret, so it cannot use client_credentials (RFC 6749 §4.4)")
	case a.Public && slices.Contains(a.Grants, GrantTokenExchange):
		return fieldf("grants", "a public app has no secret, so it cannot use token_exchange")
	case a.Public && a.ReusableRefresh:
		return fieldf("reusable_refresh", "a public app has no secret, so its refresh tokens must rotate (RFC 9700 §4.14.2)")
	case a.Public && a.SkipConsent && (len(a.RedirectURIs) == 0 || slices.ContainsFunc(a.RedirectURIs, notHTTPS)):
		return fieldf("skip_consent", "any program on a device can pass for this public app (RFC 8252 §8.6); "+
			"give it only https redirect URIs, or a secret")
	case a.Public && len(a.Serves) > 0:
		return fieldf("serves", "a public app has no secret, so it cannot introspect tokens")
	case isOverride:
		return nil // An override gets no tokens, so it needs neither redirect URIs nor scopes.
	case !getsTokens && len(a.Serves) == 0:
		return fieldf("redirect_uris", "the app needs one (--redirect-uri), "+
			"unless it uses client_credentials or device_code, or serves an audience")
	case getsTokens && len(a.Scopes) == 0:
		return fieldf("scopes", "the app needs at least one (--scope)")
	}
	return nil
}

func notHTTPS(uri string) bool { return !strings.HasPrefix(uri, "https://") }

func (a *App) checkID() error {
	if a.Door != DoorDocuments {
		return field("id", checkWord(a.ID, maxWord))
	}
	if !strings.HasPrefix(a.ID, "https://") && !strings.HasPrefix(a.ID, "http://") {
		return fieldf("id", "a document app's id is the URL of its document")
	}
	return field("id", checkWord(a.ID, maxDocumentID))
}

func checkGrant(grant string) error {
	if grant != GrantClientCredentials && grant != GrantDeviceCode && grant != GrantTokenExchange {
		return fmt.Errorf("%.40q cannot be added; only client_credentials, device_code and token_exchange can, "+
			"as every app has the code and refresh grants", grant)
	}
	return nil
}

// checkAudience accepts plain names as well as URIs, since APIs that come from other servers expect them.
func checkAudience(audience string) error {
	if strings.Contains(audience, "#") {
		return errors.New("an audience cannot have a fragment (RFC 8707 §2); remove the # and what follows")
	}
	return checkWord(audience, maxText)
}

func checkDuration(key string, d *Duration, r Range) error {
	if d == nil {
		return nil
	}
	return field(key, r.Check(time.Duration(*d)))
}
