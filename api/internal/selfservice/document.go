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

const maxDocumentID, maxScopes = 512, 200

// badDocument is a document that arrived, and breaks the rules.
type badDocument struct{ error }

// App returns the app that the client ID metadata document at id describes.
func (d *Doors) App(id string) (*registry.App, error) {
	if err := checkDocumentID(id); err != nil {
		return nil, protocolError(issuer.InvalidClient, "the client_id cannot be the URL of a metadata document: ", err)
	}
	doc, err := d.documents.Get(id, false)
	if errors.Is(err, fetch.ErrBusy) {
		d.noteCrowd()
	}
	if _, bad := errors.AsType[badDocument](err); bad && !d.documents.Kept(id) {
		return nil, protocolError(issuer.InvalidClient, "the app's metadata document is not valid: ", err)
	} else if err != nil { // InvalidClient would make an app that is in use throw its tokens away
		return nil, protocolError(issuer.Unavailable, "the app's metadata document cannot be fetched: ", err)
	}
	app, policy := *doc, d.Issuer.Policy()
	app.Scopes = scopesFor(policy, doc.Scopes)
	if err := checkKeyHost(policy, &app); err != nil {
		return nil, protocolError(issuer.InvalidClient, "the app's metadata document cannot be used: ", err)
	}
	return &app, nil
}

// checkDocumentID is section 3 of draft-ietf-oauth-client-id-metadata-document.
// Its errors do not quote the id, which may be a secret in the wrong place.
func checkDocumentID(id string) error {
	u, err := url.Parse(id)
	switch {
	case len(id) > maxDocumentID:
		return errors.New("it is longer than 512 characters")
	case strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune("\\\"<>^`{|}", r) }):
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

// parseDocument leaves in Scopes what the document asks for, since the policy may
// change while it is cached.
func parseDocument(id string, body []byte) (*registry.App, error) {
	m, err := parseMetadata(body, authNone)
	switch {
	case errors.Is(err, errNoObject):
		return nil, err // a page that stands in for the site, more likely than not
	case err != nil:
		return nil, badDocument{err}
	case m.ID != id:
		return nil, badDocument{memberErrorf("client_id", "it must be the document's own URL, character for character")}
	case m.Secret != "" || m.usesSecret():
		return nil, badDocument{memberErrorf("token_endpoint_auth_method", "a document is public, so it has no client_secret; use none or private_key_jwt")}
	}
	app := &registry.App{ID: id, Door: registry.DoorDocuments, LenientScope: true}
	if err = m.applyTo(app); err == nil {
		err = check(*app)
	}
	if err != nil {
		return nil, badDocument{err}
	}
	scopes := strings.Fields(m.Scope)
	app.Scopes = slices.Clone(scopes[:min(len(scopes), maxScopes)])
	return app, nil
}
