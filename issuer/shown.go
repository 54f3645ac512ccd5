package issuer

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// An app's registration can change while the user reads the consent page. So the page carries a
// record of what it showed, and a decision is checked against that. If the app was replaced, the
// decision is refused. If it would now give more, or go elsewhere, the user is asked again.

// Shown records what a consent page showed. An approval grants that, to that app,
// or nothing. The record must travel with the page's form where the user cannot
// alter it, and come back as [Authorization.Shown].
//
// A page from an older release has no record. For such a page, set only At.
type Shown struct {
	At int64 `json:"at"` // Unix seconds

	// These four hold fingerprints, not the values themselves.
	App         string   `json:"app"`
	Credentials []string `json:"credentials,omitempty"`
	Name        string   `json:"name"`
	Destination string   `json:"to"` // of the redirect URI

	Unreviewed bool     `json:"unreviewed,omitempty"`
	Boxes      []string `json:"boxes"` // A refresh token follows unless offline_access is among them, and is unticked.
	Claims     []string `json:"claims,omitempty"`
	Resources  []string `json:"resources,omitempty"`
}

// isBlank reports whether the page came from an older release, so that only its time is known.
func (page *Shown) isBlank() bool { return page.App == "" }

// Change says why a consent page must be shown again. It is the cause of the
// error that refuses the decision; [Issuer.Question] then gives the new page.
type Change string

// The ways in which a page can be out of date.
const (
	ChangedApp         Change = "app"         // The app has another name, or has lost its review.
	ChangedDestination Change = "destination" // The redirect URI is another one.
	ChangedAccess      Change = "access"      // An approval would give more scopes, claims or APIs.
	ChangedServer      Change = "server"      // The page has no record, and too much may have changed.
)

func (c Change) Error() string { return "the consent page is out of date: " + string(c) + " changed" }

// ErrSuperseded refuses a request that began before its app was revoked or replaced.
// Only the user should hear of it, since the redirect URI may now be another app's.
var ErrSuperseded = Errorf(InvalidRequest,
	"the request has expired, because its app was revoked or replaced; the app must make a new one")

// recordPage returns the record of a page that asks q, at a time in Unix seconds.
func (a *Authorization) recordPage(q *Question, at int64) *Shown {
	return &Shown{
		At:          at,
		App:         identityOf(a.App),
		Credentials: credentialsOf(a.App),
		Name:        fingerprint(a.App.Name),
		Destination: fingerprint(a.URI),
		Unreviewed:  isUnreviewed(a.App),
		Boxes:       q.Scopes,
		Claims:      q.Claims,
		Resources:   q.Resources,
	}
}

// checkPage fails unless a decision can be carried out as its page showed it. If the user
// must be asked again, it also prepares a for the next page.
func (is *Issuer) checkPage(a *Authorization, u User, ticked []string, deny bool) error {
	if a.Shown == nil {
		return nil // The user was not asked.
	}
	if !is.isSameApp(a.Shown, a.App) {
		return ErrSuperseded
	}
	if a.Shown.isBlank() && a.canPresumePage() {
		a.Shown = a.recordPage(&Question{Scopes: a.offered(), Resources: a.resources}, a.Shown.At)
	}
	change := a.changeSincePage(u, deny)
	if change == "" {
		return nil
	}

	// The next page must not tick again what the user has just unticked.
	boxes := a.Shown.Boxes
	if a.Shown.isBlank() {
		boxes = a.offered()
	}
	a.unticked = declinedOf(boxes, ticked)
	a.Shown = nil
	return &Error{Code: InvalidRequest, Description: change.Error(), Cause: change}
}

// changeSincePage returns how the request now differs from its page, or "" if the decision
// still holds. It does hold if the registration only became narrower.
func (a *Authorization) changeSincePage(u User, deny bool) Change {
	page := a.Shown
	switch {
	case page.isBlank():
		return ChangedServer
	case page.Destination != fingerprint(a.URI):
		return ChangedDestination
	case deny: // A denial gives nothing, so only where the browser goes matters.
		return ""
	case page.Name != fingerprint(a.App.Name), isUnreviewed(a.App) && !page.Unreviewed:
		return ChangedApp
	case !isSubset(a.offered(), page.Boxes), !isSubset(a.fixedClaims(u), page.Claims), !isSubset(a.resources, page.Resources):
		return ChangedAccess
	}
	return ""
}

// canPresumePage reports whether a page with no record can be taken to have shown
// the request as it stands, so that an upgrade costs the user no second click. The
// request itself must fix where the code goes and whether there was a box for
// offline access, and only the operator may be able to rename the app.
func (a *Authorization) canPresumePage() bool {
	return !isSelfRegistered(a.App) && a.uriNamed && !a.ignoredOffline
}

// isSameApp reports whether app is the one that a page showed, and not another with its id.
func (is *Issuer) isSameApp(page *Shown, app *registry.App) bool {
	if is.revokedSince(app, page.At) {
		return false
	}
	if page.isBlank() {
		return app.Created.Unix() <= page.At
	}
	if page.App != identityOf(app) {
		return false
	}
	credentials := credentialsOf(app)
	return len(credentials) == 0 || slices.ContainsFunc(credentials, func(c string) bool { return slices.Contains(page.Credentials, c) })
}

// identityOf returns a fingerprint of the fields that no change to a registration can alter.
func identityOf(app *registry.App) string {
	return fingerprint(fmt.Sprintf("%s %s %t %d", app.ID, app.Door, app.Public, app.Created.Unix()))
}

// credentialsOf returns fingerprints of the secrets and keys of an app that has no time of
// creation, and nil for any other. An edit of a file or a document can replace such an app. It
// counts as the same while it keeps any one secret or key, as it does during a rotation.
func credentialsOf(app *registry.App) []string {
	if !app.Created.IsZero() {
		return nil
	}
	credentials := []string{app.SecretHash, app.OldSecretHash, app.JWKSURI}
	var jwks struct{ Keys []json.RawMessage }
	_ = json.Unmarshal(app.JWKS, &jwks) // Most apps have no keys.
	for _, key := range jwks.Keys {
		credentials = append(credentials, compactJSON(key))
	}
	var fingerprints []string
	for _, credential := range without(credentials, "") {
		fingerprints = append(fingerprints, fingerprint(credential))
	}
	return fingerprints
}

func fingerprint(text string) string {
	sum := digest(text)
	return base64.RawURLEncoding.EncodeToString(sum[:])
}
