package issuer

import (
	"context"
	"encoding/json"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
	"github.com/tokenmint/tokenmint/issuer/internal/usercode"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// In the device flow (RFC 8628), the device's request waits in the store under its user code.
// An approval opens an ordinary grant, and leaves that grant's code in the request. The
// device's next poll finds the code there and redeems it.
const (
	grantDeviceCode = "urn:ietf:params:oauth:grant-type:device_code"

	devicePrefix = "tmd_"
	deviceKind   = "device/1" // the format of the sealed device code, and of the stored request

	deviceTTL     = 10 * time.Minute
	userCodeTries = 3 // in case a new user code is taken

	pollInterval = 5 * time.Second
	pollJitter   = time.Second // by which a poll may be early

	// lastPollTime is the least time that a device has to fetch an approval, even one made at the last moment.
	lastPollTime = time.Minute
)

var errDeviceExpired = Errorf("expired_token", "the device_code has expired; start a new device authorization")

// DeviceCodes is the reply of RFC 8628 §3.2.
type DeviceCodes struct {
	DeviceCode              string `json:"device_code"`
	UserCode                string `json:"user_code"`
	VerificationURI         string `json:"verification_uri"`
	VerificationURIComplete string `json:"verification_uri_complete"`
	ExpiresIn               int64  `json:"expires_in"`
	Interval                int64  `json:"interval"`
}

// deviceCode is what a device polls with. It is sealed, so that we can still tell that
// it has expired after the store has dropped its request.
type deviceCode struct {
	UserCode string `json:"user_code"`
	App      string `json:"app"`
	Expires  int64  `json:"exp"` // Unix milliseconds
}

// started returns when the device asked, in Unix seconds.
func (d *deviceCode) started() int64 { return time.UnixMilli(d.Expires).Add(-deviceTTL).Unix() }

// deviceRequest is the data that is stored under a user code.
type deviceRequest struct {
	deviceCode
	Scope     string   `json:"scope"`
	Resources []string `json:"resources,omitempty"`
}

func deviceName(userCode string) singleuse.Name {
	return singleuse.Name{Kind: deviceKind, ID: userCode}
}

func checkDeviceGrant(app *registry.App) error {
	if !slices.Contains(app.Grants, registry.GrantDeviceCode) {
		return Errorf(unauthorizedClient, "the app is not registered for the device flow; give it --grant device_code")
	}
	return nil
}

// StartDevice begins a device authorization for an app that has authenticated (RFC 8628 §3.1).
func (is *Issuer) StartDevice(
	ctx context.Context, from netip.Addr, app *registry.App, scope string, resources []string,
) (*DeviceCodes, error) {
	if err := checkDeviceGrant(app); err != nil {
		return nil, err
	}
	a := Authorization{Callback: Callback{App: app}}
	if err := a.readAccess(scope, resources); err != nil {
		return nil, err
	}

	s := is.snapshot()
	expires := s.now.Add(deviceTTL)
	r := deviceRequest{
		deviceCode: deviceCode{App: app.ID, Expires: expires.UnixMilli()},
		Scope:      strings.Join(a.Scopes, " "),
		Resources:  a.resources,
	}
	var err error
	for range userCodeTries {
		r.UserCode = usercode.New()
		data, _ := json.Marshal(r) // Strings and numbers cannot fail.
		err = is.putPending(ctx, s, app, from, deviceName(r.UserCode), data, expires)
		if !errors.Is(err, singleuse.ErrTaken) {
			break
		}
	}
	if err != nil {
		return nil, err
	}

	plain, _ := json.Marshal(r.deviceCode)
	page := strings.TrimRight(s.URL, "/") + "/device"
	return &DeviceCodes{
		DeviceCode:              devicePrefix + s.seal(deviceKind, plain),
		UserCode:                r.UserCode,
		VerificationURI:         page,
		VerificationURIComplete: page + "?user_code=" + r.UserCode,
		ExpiresIn:               int64(deviceTTL.Seconds()),
		Interval:                int64(pollInterval.Seconds()),
	}, nil
}

// Device returns the request under a user code, checked again against the app's
// registration, for the user's decision. The code must be one that [Issuer.EnterCode] gave,
// as nothing here limits guesses. The user is always asked (RFC 8628 §5.4).
func (is *Issuer) Device(ctx context.Context, userCode string) (*Authorization, error) {
	s := is.snapshot()
	request, err := is.values(s).Read(ctx, deviceName(userCode))
	if err != nil {
		return nil, unavailable(err)
	}
	return is.deviceAuthorization(s, request, true)
}

// deviceAuthorization checks a stored request again. If the app has lost a scope or resource
// since, it refuses the request, or leaves that part out if the page was shown already.
func (is *Issuer) deviceAuthorization(s snapshot, stored singleuse.Value, pageShown bool) (*Authorization, error) {
	var r deviceRequest
	if json.Unmarshal(stored.Data, &r) != nil || s.now.UnixMilli() >= r.Expires {
		return nil, ErrAnswered
	}
	app, err := s.enabledApp(r.App)
	if err != nil {
		return nil, err
	}
	if app == nil || checkDeviceGrant(app) != nil || is.revokedSince(app, r.started()) {
		return nil, ErrAnswered
	}
	a := &Authorization{
		Callback:      Callback{App: app},
		MaxAge:        anyAge,
		promptConsent: true,
		pending:       &pendingRequest{name: deviceName(r.UserCode), until: r.Expires},
	}
	if pageShown {
		r.Scope, r.Resources = stillRegistered(app, r.Scope, r.Resources)
	}
	if err := a.readAccess(r.Scope, r.Resources); err != nil {
		return nil, err
	}
	return a, nil
}

// AnswerDevice carries out the user's decision about a device. It grants the ticked scopes and
// the fixed ones, or with deny nothing, and reports whether the device gets any access.
func (is *Issuer) AnswerDevice(
	ctx context.Context, a *Authorization, session *Session, ticked []string, deny bool,
) (granted bool, err error) {
	if deny {
		err = is.Deny(ctx, a, session)
	} else {
		s := is.snapshot()
		expires := max(a.pending.until, s.now.Add(lastPollTime).UnixMilli())
		_, err = is.approve(ctx, s, a, session, ticked, time.UnixMilli(expires))
	}
	if errors.Is(err, errDenied) {
		return false, nil
	}
	return err == nil, err
}

// pollDevice carries out the device_code grant (RFC 8628 §3.4 and §3.5).
func (is *Issuer) pollDevice(ctx context.Context, s snapshot, app *registry.App, r *TokenRequest) (*Tokens, error) {
	if err := checkDeviceGrant(app); err != nil {
		return nil, err
	}
	d, ok := s.openDeviceCode(r.DeviceCode)
	switch {
	case r.DeviceCode == "":
		return nil, Errorf(InvalidRequest, "device_code is missing")
	case !ok:
		return nil, Errorf(invalidGrant, "the device_code was not issued by this server, or was altered; it is not the user_code")
	case d.App != app.ID:
		return nil, Errorf(invalidGrant, "the device_code was issued to another app")
	case is.revokedSince(app, d.started()):
		return nil, Errorf("expired_token", "the app was revoked after the device_code was issued; start a new device authorization")
	}

	c, err := is.approvedCode(ctx, s, &d)
	if err != nil {
		return nil, err
	}
	redemption := s.codeRedemption(&c, app, r)
	tokens, err := is.redeem(ctx, s, redemption)
	if err != nil && redemption.expired && AsError(err).Code == invalidGrant {
		return nil, errDeviceExpired
	}
	return tokens, err
}

// openDeviceCode reads any genuine device code, even one that has expired.
func (s snapshot) openDeviceCode(text string) (deviceCode, bool) {
	var d deviceCode
	sealed, prefixed := strings.CutPrefix(text, devicePrefix)
	plain, genuine := s.unseal(deviceKind, sealed)
	ok := prefixed && genuine && json.Unmarshal(plain, &d) == nil
	return d, ok
}

// approvedCode returns the code that an approval left for a device, or else the error of RFC 8628 §3.5.
func (is *Issuer) approvedCode(ctx context.Context, s snapshot, d *deviceCode) (code, error) {
	values := is.values(s)
	name := deviceName(d.UserCode)
	request, err := values.Read(ctx, name)
	if err != nil {
		return code{}, unavailable(err)
	}
	var stored deviceRequest
	if json.Unmarshal(request.Data, &stored) != nil || stored.deviceCode != *d {
		return code{}, errDeviceExpired // The request is gone, and its user code may be another device's by now.
	}
	if !request.Used && s.now.UnixMilli() >= d.Expires {
		return code{}, errDeviceExpired
	}
	if !request.Used {
		return code{}, is.keepPolling(ctx, s, d)
	}

	// The replica that took the decision may have failed, and be about to release the
	// request. The user could then decide again, and one device code give two grants.
	final, err := values.Confirm(ctx, name, request)
	if err != nil {
		return code{}, unavailable(err)
	}
	if !final {
		return code{}, is.keepPolling(ctx, s, d)
	}
	c, approved := s.openCode(decidedCode(request))
	if !approved {
		return code{}, errDenied
	}
	return c, nil
}

// keepPolling returns the error that tells a device to wait. Each poll leaves a value that
// lasts for the interval, and one that finds it there came too soon. That one restarts no clock.
func (is *Issuer) keepPolling(ctx context.Context, s snapshot, d *deviceCode) error {
	err := is.values(s).Put(ctx, singleuse.Name{Kind: "poll/1", ID: d.UserCode}, nil, s.now.Add(pollInterval-pollJitter))
	switch {
	case errors.Is(err, singleuse.ErrTaken):
		return Errorf("slow_down", "polls must be %.0f seconds apart; add 5 seconds to the interval", pollInterval.Seconds())
	case err != nil:
		return unavailable(err)
	}
	return Errorf("authorization_pending", "the user has not answered yet; poll again after the interval")
}
