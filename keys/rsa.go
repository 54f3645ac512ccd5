package keys

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"time"
)

// WithRSASigner returns a ring like r whose RS256 signatures are made by what load
// returns for each key that is not retired. Such a signer must be safe for
// concurrent use. The ring holds it no longer than it holds the private key.
//
// RS256 is deterministic, so each signer is first compared with Go's, byte for byte.
func (r *Ring) WithRSASigner(now time.Time, load func(*rsa.PrivateKey) (crypto.Signer, error)) (*Ring, error) {
	d := r.clone()
	for i := range d.keys {
		k := &d.keys[i]
		k.private = k.own()
		if private, ok := k.private.(*rsa.PrivateKey); ok && !reached(now, k.SignsUntil) {
			signer, err := load(private)
			if err == nil {
				err = compareSigners(private, signer)
			}
			if err != nil {
				return nil, fmt.Errorf("key %s: %w", k.id, err)
			}
			k.private = &delegatedRSA{private, signer}
		}
	}
	return d, nil
}

// delegatedRSA is a private key that another signer stands in for.
type delegatedRSA struct {
	*rsa.PrivateKey
	signer crypto.Signer
}

// own returns the private key as Go holds it.
func (k *key) own() crypto.Signer {
	if d, ok := k.private.(*delegatedRSA); ok {
		return d.PrivateKey
	}
	return k.private
}

func (k *key) sign(input string) ([]byte, error) {
	if d, ok := k.private.(*delegatedRSA); ok {
		digest := sha256.Sum256([]byte(input))
		return d.signer.Sign(nil, digest[:], crypto.SHA256)
	}
	return algorithms[k.Alg].method.Sign(input, k.private)
}

func compareSigners(ours, theirs crypto.Signer) error {
	digest := random(sha256.Size)
	want, ourErr := ours.Sign(nil, digest, crypto.SHA256)
	got, theirErr := theirs.Sign(nil, digest, crypto.SHA256)
	if err := errors.Join(ourErr, theirErr); err != nil || bytes.Equal(got, want) {
		return err
	}
	return errors.New("its signature differs from the one that Go makes")
}
