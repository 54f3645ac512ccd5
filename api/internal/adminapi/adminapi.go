// Package adminapi is the admin API: what a platform's own back end calls to
// manage apps and grants. The rules are in package admin.
package adminapi

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// Options wire the API.
type Options struct {
	Issuer  *issuer.Issuer
	Admin   *admin.Admin
	SignIns call.Handler // takes the platform's reports of sign-ins, or is nil
}

type server struct{ Options }

// replyTimeout replaces the server's usual limit, since revoking millions of grants takes longer.
const replyTimeout = time.Hour

// Mount adds the routes, each with the scope that it demands.
func Mount(rt *call.Router, opt Options) {
	s := &server{opt}
	add := func(method, route, scope string, h call.Handler) {
		rt.Add("/admin/v1"+route, call.ForBackEnds, s.guard(scope, h), method)
	}
	add(http.MethodPost, "/apps", "admin:apps", s.addApp)
	add(http.MethodGet, "/apps", "admin:apps", s.listApps)
	add(http.MethodGet, "/apps/:id", "admin:apps", s.showApp)
	add(http.MethodPatch, "/apps/:id", "admin:apps", s.patchApp)
	add(http.MethodDelete, "/apps/:id", "admin:apps", s.removeApp)
	add(http.MethodPost, "/apps/:id/secret", "admin:apps", s.rotateSecret)
	add(http.MethodGet, "/grants", "admin:grants", s.listGrants)
	add(http.MethodDelete, "/grants", "admin:grants", s.revokeGrants)
	if opt.SignIns != nil {
		add(http.MethodPost, "/signins", "admin:signin", opt.SignIns)
	}
}

// guard lets only an administrator with the scope reach h, and names them to the audit
// log. It turns the errors of package admin into replies.
func (s *server) guard(scope string, h call.Handler) call.Handler {
	return func(c *call.Call) error {
		caller, err := s.authenticate(c, scope)
		if err != nil {
			setChallenge(c, scope, issuer.AsError(err).Code)
			return err
		}
		c.Ctx = admin.By(c.Ctx, caller)
		_ = http.NewResponseController(c.Response()).SetWriteDeadline(time.Now().Add(replyTimeout))
		err = h(c)
		if refusal, ok := errors.AsType[*admin.Refusal](err); ok {
			return replyRefusal(c, refusal)
		}
		if errors.Is(err, admin.ErrIncomplete) {
			return &issuer.Error{
				Code:        issuer.Unavailable,
				Description: "the revocation is not complete; send the same request again shortly",
				Cause:       err,
			}
		}
		return err
	}
}

// setChallenge sets WWW-Authenticate for a request whose token was refused. It names the
// error only if the request had credentials (RFC 6750 §3.1).
func setChallenge(c *call.Call, scope, errorCode string) {
	if errorCode == issuer.Unavailable {
		return // An outage says nothing about the token.
	}
	challenge := `Bearer scope="` + scope + `"`
	if c.Request().Header.Get("Authorization") != "" {
		challenge += `, error="` + errorCode + `"`
	}
	c.Response().Header().Set("WWW-Authenticate", challenge)
}

// authenticate returns the app whose access token the request has, if that may use the scope
// here. It asks the store about the token each time, so that a revocation counts at once.
func (s *server) authenticate(c *call.Call, scope string) (appID string, err error) {
	headers := c.Request().Header["Authorization"]
	scheme, text, _ := strings.Cut(strings.Join(headers, ""), " ")
	if len(headers) != 1 || !strings.EqualFold(scheme, "Bearer") {
		return "", issuer.Errorf(issuer.InvalidToken, "send an access token in the header 'Authorization: Bearer'")
	}
	claims, err := s.Issuer.Bearer(c.Ctx, strings.TrimSpace(text))
	if err != nil {
		return "", err
	}
	config := s.Issuer.Config()
	audience := registry.AdminAudience(config.URL)
	switch {
	case claims.Confirmation != token.Confirmation{}:
		return "", issuer.Errorf(issuer.InvalidToken, "the token is bound to a key, and the admin API takes only bearer tokens")
	case !slices.Contains(claims.Audience, audience):
		return "", issuer.Errorf(issuer.InvalidToken, "the token is not for the audience %s", audience)
	case claims.GrantID != "" || claims.Actor != nil || config.Apps.Get(claims.AppID) == nil:
		return "", issuer.Errorf(issuer.InvalidToken, "the token must come from client_credentials, of an app in apps.yaml")
	case !slices.Contains(strings.Fields(claims.Scope), scope):
		return "", issuer.Errorf(issuer.InsufficientScope, "the token lacks the scope %s", scope)
	}
	return claims.AppID, nil
}

// refusalBody is the reply to a request that package admin refused.
type refusalBody struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
	Field       string `json:"field,omitempty"`
}

func replyRefusal(c *call.Call, r *admin.Refusal) error {
	status, code := statusOf(r.Reason)
	return call.Reply(c, status, refusalBody{Code: code, Description: r.Text, Field: r.Field})
}

func statusOf(reason admin.Reason) (status int, errorCode string) {
	switch reason {
	case admin.NotFound:
		return http.StatusNotFound, "not_found"
	case admin.Conflict, admin.Full:
		return http.StatusConflict, "conflict"
	case admin.Changed:
		return http.StatusPreconditionFailed, "precondition_failed"
	default:
		return http.StatusBadRequest, issuer.InvalidRequest
	}
}

// invalid returns the refusal of a request whose field or parameter is wrong.
func invalid(field, format string, args ...any) error {
	return &admin.Refusal{Reason: admin.Invalid, Field: field, Text: field + ": " + fmt.Sprintf(format, args...)}
}
