package login

import (
	"context"
	"errors"
	"time"

	"golang.org/x/oauth2"
)

// deviceFlow shows the user a code, and polls until they have decided (RFC 8628). It goes on polling through a 503.
func (c *Config) deviceFlow(ctx context.Context, app *oauth2.Config, params []oauth2.AuthCodeOption) (*oauth2.Token, error) {
	if app.Endpoint.DeviceAuthURL == "" {
		return nil, errors.New("the issuer does not offer the device flow; leave out --device")
	}
	if c.Secret != "" { // x/oauth2 leaves the secret out of this request.
		params = append(params, oauth2.SetAuthURLParam("client_secret", c.Secret))
	}
	pending, err := app.DeviceAuth(ctx, params...)
	if err != nil {
		return nil, err
	}
	c.Show(printable(pending.VerificationURI), printable(pending.UserCode))
	app.Scopes = nil // Otherwise each poll would ask again for scopes that the user may have unticked.
	for {
		token, err := app.DeviceAccessToken(ctx, pending)
		expired := !pending.Expiry.IsZero() && time.Now().After(pending.Expiry)
		if err != nil && expired {
			return nil, errors.New("the code expired before it was approved; run the command again")
		}
		if !isUnavailable(err) {
			return token, err
		}
	}
}
