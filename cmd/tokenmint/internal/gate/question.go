package gate

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/api/verify"
)

// Gateways tell the client's path and method in these headers, unless they append the path as Envoy does.
var (
	pathHeaders   = []string{"X-Forwarded-Uri", "X-Original-Uri", "X-Original-Url"}
	methodHeaders = []string{"X-Forwarded-Method", "X-Original-Method"}
)

// question is a gateway's request to the gate, about a request from a client.
type question struct {
	*http.Request
	scopes       []string
	appendedPath string // the client's path, if the gateway put it after the scopes
}

// answerGateway answers a question with 200 and the identity headers, or with 401, 403 or 503.
func (g *gate) answerGateway(w http.ResponseWriter, r *http.Request) {
	if r.ContentLength != 0 && r.ProtoMajor == 1 {
		// A gateway may copy the length without the body, which net/http would wait for.
		w.Header().Set("Connection", "close")
	}
	q, err := parseQuestion(r)
	if err != nil {
		http.Error(w, "the gateway must ask at /scopes/SCOPES, as docs/gate.md shows: "+err.Error(), http.StatusForbidden)
		return
	}
	client, err := q.clientRequest()
	if err != nil {
		http.Error(w, err.Error(), http.StatusForbidden)
		return
	}
	g.verifier.Require(q.scopes...)(http.HandlerFunc(allow)).ServeHTTP(w, client)
}

func allow(w http.ResponseWriter, r *http.Request) {
	setIdentity(w.Header(), verify.FromContext(r.Context()))
}

// parseQuestion reads /require/SCOPES or /scopes/SCOPES. The second has a tilde in place of each percent sign,
// because some gateways decode percent-encoding and others encode it again.
func parseQuestion(r *http.Request) (question, error) {
	// Whatever follows the scopes may be the client's, so the path is never cleaned.
	path, _, _ := strings.Cut(r.RequestURI, "?")
	rest, usesTildes := strings.CutPrefix(path, "/scopes/")
	if !usesTildes {
		var ok bool
		rest, ok = strings.CutPrefix(path, "/require/")
		if !ok {
			return question{}, errors.New("the path must begin with /scopes/ or /require/")
		}
	}
	list, _, _ := strings.Cut(rest, "/")
	appendedPath := rest[len(list):]
	if usesTildes {
		encoded := strings.ReplaceAll(list, "~", "%")
		_, err := url.PathUnescape(encoded)
		if err != nil || strings.Contains(list, "%") {
			return question{}, errors.New("after /scopes/, write / as ~2F, % as ~25 and ~ as ~7E")
		}
		list = encoded
	}
	scopes, err := parseScopes(list)
	return question{Request: r, scopes: scopes, appendedPath: appendedPath}, err
}

// clientRequest returns the request for the verifier to check, with the method and path that a DPoP proof names.
// It fails if the API could read the client's request otherwise than the gateway did.
func (q question) clientRequest() (*http.Request, error) {
	if err := q.checkHeaders(); err != nil {
		return nil, err
	}
	if err := q.checkTarget(); err != nil {
		return nil, err
	}
	scheme, _, _ := strings.Cut(q.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "DPoP") {
		return q.Request, nil
	}
	client := *q.Request
	if q.appendedPath != "" {
		client.RequestURI = q.appendedPath
		return &client, nil
	}
	client.Method = q.Header.Get("X-Forwarded-Method")
	client.RequestURI = q.Header.Get("X-Forwarded-Uri")
	if client.Method == "" || client.RequestURI == "" {
		return nil, errors.New("a DPoP proof can be checked only if the gateway sends X-Forwarded-Method and X-Forwarded-Uri")
	}
	return &client, nil
}

// checkHeaders refuses the headers that could mislead the API, since the gate cannot remove them.
// Gateways do set some of them, but only with dashes, and they replace no other spelling.
func (q question) checkHeaders() error {
	for name := range q.Header {
		switch kindOf(name) {
		case ordinary:
			continue
		case forwarding, target:
			if isPlainlySpelled(name) {
				continue
			}
		}
		return fmt.Errorf("leave out the header %s, which could mislead the API about the request or its sender", name)
	}
	return nil
}

// checkTarget checks all that the question says of the client's path and method. Any one header may be the
// client's own, so they must all agree.
func (q question) checkTarget() error {
	paths := q.valuesOf(pathHeaders)
	methods := q.valuesOf(methodHeaders)
	if q.appendedPath != "" {
		// A gateway that decodes /require/repo%2Fadmin seems to ask for the scope repo and the path /admin.
		// Only its headers give it away, and they do so even if the client's path is /admin too.
		if len(paths) > 0 || len(methods) > 0 {
			return errors.New("the client's path or method is in a header, yet a path also follows the scopes; " +
				"if the gateway names a scope with a slash, it must write it as in /scopes/repo~2Fadmin")
		}
		return checkPath(q.appendedPath)
	}
	for _, method := range methods {
		if method != methods[0] {
			return errors.New("the headers name different methods; leave out " + strings.Join(methodHeaders, " and "))
		}
	}
	for _, path := range paths {
		if pathOf(path) != pathOf(paths[0]) {
			return errors.New("the headers name different paths; leave out " + strings.Join(pathHeaders, ", "))
		}
	}
	if len(paths) == 0 {
		return nil
	}
	return checkPath(pathOf(paths[0]))
}

func (q question) valuesOf(names []string) []string {
	var values []string
	for _, name := range names {
		values = append(values, q.Header[name]...)
	}
	return values
}

// pathOf returns the path of a request target or a whole URL, exactly as it is written there.
func pathOf(uri string) string {
	path, _, _ := strings.Cut(uri, "?")
	if strings.HasPrefix(path, "/") {
		return path
	}
	_, hostAndPath, isURL := strings.Cut(path, "://")
	if !isURL {
		return path
	}
	_, path, _ = strings.Cut(hostAndPath, "/")
	return "/" + path
}
