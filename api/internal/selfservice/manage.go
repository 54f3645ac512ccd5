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
	// An app that does not exist gets errToken too (RFC 7592 §2.1).
	errToken = issuer.Errorf(issuer.InvalidToken,
		"this is not the registration_access_token of an app with this id; send that as a Bearer token, or register again")
	errDisabled = call.WithStatus(http.StatusForbidden, issuer.Errorf("access_denied", "the app is disabled, and can only be deleted"))
)

// manage serves an app's requests to read, replace or delete its registration (RFC 7592 §2).
func (r *registrar) manage(c *call.Call) error {
	err := fromAdmin(r.dispatch(c))
	if errors.Is(err, errToken) {
		c.Response().Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
	}
	return err
}

func (r *registrar) dispatch(c *call.Call) error {
	app, token, err := r.authenticate(c)
	if err != nil {
		return err
	}
	switch c.Request().Method {
	case http.MethodGet:
		return r.read(c, app, token)
	case http.MethodPut:
		return r.replace(c, app, token)
	default:
		return r.remove(c, app)
	}
}

// authenticate returns the app in the path, if the request has its registration access token.
// It asks the copy of the SQL registry in memory, so that a caller with no token costs no query.
func (r *registrar) authenticate(c *call.Call) (app *registry.App, token string, err error) {
	managed := r.issuer.Hooks().Managed
	if managed == nil {
		return nil, "", errToken
	}
	app, err = managed.App(c.Param("id"))
	if err != nil {
		return nil, "", err
	}
	scheme, token, _ := strings.Cut(c.Request().Header.Get("Authorization"), " ")
	if app == nil || app.Door != registry.DoorRegistration || !strings.EqualFold(scheme, "Bearer") {
		return nil, "", errToken
	}
	if subtle.ConstantTimeCompare([]byte(registry.HashSecret(token)), []byte(app.RegistrationHash)) != 1 {
		return nil, "", errToken
	}
	return app, token, nil
}

// read is RFC 7592 §2.1.
func (r *registrar) read(c *call.Call, app *registry.App, token string) error {
	if app.Disabled {
		return errDisabled
	}
	return call.Reply(c, http.StatusOK, r.describe(&admin.App{App: *app}, authBasic, token))
}

// replace is RFC 7592 §2.2.
func (r *registrar) replace(c *call.Call, app *registry.App, token string) error {
	m, err := readMetadata(c)
	if err != nil {
		return err
	}
	if err := r.countWrite(c, app); err != nil {
		return err
	}
	changed, err := r.admin.UpdateAsOwner(admin.By(c.Ctx, "app:"+app.ID), admin.Ref{ID: app.ID}, func(app *registry.App) error {
		if app.Disabled {
			return errDisabled
		}
		if err := r.checkSameApp(m, app); err != nil {
			return badMetadata(err)
		}
		if m.IDTokenAlg == keys.EdDSA && app.IDTokenAlg == keys.EdDSA {
			// The app sends back what it read. Only the operator can have set this value, so it stays.
			m.IDTokenAlg = ""
		}
		return r.apply(m, app)
	})
	if err != nil {
		return err
	}
	return call.Reply(c, http.StatusOK, r.describe(changed, m.Auth, token))
}

// checkSameApp refuses metadata that would change an app's id, its secret, or whether it is public.
func (r *registrar) checkSameApp(m *metadata, app *registry.App) error {
	switch {
	case m.ID != app.ID:
		return memberErrorf("client_id", "it must be the app's own")
	case m.Secret != "" && !app.CheckSecret(m.Secret, r.issuer.Now()):
		return memberErrorf("client_secret", "an app cannot choose its secret; send the present one, or none")
	case app.Public != (m.Auth == authNone):
		return memberErrorf("token_endpoint_auth_method",
			"an app cannot change to or from none, since its grants rest on that; register another app")
	}
	return nil
}

// remove is RFC 7592 §2.3.
func (r *registrar) remove(c *call.Call, app *registry.App) error {
	if err := r.countWrite(c, app); err != nil {
		return err
	}
	return r.allowanceOf(app).removals.Do(func() error {
		if err := r.admin.RemoveAsOwner(admin.By(c.Ctx, "app:"+app.ID), app.ID); err != nil {
			return err
		}
		return c.NoContent(http.StatusNoContent)
	})
}
