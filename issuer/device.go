package issuer

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	grantDeviceCode = "urn:ietf:params:oauth:grant-type:device_code"

	devicePrefix = "tmd_"
	deviceKind   = "device/1" // of the sealed device code, and of the stored request

	deviceTTL    = 10 * time.Minute
	pollInterval = 5 * time.Second
	pollJitter   = time.Second
	lastPoll     = time.Minute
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

// deviceCode is sealed, so that it can be told to have expired after the store
// has dropped its request.
type deviceCode struct {
	UserCode string `json:"user_code"`
	App      string `json:"app"`
	Expires  int64  `json:"exp"` // Unix milliseconds
}

// started is when the device asked, in Unix seconds.
func (d *deviceCode) started() int64 { return time.UnixMilli(d.Expires).Add(-deviceTTL).Unix() }

// deviceRequest is stored under its user code. An approval opens an ordinary
// grant, and leaves that grant's code as the result; a denial leaves none.
type deviceRequest struct {
	deviceCode
	Scope     string   `json:"scope"`
	Resources []string `json:"resources,omitempty"`
}

func allowsDevices(app *registry.App) error {
	if !slices.Contains(app.Grants, registry.GrantDeviceCode) {
		return Errorf(unauthorizedClient, "the app is not registered for the device flow; give it --grant device_code")
	}
	return nil
}

// StartDevice is RFC 8628 §3.1, for an app that has authenticated.
func (is *Issuer) StartDevice(ctx context.Context, from netip.Addr, app *registry.App, scope string, resources []string) (*DeviceCodes, error) {
	if err := allowsDevices(app); err != nil {
		return nil, err
	}
	a := Authorization{Callback: Callback{App: app}}
	if err := a.readAccess(scope, resources); err != nil {
		return nil, err
	}
	s := is.begin()
	expires := s.now.Add(deviceTTL)
	r := deviceRequest{deviceCode{App: app.ID, Expires: expires.UnixMilli()}, strings.Join(a.Scopes, " "), a.resources}
	err := errTaken
	for tries := 0; errors.Is(err, errTaken) && tries < 3; tries++ {
		r.UserCode = newUserCode()
		data, _ := json.Marshal(r) // strings and numbers cannot fail
		err = is.putRequest(ctx, s, app, from, valueName{deviceKind, r.UserCode}, data, expires)
	}
	if err != nil {
		return nil, unavailable(err)
	}
	plain, _ := json.Marshal(r.deviceCode)
	page := strings.TrimRight(s.URL, "/") + "/device"
	return &DeviceCodes{
		DeviceCode: devicePrefix + base64.RawURLEncoding.EncodeToString(s.Keys.Seal(deviceKind, plain)),
		UserCode:   r.UserCode, VerificationURI: page, VerificationURIComplete: page + "?user_code=" + r.UserCode,
		ExpiresIn: int64(deviceTTL.Seconds()), Interval: int64(pollInterval.Seconds()),
	}, nil
}

// Device returns the request under a user code, checked again against the app's
// registration, to be answered. The code must be one that [Issuer.EnterCode] gave,
// as nothing here limits guesses. The user is always asked (RFC 8628 §5.4).
func (is *Issuer) Device(ctx context.Context, userCode string) (*Authorization, error) {
	s := is.begin()
	v, err := is.readValue(ctx, s, valueName{deviceKind, userCode})
	if err != nil {
		return nil, err
	}
	return is.deviceAuthorization(s, v, true)
}

// deviceAuthorization checks a stored request again. Once its page was shown, it
// leaves out what the app has lost since, where it would otherwise refuse.
func (is *Issuer) deviceAuthorization(s step, v value, shown bool) (*Authorization, error) {
	var r deviceRequest
	if json.Unmarshal(v.data, &r) != nil || s.now.UnixMilli() >= r.Expires {
		return nil, ErrAnswered
	}
	app, err := s.enabledApp(r.App)
	if err != nil {
		return nil, err
	}
	if app == nil || allowsDevices(app) != nil || is.revokedSince(app, r.started()) {
		return nil, ErrAnswered
	}
	a := &Authorization{Callback: Callback{App: app}, MaxAge: -1, ask: true, pending: &pending{valueName{deviceKind, r.UserCode}, r.Expires}}
	if shown {
		r.Scope, r.Resources = stillRegistered(app, r.Scope, r.Resources)
	}
	if err := a.readAccess(r.Scope, r.Resources); err != nil {
		return nil, err
	}
	return a, nil
}

