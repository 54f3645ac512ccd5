package issuer

import (
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// AppSource finds apps outside the apps file. It is safe for concurrent use, and
// bounds each call's time itself.
type AppSource interface {
	// App returns nil for an id that is nobody's. An error that is no [*Error]
	// means that it cannot tell now, and is never a verdict on the app.
	App(id string) (*registry.App, error)
}

// App returns the app with an id, even if it is disabled, or nil. One that
// registered itself is returned as the [Policy] leaves it.
func (is *Issuer) App(id string) (*registry.App, error) { return is.begin().app(id) }

// stored returns an entry of the file or the registry as it stands.
func (s step) stored(id string) (*registry.App, error) {
	if app := s.Apps.Get(id); app != nil || s.hooks.Managed == nil || id == "" {
		return app, nil
	}
	app, err := s.hooks.Managed.App(id)
	return app, unavailable(err)
}

// registered looks in the file and the registry, and fetches nothing.
func (s step) registered(id string) (*registry.App, error) {
	app, err := s.stored(id)
	if app != nil && app.Door == registry.DoorDocuments {
		return nil, err
	}
	return s.underPolicy(app), err
}

// app may have to fetch a document, and fails with InvalidClient for a bad one.
func (s step) app(id string) (*registry.App, error) {
	app, err := s.stored(id)
	if err == nil && (app == nil || app.Door == registry.DoorDocuments) {
		app, err = s.document(id, app)
	}
	return s.underPolicy(app), err
}

// document returns a document app under the operator's notes on it and on its
// host. It fetches nothing for one that is blocked. The note may be nil.
func (s step) document(id string, note *registry.App) (*registry.App, error) {
	if fetches, err := s.fetchesDocument(id); !fetches {
		return nil, err
	}
	host, err := s.stored(HostID(id))
	if err != nil {
		return nil, err
	}
	if note != nil && note.Disabled || host != nil && host.Door == registry.DoorDocuments && host.Disabled {
		return &registry.App{ID: id, Name: hostOf(id), Door: registry.DoorDocuments, Public: true, Disabled: true}, nil
	}
	app, err := s.hooks.Documents.App(id)
	if app != nil && note != nil && note.Reviewed && reviewCovers(note, app) {
		app = new(*app)
		app.Reviewed = true
	}
	return app, unavailable(err)
}

// reviewCovers reports whether a document is within what a note says was reviewed. A
// note that names no scope, as the first release's do, stands for all that are on offer.
func reviewCovers(note, document *registry.App) bool {
	reviewed := *note
	if len(reviewed.Scopes) == 0 {
		reviewed.Scopes = document.Scopes
	}
	return document.BeyondReview(&reviewed) == ""
}

// Document returns the app that a metadata document describes, whatever the operator
// has noted on it. It returns nil if documents are turned off.
func (is *Issuer) Document(id string) (*registry.App, error) {
	s := is.begin()
	if fetches, err := s.fetchesDocument(id); !fetches {
		return nil, err
	}
	return s.hooks.Documents.App(id)
}

func (s step) fetchesDocument(id string) (bool, error) {
	if s.hooks.Documents == nil || !strings.HasPrefix(id, "https://") {
		return false, nil
	}
	switch p := s.policy(); {
	case !p.Open(registry.DoorDocuments):
		return false, nil
	case !p.Fetches(id):
		return false, Errorf(InvalidClient, "this server fetches no metadata document from the client_id's host; ask its operator")
	}
	return true, nil
}

// HostID returns the id that stands for all the document apps on a URL's host,
// or "" if id is no URL.
func HostID(id string) string {
	host := hostOf(id)
	switch {
	case host == "":
		return ""
	case strings.Contains(host, ":"):
		return "https://[" + host + "]"
	}
	return "https://" + host
}

// revokedSince reports whether an app, or the host of its document, was revoked
// at or after a Unix time, as far as this replica's copy of the list knows.
func (is *Issuer) revokedSince(app *registry.App, since int64) bool {
	revoked := func(id string) bool { return is.list.Revoked(&token.Claims{AppID: id, IssuedAt: since}) }
	return revoked(app.ID) || app.Door == registry.DoorDocuments && revoked(HostID(app.ID))
}

// enabledApp returns nil for an app that is unknown or disabled.
func (s step) enabledApp(id string) (*registry.App, error) {
	app, err := s.app(id)
	if app == nil || app.Disabled {
		return nil, err
	}
	return app, err
}

// holderApp is enabledApp for an id that came in a token. A bad document is then
// not the caller's fault, so the only error is Unavailable.
func (s step) holderApp(id string) (*registry.App, error) {
	app, err := s.enabledApp(id)
	if err != nil && AsError(err).Code != Unavailable {
		return nil, nil
	}
	return app, err
}
