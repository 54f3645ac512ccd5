// Package login gets a user's tokens as a native app would: by the code flow with a redirect to loopback (RFC 8252),
// or by the device flow (RFC 8628).
package login

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode"

	"golang.org/x/oauth2"
)

const requestTimeout = 30 * time.Second

// Config says which issuer to ask, as which app, and for what.
type Config struct {
	Issuer      string
	App         string // the client_id
	Secret      string // empty for a public app
	Scopes      []string
	Audience    string // the resource (RFC 8707), if any
	RedirectURI string
	Device      bool // whether to use the device flow

	Client *http.Client

	// Show tells the user where to go. Only the device flow has a user code.
	Show func(url, userCode string)
}

// Tokens is the response of the token endpoint.
type Tokens struct {
	AccessToken  string `json:"access_token"`
	TokenType    string `json:"token_type"`
	ExpiresIn    int64  `json:"expires_in"`
	RefreshToken string `json:"refresh_token,omitempty"`
	IDToken      string `json:"id_token,omitempty"`
	Scope        string `json:"scope"`
}

// Run asks for tokens, and waits until the user has decided or ctx ends.
func Run(ctx context.Context, c Config) (*Tokens, error) {
	client := *c.Client
	client.Timeout = requestTimeout
	m, err := discover(ctx, &client, c.Issuer)
	if err != nil {
		return nil, err
	}
	c.Issuer = m.Issuer // The two may differ by a final slash, and iss is compared exactly.
	app := &oauth2.Config{
		ClientID:     c.App,
		ClientSecret: c.Secret,
		Scopes:       c.Scopes,
		Endpoint: oauth2.Endpoint{
			AuthURL:       m.AuthorizationEndpoint,
			TokenURL:      m.TokenEndpoint,
			DeviceAuthURL: m.DeviceEndpoint,
			AuthStyle:     oauth2.AuthStyleInParams,
		},
	}
	var params []oauth2.AuthCodeOption
	if c.Audience != "" {
		params = append(params, oauth2.SetAuthURLParam("resource", c.Audience))
	}
	flow := c.codeFlow
	if c.Device {
		flow = c.deviceFlow
	}
	token, err := flow(context.WithValue(ctx, oauth2.HTTPClient, &client), app, params)
	if err != nil {
		return nil, c.explain(err)
	}
	idToken, _ := token.Extra("id_token").(string)
	scope, _ := token.Extra("scope").(string)
	return &Tokens{
		AccessToken:  token.AccessToken,
		TokenType:    token.TokenType,
		ExpiresIn:    token.ExpiresIn,
		RefreshToken: token.RefreshToken,
		IDToken:      idToken,
		Scope:        scope,
	}, nil
}

// explain rewrites the issuer's refusal for the terminal, and returns any other error as it is.
func (c *Config) explain(err error) error {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return err
	}
	if refusal.ErrorCode == "" {
		return fmt.Errorf("the issuer answered with status %d", refusal.Response.StatusCode)
	}
	err = oauthError(refusal.ErrorCode, refusal.ErrorDescription)
	if refusal.ErrorCode == "invalid_client" && c.Secret == "" {
		return fmt.Errorf("%w\nIf the app has a secret, give it with --secret-stdin", err)
	}
	return err
}

// isUnavailable reports whether the token endpoint responded with 503, after which a code is still good.
func isUnavailable(err error) bool {
	refusal, ok := errors.AsType[*oauth2.RetrieveError](err)
	return ok && refusal.Response.StatusCode == http.StatusServiceUnavailable
}

// oauthError describes an error response, whose description may be empty.
func oauthError(code, description string) error {
	return errors.New(printable(strings.TrimSuffix("the issuer answered "+code+": "+description, ": ")))
}

// printable replaces control characters, so that a server's text cannot steer the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, text)
}
