package selfservice

import (
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

var (
	// An app that does not exist gets the same answer (RFC 7592 §2.1).
	errToken    = issuer.Errorf(issuer.InvalidToken, "this is not the registration_access_token of an app with this id; send that as a Bearer token, or register again")
	errDisabled = call.WithStatus(http.StatusForbidden, issuer.Errorf("access_denied", "the app is disabled, and can only be deleted"))
)

// manage is RFC 7592 §2.
func (r *registrar) manage(c *call.Call) error {
	app, token, err := r.authenticate(c)
	if err == nil {
		switch c.Request().Method {
		case http.MethodGet:
			err = r.read(c, app, token)
		case http.MethodPut:
			err = r.replace(c, app, token)
		default:
			err = r.remove(c, app)
		}
	}
	if err = fromAdmin(err); errors.Is(err, errToken) {
		c.Response().Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	}
	return err
}

// authenticate asks the copy in memory, so that a caller with no token costs no query.
func (r *registrar) authenticate(c *call.Call) (app *registry.App, token string, err error) {
	scheme, token, _ := strings.Cut(c.Request().Header.Get("Authorization"), " ")
	if managed := r.issuer.Hooks().Managed; managed != nil {
		if app, err = managed.App(c.Param("id")); err != nil {
			return nil, "", err
		}
	}
	if app == nil || app.Door != registry.DoorRegistration || !strings.EqualFold(scheme, "Bearer") ||
		subtle.ConstantTimeCompare([]byte(registry.HashSecret(token)), []byte(app.RegistrationHash)) != 1 {
		return nil, "", errToken
	}
	return app, token, nil
}

func (r *registrar) read(c *call.Call, app *registry.App, token string) error {
	if app.Disabled {
		return errDisabled
	}
	return call.Reply(c, http.StatusOK, r.describe(&admin.App{App: *app}, authBasic, token))
}

func (r *registrar) replace(c *call.Call, app *registry.App, token string) error {
	m, err := readMetadata(c)
	if err != nil {
		return err
	}
	if err := r.admit(c, app); err != nil {
		return err
	}
	changed, err := r.admin.UpdateAsOwner(admin.By(c.Ctx, "app:"+app.ID), admin.Ref{ID: app.ID}, func(app *registry.App) error {
		switch {
		case app.Disabled:
			return errDisabled
		case m.ID != app.ID:
			return badMetadata(memberErrorf("client_id", "it must be the app's own"))
		case m.Secret != "" && !app.CheckSecret(m.Secret, r.issuer.Now()):
			return badMetadata(memberErrorf("client_secret", "an app cannot choose its secret; send the present one, or none"))
		case app.Public != (m.Auth == authNone):
			return badMetadata(memberErrorf("token_endpoint_auth_method", "an app cannot change to or from none, since its grants rest on that; register another app"))
		}
		if m.IDTokenAlg == keys.EdDSA && app.IDTokenAlg == keys.EdDSA {
			m.IDTokenAlg = "" // only the operator can have set it, so it stays; the app sends back what it read
		}
		return r.apply(m, app)
	})
	if err != nil {
		return err
	}
	return call.Reply(c, http.StatusOK, r.describe(changed, m.Auth, token))
}

func (r *registrar) remove(c *call.Call, app *registry.App) error {
	if err := r.admit(c, app); err != nil {
		return err
	}
	return r.allowanceOf(app).removals.Do(func() error {
		if err := r.admin.RemoveAsOwner(admin.By(c.Ctx, "app:"+app.ID), app.ID); err != nil {
			return err
		}
		return c.NoContent(http.StatusNoContent)
	})
}
