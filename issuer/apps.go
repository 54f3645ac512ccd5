package issuer

import (
	"strings"

	"github.com/tokenmint/tokenmint/issuer/internal/uri"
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

// An app is looked for in the apps file, then in the SQL registry, and last, if its id is an
// https URL, in the metadata document there. For a document app, the file or the SQL registry
// may hold an override: an entry with the same id, in which the operator has blocked or reviewed it.

// App returns the app with an id, even if it is disabled, or nil. One that
// registered itself is returned as the [Policy] leaves it.
func (is *Issuer) App(id string) (*registry.App, error) { return is.snapshot().app(id) }

// Registered returns the app with an id if the file or the SQL registry has it, and
// otherwise nil. Unlike [Issuer.App], it never fetches or waits.
func (is *Issuer) Registered(id string) *registry.App {
	app, _ := is.snapshot().registeredApp(id)
	return app
}

// Document returns the app that a metadata document describes, without the operator's
// overrides or the policy's limits. It returns nil if documents are turned off.
func (is *Issuer) Document(id string) (*registry.App, error) {
	s := is.snapshot()
	if fetches, err := s.fetchesDocument(id); !fetches {
		return nil, err
	}
	return s.hooks.Documents.App(id)
}

func isSelfRegistered(app *registry.App) bool { return app.Door != "" }

func isUnreviewed(app *registry.App) bool { return isSelfRegistered(app) && !app.Reviewed }

// isOverride reports whether a stored entry, which may be nil, is an override and no app.
func isOverride(entry *registry.App) bool {
	return entry != nil && entry.Door == registry.DoorDocuments
}

// storedEntry returns an entry of the file or the SQL registry as it stands, or nil.
func (s snapshot) storedEntry(id string) (*registry.App, error) {
	if entry := s.Apps.Get(id); entry != nil {
		return entry, nil
	}
	if s.hooks.Managed == nil || id == "" {
		return nil, nil
	}
	entry, err := s.hooks.Managed.App(id)
	return entry, unavailable(err)
}

// registeredApp returns an app of the file or the SQL registry, or nil. It fetches nothing.
func (s snapshot) registeredApp(id string) (*registry.App, error) {
	entry, err := s.storedEntry(id)
	if isOverride(entry) {
		return nil, err
	}
	return s.underPolicy(entry), err
}

// app returns an app of any kind, or nil. It may have to fetch a document, and fails
// with InvalidClient for a bad one.
func (s snapshot) app(id string) (*registry.App, error) {
	app, err := s.storedEntry(id)
	if err == nil && (app == nil || isOverride(app)) {
		app, err = s.documentApp(id, app)
	}
	return s.underPolicy(app), err
}

// enabledApp is app, but returns nil for one that is disabled.
func (s snapshot) enabledApp(id string) (*registry.App, error) {
	app, err := s.app(id)
	if app == nil || app.Disabled {
		return nil, err
	}
	return app, err
}

// appOfToken is enabledApp for an id that came in a token. A bad document is then
// not the caller's fault, so the only error is Unavailable.
func (s snapshot) appOfToken(id string) (*registry.App, error) {
	app, err := s.enabledApp(id)
	if err != nil && AsError(err).Code != Unavailable {
		return nil, nil
	}
	return app, err
}

// documentApp returns a document app under its own override, which may be nil, and that of
// its host. It fetches nothing for an app that is blocked.
func (s snapshot) documentApp(id string, override *registry.App) (*registry.App, error) {
	if fetches, err := s.fetchesDocument(id); !fetches {
		return nil, err
	}
	hostEntry, err := s.storedEntry(uri.HostID(id))
	if err != nil {
		return nil, err
	}
	appBlocked := override != nil && override.Disabled
	hostBlocked := isOverride(hostEntry) && hostEntry.Disabled
	if appBlocked || hostBlocked {
		return &registry.App{ID: id, Name: uri.Host(id), Door: registry.DoorDocuments, Public: true, Disabled: true}, nil
	}

	app, err := s.hooks.Documents.App(id)
	if app != nil && override != nil && override.Reviewed && reviewCovers(override, app) {
		reviewed := *app // The source's own copy must not change.
		reviewed.Reviewed = true
		app = &reviewed
	}
	return app, unavailable(err)
}

// reviewCovers reports whether a document is within what an override says was reviewed. An
// override that names no scope, as those of older releases do, stands for all that are on offer.
func reviewCovers(override, document *registry.App) bool {
	reviewed := *override
	if len(reviewed.Scopes) == 0 {
		reviewed.Scopes = document.Scopes
	}
	return document.BeyondReview(&reviewed) == ""
}

// fetchesDocument reports whether id is the URL of a document that we may fetch. It fails
// if only the policy's list of hosts forbids that.
func (s snapshot) fetchesDocument(id string) (bool, error) {
	if s.hooks.Documents == nil || !strings.HasPrefix(id, "https://") {
		return false, nil
	}
	policy := s.policy()
	if !policy.Open(registry.DoorDocuments) {
		return false, nil
	}
	if !policy.Fetches(id) {
		return false, Errorf(InvalidClient, "this server fetches no metadata document from the client_id's host; ask its operator")
	}
	return true, nil
}

// revokedSince reports whether an app, or the host of its document, was revoked
// at or after a Unix time, as far as this replica's copy of the list knows.
func (is *Issuer) revokedSince(app *registry.App, since int64) bool {
	revoked := func(id string) bool { return is.list.Revoked(&token.Claims{AppID: id, IssuedAt: since}) }
	return revoked(app.ID) || (app.Door == registry.DoorDocuments && revoked(uri.HostID(app.ID)))
}
