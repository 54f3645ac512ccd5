package selfservice

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/fetch"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	maxDocumentID = 512 // characters
	maxScopes     = 200 // of a document; any further ones are ignored
)

// badDocument is the error for a document that arrived, but breaks the rules.
type badDocument struct{ error }

// App returns the app that the client ID metadata document at id describes.
func (f *Fetcher) App(id string) (*registry.App, error) {
	if err := checkDocumentID(id); err != nil {
		return nil, protocolError(issuer.InvalidClient, "the client_id cannot be the URL of a metadata document: ", err)
	}
	doc, err := f.documents.Get(id, false)
	if errors.Is(err, fetch.ErrBusy) {
		f.requestScan()
	}
	if _, bad := errors.AsType[badDocument](err); bad && !f.documents.Kept(id) {
		return nil, protocolError(issuer.InvalidClient, "the app's metadata document is not valid: ", err)
	}
	if err != nil {
		// A bad document of an app in use gets here too, since InvalidClient would make the app throw its tokens away.
		return nil, protocolError(issuer.Unavailable, "the app's metadata document cannot be fetched: ", err)
	}
	policy := f.Issuer.Policy()
	app := *doc // The cached one must stay as it is.
	app.Scopes = scopesFor(policy, doc.Scopes)
	if err := checkKeyHost(policy, &app); err != nil {
		return nil, protocolError(issuer.InvalidClient, "the app's metadata document cannot be used: ", err)
	}
	return &app, nil
}

// checkDocumentID applies section 3 of draft-ietf-oauth-client-id-metadata-document.
// Its errors do not quote the id, which may be a secret in the wrong place.
func checkDocumentID(id string) error {
	u, err := url.Parse(id)
	switch {
	case len(id) > maxDocumentID:
		return errors.New("it is longer than 512 characters")
	case strings.ContainsFunc(id, needsEncoding):
		return errors.New("it has a character that a URL cannot; percent-encode it")
	case err != nil || !strings.HasPrefix(id, "https://") || u.Hostname() == "":
		return errors.New("it is not an https URL")
	case !registry.PlainHost(u):
		return errors.New("its host is percent-encoded; write it in ASCII, with xn-- if need be")
	case u.User != nil:
		return errors.New("it has a user name before its host")
	case strings.Contains(id, "#"):
		return errors.New("it has a fragment")
	case u.Path == "" || u.Path == "/":
		return errors.New("it has no path")
	case strings.Contains(u.Path+"/", "/./") || strings.Contains(u.Path+"/", "/../"):
		return errors.New("its path has a dot segment")
	}
	return nil
}

// needsEncoding reports whether a URL can hold r only in percent-encoding.
func needsEncoding(r rune) bool {
	return r <= ' ' || r > '~' || strings.ContainsRune("\\\"<>^`{|}", r)
}

// parseDocument returns the app that a fetched document describes. Its Scopes are those that
// the document asks for, since the policy may change while it is cached.
func parseDocument(id string, body []byte) (*registry.App, error) {
	m, err := parseMetadata(body, authNone)
	switch {
	case errors.Is(err, errNoObject):
		return nil, err // This counts as an outage, since it is most likely a page that stands in for the site.
	case err != nil:
		return nil, badDocument{err}
	case m.ID != id:
		return nil, badDocument{memberErrorf("client_id", "it must be the document's own URL, character for character")}
	case m.Secret != "" || m.usesSecret():
		return nil, badDocument{memberErrorf("token_endpoint_auth_method",
			"a document is public, so it has no client_secret; use none or private_key_jwt")}
	}
	app := &registry.App{ID: id, Door: registry.DoorDocuments, LenientScope: true}
	if err := m.applyTo(app); err != nil {
		return nil, badDocument{err}
	}
	if err := check(*app); err != nil {
		return nil, badDocument{err}
	}
	scopes := strings.Fields(m.Scope)
	app.Scopes = slices.Clone(scopes[:min(len(scopes), maxScopes)])
	return app, nil
}
