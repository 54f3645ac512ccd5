package server

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/libcrypto"
	"github.com/tokenmint/tokenmint/keys"
)

// Signer describes the implementation that makes RS256 signatures.
type Signer struct {
	Name   string // go or openssl, as in the setting rsa_signer
	Detail string // OpenSSL's version, or why it is not used
	Faulty bool   // whether OpenSSL is there, but failed with one of the keys
}

// ChooseSigner returns ring with the signer that the setting rsa_signer asks for. If OpenSSL cannot be used it returns
// ring with Go's signer, and if the setting is openssl, an error too.
func ChooseSigner(setting string, ring *keys.Ring) (*keys.Ring, Signer, error) {
	if setting == "go" {
		return ring, Signer{Name: "go", Detail: "rsa_signer says so"}, nil
	}
	faster, version, err := withOpenSSL(ring)
	if err == nil {
		return faster, Signer{Name: "openssl", Detail: version}, nil
	}
	fallback := Signer{Name: "go", Detail: err.Error(), Faulty: version != ""}
	if setting == "openssl" {
		return ring, fallback, fmt.Errorf("rsa_signer is openssl, but %w; mend that, or set rsa_signer to auto", err)
	}
	return ring, fallback, nil
}

// withOpenSSL returns ring with OpenSSL's signer. If the library is there, it returns its version even with an error.
func withOpenSSL(ring *keys.Ring) (faster *keys.Ring, version string, err error) {
	version, err = libcrypto.Version()
	if err != nil {
		return nil, version, err
	}
	faster, err = ring.WithRSASigner(time.Now(), libcrypto.NewSigner)
	return faster, version, err
}

// wireSigner chooses the signer for the keyring, now and after each reload, and logs whenever the choice changes.
func (s *Server) wireSigner() error {
	ring, first, err := ChooseSigner(s.settings.RSASigner, s.Config().Keys)
	if err != nil {
		return err
	}
	var last atomic.Value
	logChange := func(signer Signer) {
		if last.Swap(signer) == signer {
			return
		}
		log := s.log.Info
		if signer.Faulty {
			log = s.log.Warn
		}
		log("signing RS256", "rsa_signer", signer.Name, "detail", signer.Detail)
	}
	logChange(first)
	s.Config().Keys = ring
	s.folder.withSigner = func(ring *keys.Ring) *keys.Ring {
		// A new keyring may revoke a key, so it takes effect even if Go must sign in place of OpenSSL.
		ring, signer, _ := ChooseSigner(s.settings.RSASigner, ring)
		logChange(signer)
		return ring
	}
	return nil
}

// dropRetiredSigners lets go of OpenSSL's copies of retired keys. A reload does that too, but none comes if the file cannot be tidied.
func (f *Folder) dropRetiredSigners() {
	f.swap(func(next *snapshot) { next.Keys = f.withSigner(next.Keys) })
}
