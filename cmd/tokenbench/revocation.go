package main

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/keys"
)

// revocation revokes tokens at one replica, and measures how soon a verifier that follows another refuses them.
func (b *bench) revocation(ctx context.Context, h *harness) error {
	b.table("From an acknowledged revocation to refusal",
		"entries | revocations | p50 ms | p99 ms | worst ms | first list, bytes | bytes per revocation")
	for _, entries := range []int{0, b.largeGrants / 10} {
		followed, err := h.serve(ctx, onRedis, keys.ES256, 0)
		if err != nil {
			return err
		}
		if err := followed.seedRevocations(ctx, entries); err != nil {
			return err
		}
		replica, err := h.launchReplica(ctx, followed)
		if err != nil {
			return err
		}
		if err := b.timeRevocations(ctx, replica, entries); err != nil {
			return err
		}
		h.cleanUp()
	}
	return nil
}

// timeRevocations prints the row for a list of so many entries. It revokes at replica, and its verifier follows
// the server at the issuer's address.
func (b *bench) timeRevocations(ctx context.Context, replica *server, entries int) error {
	length := b.duration * time.Duration(b.rounds)
	ctx, cancel := context.WithTimeout(ctx, length+time.Minute)
	defer cancel()
	var traffic byteCounter
	verifier, err := verify.New(ctx, verify.Config{Issuer: replica.issuer, Audience: audience, Client: &http.Client{Transport: &traffic}})
	if err != nil {
		return err
	}
	client := replica.target.NewClient(userName(0), password)
	defer client.Close()

	var delays []time.Duration
	var firstBytes int64
	end := time.Now().Add(length)
	for len(delays) == 0 || time.Now().Before(end) {
		tokens, err := client.Grant(false)
		if err != nil {
			return err
		}
		if _, err := verifier.Verify(ctx, tokens.Access); err != nil {
			return err
		}
		if firstBytes == 0 {
			firstBytes = traffic.bytes.Load()
		}
		time.Sleep(rand.N(100 * time.Millisecond)) //nolint:gosec // This only keeps us out of step with the replicas' polling.
		if err := client.Revoke(tokens.Refresh); err != nil {
			return err
		}
		acknowledged := time.Now()
		if err := waitForRefusal(ctx, verifier, tokens.Access); err != nil {
			return err
		}
		delays = append(delays, time.Since(acknowledged))
	}
	slices.Sort(delays)
	bytesEach := (traffic.bytes.Load() - firstBytes) / int64(len(delays))
	b.row("%d | %d | %.0f | %.0f | %.0f | %d | %d", entries, len(delays),
		milliseconds(quantile(delays, 0.5)), milliseconds(quantile(delays, 0.99)), milliseconds(quantile(delays, 1)), firstBytes, bytesEach)
	return nil
}

// waitForRefusal returns once the verifier says that the token is revoked.
func waitForRefusal(ctx context.Context, verifier *verify.Verifier, accessToken string) error {
	for {
		_, err := verifier.Verify(ctx, accessToken)
		if ctx.Err() != nil {
			return errors.New("the verifier never refused a revoked token")
		}
		if errors.Is(err, verify.ErrRevoked) {
			return nil
		}
		time.Sleep(time.Millisecond)
	}
}

// byteCounter is a transport that counts the bytes in the bodies of responses.
type byteCounter struct{ bytes atomic.Int64 }

func (c *byteCounter) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := http.DefaultTransport.RoundTrip(r)
	if err == nil {
		resp.Body = struct {
			io.Reader
			io.Closer
		}{io.TeeReader(resp.Body, c), resp.Body}
	}
	return resp, err
}

func (c *byteCounter) Write(p []byte) (int, error) {
	c.bytes.Add(int64(len(p)))
	return len(p), nil
}
