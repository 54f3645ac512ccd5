package main

import (
	"cmp"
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

// revocation revokes at one replica, and asks a verifier that follows another
// until it refuses.
func (b *bench) revocation(ctx context.Context, l *lab) error {
	b.table("From an acknowledged revocation to refusal", "entries | revocations | p50 ms | p99 ms | worst ms | first list, bytes | bytes per revocation")
	for _, entries := range []int{0, b.big / 10} {
		followed, err := l.serve(ctx, onRedis, keys.ES256, 0)
		if err != nil {
			return err
		}
		other := *followed
		other.listen, err = freeAddress()
		if err = cmp.Or(err, followed.seedRevocations(ctx, entries)); err == nil {
			err = l.launch(ctx, &other)
		}
		if err == nil {
			err = b.timeRevocations(ctx, &other, entries)
		}
		if err != nil {
			return err
		}
		l.clear()
	}
	return nil
}

func (b *bench) timeRevocations(ctx context.Context, s *server, entries int) error {
	ctx, cancel := context.WithTimeout(ctx, b.duration*time.Duration(b.rounds)+time.Minute)
	defer cancel()
	var traffic meter
	v, err := verify.New(ctx, verify.Config{Issuer: s.issuer, Audience: audience, Client: &http.Client{Transport: &traffic}})
	if err != nil {
		return err
	}
	client := s.target.NewClient(userName(0), password)
	defer client.Close()

	var delays []time.Duration
	var first int64
	for end := time.Now().Add(b.duration * time.Duration(b.rounds)); len(delays) == 0 || time.Now().Before(end); {
		tokens, err := client.Grant(false)
		if err != nil {
			return err
		}
		if _, err := v.Verify(ctx, tokens.Access); err != nil {
			return err
		}
		first = cmp.Or(first, traffic.bytes.Load())
		time.Sleep(rand.N(100 * time.Millisecond)) //nolint:gosec // Keeps us out of step with the replicas' polling.
		if err := client.Revoke(tokens.Refresh); err != nil {
			return err
		}
		acknowledged := time.Now()
		for ; !errors.Is(err, verify.ErrRevoked); time.Sleep(time.Millisecond) {
			if _, err = v.Verify(ctx, tokens.Access); ctx.Err() != nil {
				return errors.New("the verifier never refused a revoked token")
			}
		}
		delays = append(delays, time.Since(acknowledged))
	}
	slices.Sort(delays)
	b.row("%d | %d | %.0f | %.0f | %.0f | %d | %d", entries, len(delays), milli(quantile(delays, 0.5)), milli(quantile(delays, 0.99)),
		milli(quantile(delays, 1)), first, (traffic.bytes.Load()-first)/int64(len(delays)))
	return nil
}

// meter counts the bytes in the bodies of replies.
type meter struct{ bytes atomic.Int64 }

func (m *meter) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := http.DefaultTransport.RoundTrip(r)
	if err == nil {
		resp.Body = struct {
			io.Reader
			io.Closer
		}{io.TeeReader(resp.Body, m), resp.Body}
	}
	return resp, err
}

func (m *meter) Write(p []byte) (int, error) {
	m.bytes.Add(int64(len(p)))
	return len(p), nil
}
