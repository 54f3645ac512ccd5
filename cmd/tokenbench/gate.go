package main

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
)

// This is the one request that goes through the proxies, the scope that it needs, and the API's answer.
const (
	articlePath  = "/articles/1"
	articleScope = "articles:read"
	articleBody  = `{"id":1,"title":"An article","author":"user0","tags":["oauth","go"]}`
)

// gate compares the gate as a proxy with HAProxy, which checks the same tokens, and with nginx, which checks nothing.
func (b *bench) gate(ctx context.Context, h *harness) error {
	s, err := h.serve(ctx, onRedis, keys.ES256, 1)
	if err != nil {
		return err
	}
	signer, err := newTokenSigner(s)
	if err != nil {
		return err
	}
	api, err := h.startNginx(ctx, proxyConfig{Body: articleBody})
	if err != nil {
		return err
	}
	config := proxyConfig{API: api.address, Issuer: s.issuer, Audience: audience, Scope: articleScope}
	gate, err := h.startGate(ctx, config)
	if err != nil {
		return err
	}
	haproxy, err := h.startHAProxy(ctx, config, s.target.Keys[signer.keyID].Key)
	if err != nil {
		return err
	}
	nginx, err := h.startNginx(ctx, config)
	if err != nil {
		return err
	}
	for _, p := range []*proxy{gate, haproxy} {
		if err := checkRefusals(p, signer); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return b.compareProxies(ctx, h, signer, gate, haproxy, nginx)
}

// compareProxies measures the proxies in turn. Each worker sends a token of its own, again and again.
func (b *bench) compareProxies(ctx context.Context, h *harness, signer *tokenSigner, gate, haproxy, nginx *proxy) error {
	proxies := []*proxy{gate, haproxy, nginx}
	workloads := make([]workload, len(proxies))
	for worker := range b.workers {
		bearer, err := signer.sign(func(c *token.Claims) { c.ID += fmt.Sprint(worker) })
		if err != nil {
			return err
		}
		for i, p := range proxies {
			caller, err := load.NewCaller(p.address, bearer)
			if err != nil {
				return err
			}
			h.onCleanUp(caller.Close)
			workloads[i].serverPID = p.pid()
			workloads[i].steps = append(workloads[i].steps, func() error { return caller.Expect(articlePath, http.StatusOK, articleBody) })
		}
	}
	rounds, err := b.measureRounds(ctx, workloads...)
	if err != nil {
		return err
	}

	b.table("Cost of a proxied request with a token seen before", "proxy | "+measurementColumns)
	for i, p := range proxies {
		b.row("%s | %s", p.name, summarize(rounds[i]))
	}
	// Each ratio is of two neighbouring measurements, so a drift in the machine's speed cancels out.
	ratios := make([]float64, b.rounds)
	for round := range ratios {
		ratios[round] = rounds[0][round].cpu / rounds[1][round].cpu
	}
	ratio := median(ratios)
	b.table("The gate as a multiple of HAProxy", "CPU | range | target")
	b.row("%.2f | %.2f–%.2f | %s", ratio, slices.Min(ratios), slices.Max(ratios), verdict(ratio, gateTarget))
	return nil
}

// checkRefusals makes sure that a proxy does every check that it is being timed for. Each bad token differs from
// the good one in one way.
func checkRefusals(p *proxy, signer *tokenSigner) error {
	unchanged := func(*token.Claims) {}
	cases := []struct {
		name   string
		claims func(*token.Claims) // This is applied before signing.
		tamper func(string) string // This is applied afterwards, if it is set.
		status int
	}{
		{"a good token", unchanged, nil, http.StatusOK},
		{"no token", unchanged, func(string) string { return "" }, http.StatusUnauthorized},
		{"another token's signature", func(c *token.Claims) { c.ID += "x" }, signer.swapSignature, http.StatusUnauthorized},
		{"the algorithm none", unchanged, unsigned, http.StatusUnauthorized},
		{"another issuer", func(c *token.Claims) { c.Issuer += "/other" }, nil, http.StatusUnauthorized},
		{"another audience", func(c *token.Claims) { c.Audience = token.Audience{audience + "/other"} }, nil, http.StatusUnauthorized},
		{"an expired token", func(c *token.Claims) { c.ExpiresAt = time.Now().Add(-time.Hour).Unix() }, nil, http.StatusUnauthorized},
		{"another scope", func(c *token.Claims) { c.Scope = articleScope + "ers" }, nil, http.StatusForbidden},
	}
	for _, c := range cases {
		bearer, err := signer.sign(c.claims)
		if err != nil {
			return err
		}
		if c.tamper != nil {
			bearer = c.tamper(bearer)
		}
		caller, err := load.NewCaller(p.address, bearer)
		if err != nil {
			return err
		}
		err = caller.Expect(articlePath, c.status, "")
		caller.Close()
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return nil
}

// tokenSigner signs variations of an access token that a server issued, with that server's key.
type tokenSigner struct {
	ring      *keys.Ring
	keyID     string
	claims    token.Claims
	signature string // This is the issued token's.
}

func newTokenSigner(s *server) (*tokenSigner, error) {
	ring, err := sharedKeyring()
	if err != nil {
		return nil, err
	}
	signer := &tokenSigner{ring: ring}
	issued, parts, err := jwt.NewParser().ParseUnverified(s.workers[0].tokens.Access, &signer.claims)
	if err != nil {
		return nil, err
	}
	signer.keyID, _ = issued.Header["kid"].(string)
	signer.signature = parts[2]
	// A long run would outlast the usual lifetime.
	signer.claims.ExpiresAt = signer.claims.IssuedAt + int64(token.MaxLifetime.Seconds())
	return signer, nil
}

func (s *tokenSigner) sign(change func(*token.Claims)) (string, error) {
	claims := s.claims.Clone()
	change(claims)
	return s.ring.Sign(time.Now(), keys.ES256, token.Type, claims)
}

// swapSignature gives a token the signature of the issued one.
func (s *tokenSigner) swapSignature(signed string) string {
	return signed[:strings.LastIndexByte(signed, '.')+1] + s.signature
}

// unsigned returns the token's claims as an unsecured JWT (RFC 7519 §6).
func unsigned(signed string) string {
	header := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none","typ":"at+jwt"}`))
	return header + "." + strings.Split(signed, ".")[1] + "."
}
