package verify

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/dpop"
)

// metadata describes a protected resource (RFC 9728 §2).
type metadata struct {
	Resource      string   `json:"resource"`
	Issuers       []string `json:"authorization_servers"`
	Scopes        []string `json:"scopes_supported,omitempty"`
	BearerMethods []string `json:"bearer_methods_supported"`
	ProofAlgs     []string `json:"dpop_signing_alg_values_supported"`
}

// Metadata returns the document by which a client that knows only this API's
// address finds the issuer (RFC 9728), and the path at which to serve it:
//
//	mux.Handle(v.Metadata("articles:read", "articles:write"))
//
// From then on, every challenge names the document and the scopes needed. The
// audience must be the URL that clients use. If it is no http or https URL,
// there is no document, and the handler responds with 404.
func (v *Verifier) Metadata(scopes ...string) (path string, handler http.Handler) {
	path = "/.well-known/oauth-protected-resource"
	resource := webURL(v.config.Audience)
	if resource == nil {
		return path, http.NotFoundHandler()
	}
	// The resource's own path follows the well-known one (§3.1).
	if resource.Path != "/" {
		path += resource.EscapedPath()
	}
	v.metadataURL.Store(new(resource.Scheme + "://" + resource.Host + path))
	document, _ := json.Marshal(metadata{ // Strings always encode.
		Resource:      v.config.Audience,
		Issuers:       []string{v.config.Issuer},
		Scopes:        scopes,
		BearerMethods: []string{"header"},
		ProofAlgs:     strings.Fields(dpop.Algorithms),
	})
	return path, publicDocument(document)
}

// publicDocument returns a handler that serves JSON which pages of any origin may read.
func publicDocument(document []byte) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Access-Control-Allow-Origin", "*")
		switch r.Method {
		case http.MethodGet, http.MethodHead:
			h.Set("Content-Type", "application/json")
			h.Set("Cache-Control", "public, max-age=300")
			_, _ = w.Write(document)
		case http.MethodOptions:
			h.Set("Access-Control-Allow-Headers", "*")
			w.WriteHeader(http.StatusNoContent)
		default:
			h.Set("Allow", "GET, HEAD, OPTIONS")
			http.Error(w, "use GET", http.StatusMethodNotAllowed)
		}
	})
}
