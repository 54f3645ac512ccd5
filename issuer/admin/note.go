package admin

import (
	"context"
	"net/url"
	"sync"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// A note is the operator's entry for a document app or a host. It says that the app
// is blocked, or holds the registration that was reviewed. It uses an app's own
// keys for that, so that the first release can read it.

// blankNote returns what is known of a document app or a host that has no
// entry, or nil if the id is neither's.
func blankNote(id string) *registry.App {
	u, err := url.Parse(id)
	if err != nil || len(u.Path) < 2 && id != issuer.HostID(id) {
		return nil
	}
	note := &registry.App{ID: id, Name: u.Hostname(), Public: true, Door: registry.DoorDocuments}
	if note.Check() != nil {
		return nil
	}
	return note
}

// setDetails copies what a review records beside the name and the redirect URIs.
func setDetails(note, from *registry.App) {
	note.PostLogoutRedirectURIs, note.Scopes, note.Grants = from.PostLogoutRedirectURIs, from.Scopes, from.Grants
	note.RequireDPoP, note.RequirePAR = from.RequireDPoP, from.RequirePAR
	note.JWKS, note.JWKSURI, note.Public = from.JWKS, from.JWKSURI, !from.HasKeys()
}

func sameDetails(a, b *registry.App) bool {
	var x, y App
	setDetails(&x.App, a)
	setDetails(&y.App, b)
	return x.Version() == y.Version()
}

// noteEditor checks the changes to one note. It looks each thing up once, which is
// during the trial of a change, and so not while the registry is locked.
type noteEditor struct {
	hostBlocked func() (bool, error)
	document    func() (*registry.App, error) // nil while documents are turned off
}

func (a *Admin) newNoteEditor(ctx context.Context, id string) noteEditor {
	return noteEditor{
		hostBlocked: sync.OnceValues(func() (bool, error) {
			host, err := a.App(ctx, issuer.HostID(id))
			if isNotFound(err) {
				return false, nil
			}
			return err == nil && host.ID != id && host.Door == registry.DoorDocuments && host.Disabled, err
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

// complete makes a note of what the operator has changed, or refuses the change.
// stated holds only the values that the operator gave.
func (e noteEditor) complete(note, old, stated *registry.App) error {
	allowed := App{App: *old}
	allowed.Name, allowed.RedirectURIs, allowed.Owner = note.Name, note.RedirectURIs, note.Owner
	allowed.Disabled, allowed.Reviewed = note.Disabled, note.Reviewed
	if stated.Reviewed {
		setDetails(&allowed.App, note)
		allowed.Public = old.Public
	}
	if allowed.Version() != (&App{App: *note}).Version() {
		return refuse(Invalid, "this app is what its document says; here it can only be disabled or reviewed")
	}
	note.Public = !note.HasKeys()

	withdrawsReview := old.Reviewed && !note.Reviewed
	if !note.Disabled && !withdrawsReview {
		blocked, err := e.hostBlocked()
		if err != nil {
			return err
		}
		if blocked {
			return refuse(Conflict, "the whole host is blocked; enable %s first", issuer.HostID(note.ID))
		}
	}
	if stated.Reviewed {
		return e.recordReview(note, stated)
	}
	if !note.Reviewed {
		setDetails(note, &registry.App{})
	}
	return nil
}

// recordReview completes a review from the document as it is now, and refuses one
// that would not cover it. The operator gives the name and the redirect URIs, and may
// give the details too.
func (e noteEditor) recordReview(note, stated *registry.App) error {
	const unnamed = "a document can change, so give the name and the redirect URIs that were reviewed"
	switch {
	case note.ID == issuer.HostID(note.ID):
		return refuseField(Invalid, "reviewed", "a host cannot be reviewed, only each app on it")
	case len(note.RedirectURIs)+len(note.Grants) == 0:
		return refuseField(Invalid, "redirect_uris", unnamed)
	}
	var document *registry.App
	if !note.Disabled { // nothing is fetched for a blocked app
		var err error
		document, err = e.document()
		if err != nil && len(stated.Scopes) == 0 {
			return refuseField(Invalid, "reviewed", "%v; try again, or give the scopes and all else that was reviewed", err)
		}
	}
	if document == nil {
		if blank := blankNote(note.ID); stated.Name == "" && blank != nil && note.Name == blank.Name {
			return refuseField(Invalid, "name", unnamed)
		}
		return nil
	}

	if sameDetails(stated, &registry.App{}) {
		setDetails(note, document)
	} else if len(note.Scopes) == 0 {
		note.Scopes = document.Scopes
	}
	if key := document.BeyondReview(note); key != "" {
		return refuseField(Invalid, key, "the review would not cover what the document says now; read it again, and give what it says")
	}
	return nil
}
