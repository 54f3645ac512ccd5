package admin

import (
	"context"
	"net/url"
	"sync"

	"github.com/tokenmint/tokenmint/issuer/internal/uri"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// An override is the operator's entry for a document app, or for all those on a host. It
// says that the app is blocked, or holds the registration that was reviewed. It is stored
// as an app with [registry.DoorDocuments], so that the first release can read it.

// blankOverride returns an override that says nothing yet, or nil if the id is neither
// a document's URL nor a host's id.
func blankOverride(id string) *registry.App {
	u, err := url.Parse(id)
	if err != nil {
		return nil
	}
	hasPath := len(u.Path) > len("/")
	if !hasPath && !isHostID(id) {
		return nil
	}
	override := &registry.App{ID: id, Name: u.Hostname(), Public: true, Door: registry.DoorDocuments}
	if override.Check() != nil {
		return nil
	}
	return override
}

// isHostID reports whether id stands for all the document apps on a host.
func isHostID(id string) bool { return id == uri.HostID(id) }

// copyReviewDetails copies what a review records beside the name and the redirect URIs.
func copyReviewDetails(to, from *registry.App) {
	to.PostLogoutRedirectURIs = from.PostLogoutRedirectURIs
	to.Scopes = from.Scopes
	to.Grants = from.Grants
	to.RequireDPoP = from.RequireDPoP
	to.RequirePAR = from.RequirePAR
	to.JWKS = from.JWKS
	to.JWKSURI = from.JWKSURI
	to.Public = !from.HasKeys()
}

// hasReviewDetails reports whether any field that copyReviewDetails copies is set.
func hasReviewDetails(app *registry.App) bool {
	var details, none registry.App
	copyReviewDetails(&details, app)
	copyReviewDetails(&none, &registry.App{})
	return !sameEntry(&details, &none)
}

// overrideEditor checks the changes to one override. It looks each thing up only once.
// That happens during the trial of a change, and so not while the SQL registry is locked.
type overrideEditor struct {
	hostBlocked func() (bool, error)          // whether another override blocks the app's host
	document    func() (*registry.App, error) // nil while documents are turned off
}

func (a *Admin) newOverrideEditor(ctx context.Context, id string) overrideEditor {
	return overrideEditor{
		hostBlocked: sync.OnceValues(func() (bool, error) {
			host, err := a.App(ctx, uri.HostID(id))
			if refusedAs(err, NotFound) {
				return false, nil
			}
			if err != nil {
				return false, err
			}
			return host.ID != id && host.Door == registry.DoorDocuments && host.Disabled, nil
		}),
		document: sync.OnceValues(func() (*registry.App, error) {
			is, err := a.policyIssuer()
			if err != nil {
				return nil, err
			}
			return is.Document(id)
		}),
	}
}

// complete finishes an override that the operator has changed, or refuses the change.
// stated holds only the values that the operator gave.
func (e overrideEditor) complete(override, old, stated *registry.App) error {
	if !onlyBlocksOrReviews(override, old, stated) {
		return refuse(Invalid, "this app is what its document says; here it can only be disabled or reviewed")
	}
	override.Public = !override.HasKeys()

	withdrawsReview := old.Reviewed && !override.Reviewed
	if !override.Disabled && !withdrawsReview {
		blocked, err := e.hostBlocked()
		if err != nil {
			return err
		}
		if blocked {
			return refuse(Conflict, "the whole host is blocked; enable %s first", uri.HostID(override.ID))
		}
	}
	if stated.Reviewed {
		return e.recordReview(override, stated)
	}
	if !override.Reviewed {
		copyReviewDetails(override, &registry.App{})
	}
	return nil
}

// onlyBlocksOrReviews reports whether override differs from old only in what the operator may set.
func onlyBlocksOrReviews(override, old, stated *registry.App) bool {
	allowed := *old
	allowed.Name = override.Name
	allowed.RedirectURIs = override.RedirectURIs
	allowed.Owner = override.Owner
	allowed.Disabled = override.Disabled
	allowed.Reviewed = override.Reviewed
	if stated.Reviewed {
		copyReviewDetails(&allowed, override)
		allowed.Public = old.Public
	}
	return sameEntry(&allowed, override)
}

// recordReview completes a review from the document as it is now, and refuses one
// that would not cover it. The operator gives the name and the redirect URIs, and may
// give the details too.
func (e overrideEditor) recordReview(override, stated *registry.App) error {
	const incomplete = "a document can change, so give the name and the redirect URIs that were reviewed"
	if isHostID(override.ID) {
		return refuseField(Invalid, "reviewed", "a host cannot be reviewed, only each app on it")
	}
	if len(override.RedirectURIs) == 0 && len(override.Grants) == 0 {
		return refuseField(Invalid, "redirect_uris", incomplete)
	}
	var document *registry.App
	if !override.Disabled { // Nothing is fetched for a blocked app.
		var err error
		document, err = e.document()
		if err != nil && len(stated.Scopes) == 0 {
			return refuseField(Invalid, "reviewed", "%v; try again, or give the scopes and all else that was reviewed", err)
		}
	}
	if document == nil {
		blank := blankOverride(override.ID)
		if stated.Name == "" && blank != nil && override.Name == blank.Name {
			return refuseField(Invalid, "name", incomplete)
		}
		return nil
	}

	if !hasReviewDetails(stated) {
		copyReviewDetails(override, document)
	} else if len(override.Scopes) == 0 {
		override.Scopes = document.Scopes
	}
	if key := document.BeyondReview(override); key != "" {
		return refuseField(Invalid, key, "the review would not cover what the document says now; read it again, and give what it says")
	}
	return nil
}
