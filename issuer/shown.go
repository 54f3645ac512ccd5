package issuer

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Shown records what a consent page showed. An approval grants that, to that app,
// or nothing. The record must travel with the page's form where the user cannot
// alter it, and come back as [Authorization.Shown].
//
// A page of the first release has no record. For such a page, set only At.
type Shown struct {
	At int64 `json:"at"` // Unix seconds

	// These are fingerprints.
	App         string   `json:"app"`
	Credentials []string `json:"credentials,omitempty"`
	Name        string   `json:"name"`
	Destination string   `json:"to"`

	Unreviewed bool     `json:"unreviewed,omitempty"`
	Boxes      []string `json:"boxes"` // the access lasts unless offline_access is among them, and is unticked
	Claims     []string `json:"claims,omitempty"`
	Resources  []string `json:"resources,omitempty"`
}

// Change says why a consent page must be shown again. It is the cause of the
// error that refuses the decision; [Issuer.Question] then gives the new page.
type Change string

// The ways in which a page can be out of date.
const (
	ChangedApp         Change = "app"         // its name, or it has lost its review
	ChangedDestination Change = "destination" // the redirect URI
	ChangedAccess      Change = "access"      // more scopes, claims or APIs
	ChangedServer      Change = "server"      // the page has no record, and too much may have changed
)

func (c Change) Error() string { return "the consent page is out of date: " + string(c) + " changed" }

// ErrSuperseded refuses a request that began before its app was revoked or
// replaced. Only the user should hear of it, since the way back may be another app's.
var ErrSuperseded = Errorf(InvalidRequest, "the request has expired, because its app was revoked or replaced; the app must make a new one")

// record returns the record of a page that asks q.
func (a *Authorization) record(q *Question, at int64) *Shown {
	return &Shown{
		At: at, App: identity(a.App), Credentials: credentials(a.App), Name: fingerprint(a.App.Name), Destination: fingerprint(a.URI),
		Unreviewed: unreviewed(a.App), Boxes: q.Scopes, Claims: q.Claims, Resources: q.Resources,
	}
}

// holdToPage fails unless a decision can be carried out as its page showed it.
// A registration that only became narrower passes.
func (is *Issuer) holdToPage(a *Authorization, u User, ticked []string, deny bool) error {
	shown := a.Shown
	if shown == nil {
		return nil // the user was not asked
	}
	if !is.sameApp(shown, a.App) {
		return ErrSuperseded
	}
	if shown.App == "" && a.canPresumePage() {
		shown = a.record(&Question{Scopes: a.offered(), Resources: a.resources}, shown.At)
		a.Shown = shown
	}

	var change Change
	switch {
	case shown.App == "":
		change = ChangedServer
	case shown.Destination != fingerprint(a.URI):
		change = ChangedDestination
	case deny: // it gives nothing, so only the way back matters
		return nil
	case shown.Name != fingerprint(a.App.Name), unreviewed(a.App) && !shown.Unreviewed:
		change = ChangedApp
	case !subset(a.offered(), shown.Boxes), !subset(a.fixedClaims(u), shown.Claims), !subset(a.resources, shown.Resources):
		change = ChangedAccess
	default:
		return nil
	}

	// The next page must not tick again what the user has just unticked.
	boxes := shown.Boxes
	if change == ChangedServer {
		boxes = a.offered()
	}
	a.Shown, a.unticked = nil, declinedOf(boxes, ticked)
	return &Error{Code: InvalidRequest, Description: change.Error(), Cause: change}
}

// canPresumePage reports whether a page with no record can be taken to have shown
// the request as it stands, so that an upgrade costs the user no second click. The
// request itself must fix where the code goes and whether there was a box for
// offline access, and only the operator may be able to rename the app.
func (a *Authorization) canPresumePage() bool {
	return a.App.Door == "" && a.named && !a.ignoredOffline
}

// sameApp reports whether app is the one that a page showed, and not another with its id.
func (is *Issuer) sameApp(shown *Shown, app *registry.App) bool {
	if is.revokedSince(app, shown.At) {
		return false
	}
	if shown.App == "" {
		return app.Created.Unix() <= shown.At
	}
	now := credentials(app)
	sharesCredential := slices.ContainsFunc(now, func(c string) bool { return slices.Contains(shown.Credentials, c) })
	return shown.App == identity(app) && (len(now) == 0 || sharesCredential)
}

// identity covers what no change to a registration can alter.
func identity(app *registry.App) string {
	return fingerprint(fmt.Sprintf("%s %s %t %d", app.ID, app.Door, app.Public, app.Created.Unix()))
}

// credentials tells apart the apps that have no time of creation, because an edit
// of a file or a document can replace them. Such an app stays the same while it
// keeps any one secret or key, as it does during a rotation.
func credentials(app *registry.App) []string {
	if !app.Created.IsZero() {
		return nil
	}
	var set struct{ Keys []json.RawMessage }
	_ = json.Unmarshal(app.JWKS, &set) // most apps have none
	all := []string{app.SecretHash, app.OldSecretHash, app.JWKSURI}
	for _, key := range set.Keys {
		all = append(all, compact(key))
	}
	var prints []string
	for _, credential := range without(all, "") {
		prints = append(prints, fingerprint(credential))
	}
	return prints
}

func fingerprint(text string) string {
	sum := digest(text)
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

func subset(words, of []string) bool { return len(without(words, of...)) == 0 }
