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
	clone := r.clone()
	for i := range clone.keys {
		k := &clone.keys[i]
		k.private = k.goSigner() // This drops the signer of an earlier call.
		private, isRSA := k.private.(*rsa.PrivateKey)
		if !isRSA || reached(now, k.SignsUntil) {
			continue
		}
		signer, err := load(private)
		if err == nil {
			err = compareSigners(private, signer)
		}
		if err != nil {
			return nil, fmt.Errorf("key %s: %w", k.id, err)
		}
		k.private = &delegatedRSA{PrivateKey: private, signer: signer}
	}
	return clone, nil
}

// delegatedRSA is a private key that another signer stands in for.
type delegatedRSA struct {
	*rsa.PrivateKey
	signer crypto.Signer
}

// goSigner returns the private key as Go holds it, even if another signer stands in for it.
func (k *key) goSigner() crypto.Signer {
	if delegated, ok := k.private.(*delegatedRSA); ok {
		return delegated.PrivateKey
	}
	return k.private
}

// sign returns the JWS signature of input.
func (k *key) sign(input string) ([]byte, error) {
	if delegated, ok := k.private.(*delegatedRSA); ok {
		digest := sha256.Sum256([]byte(input))
		return delegated.signer.Sign(nil, digest[:], crypto.SHA256)
	}
	return algorithms[k.Alg].method.Sign(input, k.private)
}

// compareSigners fails unless both signers make the same signature of a random digest.
func compareSigners(ours, theirs crypto.Signer) error {
	digest := random(sha256.Size)
	want, ourErr := ours.Sign(nil, digest, crypto.SHA256)
	got, theirErr := theirs.Sign(nil, digest, crypto.SHA256)
	if err := errors.Join(ourErr, theirErr); err != nil {
		return err
	}
	if !bytes.Equal(got, want) {
		return errors.New("its signature differs from the one that Go makes")
	}
	return nil
}