// AnswerDevice grants a device the ticked scopes and the fixed ones, or with deny
// nothing. It reports whether the device gets any access.
func (is *Issuer) AnswerDevice(ctx context.Context, a *Authorization, session *Session, ticked []string, deny bool) (granted bool, err error) {
	if deny {
		err = is.Deny(ctx, a, session)
	} else {
		s := is.begin() // an approval at the last moment must still be there for the next poll
		_, err = is.approve(ctx, s, a, session, ticked, time.UnixMilli(max(a.pending.until, s.now.Add(lastPoll).UnixMilli())))
	}
	if errors.Is(err, errDenied) {
		return false, nil
	}
	return err == nil, err
}

// pollDevice is RFC 8628 §3.4 and §3.5.
func (is *Issuer) pollDevice(ctx context.Context, s step, app *registry.App, r *TokenRequest) (*Tokens, error) {
	if err := allowsDevices(app); err != nil {
		return nil, err
	}
	var d deviceCode
	text, prefixed := strings.CutPrefix(r.DeviceCode, devicePrefix)
	plain, _ := s.open(deviceKind, text)
	switch {
	case r.DeviceCode == "":
		return nil, Errorf(InvalidRequest, "device_code is missing")
	case !prefixed || json.Unmarshal(plain, &d) != nil:
		return nil, Errorf(invalidGrant, "the device_code was not issued by this server, or was altered; it is not the user_code")
	case d.App != app.ID:
		return nil, Errorf(invalidGrant, "the device_code was issued to another app")
	case is.revokedSince(app, d.started()):
		return nil, Errorf("expired_token", "the app was revoked after the device_code was issued; start a new device authorization")
	}

	name := valueName{deviceKind, d.UserCode}
	v, err := is.readValue(ctx, s, name)
	var stored deviceRequest
	switch {
	case err != nil:
		return nil, err
	case !v.used && s.now.UnixMilli() >= d.Expires, json.Unmarshal(v.data, &stored) != nil, stored.deviceCode != d:
		return nil, errDeviceExpired
	case !v.used:
		return nil, is.keepPolling(ctx, s, &d)
	}
	// The replica that took the decision may have failed, and be about to give it
	// back. The user could then decide again, and one device code give two grants.
	final, err := is.confirmUse(ctx, s, name, v)
	if err != nil {
		return nil, err
	}
	if !final {
		return nil, is.keepPolling(ctx, s, &d)
	}
	c, approved := s.openCode(answeredCode(v))
	if !approved {
		return nil, errDenied
	}
	// One that has lapsed still goes to the store, where it may turn out to be a replay.
	c.proofKey = r.ProofKey
	lapsed := s.now.UnixMilli() >= c.Expires
	tokens, err := is.redeem(ctx, s, redemption{app: app, key: c.Key, resources: r.Resources, terms: c.terms, lapsed: lapsed})
	if err != nil && lapsed && AsError(err).Code == invalidGrant {
		return nil, errDeviceExpired
	}
	return tokens, err
}

// keepPolling tells a device to wait. A poll that comes too soon restarts no clock.
func (is *Issuer) keepPolling(ctx context.Context, s step, d *deviceCode) error {
	switch err := is.putValue(ctx, s, valueName{"poll/1", d.UserCode}, nil, s.now.Add(pollInterval-pollJitter), "", 0); {
	case errors.Is(err, errTaken):
		return Errorf("slow_down", "polls must be %.0f seconds apart; add 5 seconds to the interval", pollInterval.Seconds())
	case err != nil:
		return err
	}
	return Errorf("authorization_pending", "the user has not answered yet; poll again after the interval")
}
