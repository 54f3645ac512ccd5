//go:build linux && cgo

package libcrypto

// #cgo LDFLAGS: -ldl
// #include "calls.h"
import "C"

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"
	"sync/atomic"
)

// library is a loaded libcrypto.
type library struct {
	calls   *C.library
	version string
	// slots holds the numbers of the signing slots that are free. A goroutine that is in C holds a thread,
	// and Go starts another for the next. Waiting for a slot keeps a burst of requests from becoming as many threads.
	slots chan int
	// keys counts the keys that are loaded and not yet freed, so that tests can find a leak.
	keys atomic.Int64
}

// systemLibrary loads the system's OpenSSL 3 on first use.
var systemLibrary = sync.OnceValues(func() (*library, error) { return open("libcrypto.so.3") })

func open(name string) (*library, error) {
	// The name is copied by hand, because freeing a C.CString would need package unsafe.
	cName := make([]C.char, len(name)+1)
	for i := range len(name) {
		cName[i] = C.char(name[i])
	}
	var cause C.error_text
	calls := new(C.library)
	version := C.open_library(calls, &cName[0], &cause)
	if version == nil {
		return nil, newError("OpenSSL 3 could not be loaded", &cause)
	}
	lib := &library{calls: calls, version: C.GoString(version), slots: make(chan int, runtime.GOMAXPROCS(0))}
	for slot := range cap(lib.slots) {
		lib.slots <- slot
	}
	return lib, nil
}

func newError(what string, cause *C.error_text) error {
	return fmt.Errorf("%s: %s", what, C.GoString(&cause.text[0]))
}

// Version names the library, or says why it cannot be used.
func Version() (string, error) {
	lib, err := systemLibrary()
	if err != nil {
		return "", err
	}
	return lib.version, nil
}

// signer is a private key that has been loaded into the library.
type signer struct {
	lib      *library
	contexts []*C.EVP_PKEY_CTX // Each slot has its own copy of the key, so that threads share no lock.
	public   rsa.PublicKey
}

// NewSigner copies a key into the library. The signer makes PKCS #1 v1.5 signatures
// of SHA-256 digests only, and is safe for concurrent use. The library's copies
// are freed when the signer is garbage collected, so never while a request still uses them.
func NewSigner(private *rsa.PrivateKey) (crypto.Signer, error) {
	lib, err := systemLibrary()
	if err != nil {
		return nil, err
	}
	return lib.newSigner(private)
}

func (lib *library) newSigner(private *rsa.PrivateKey) (crypto.Signer, error) {
	der := x509.MarshalPKCS1PrivateKey(private)
	defer clear(der)
	contexts := make([]*C.EVP_PKEY_CTX, cap(lib.slots))
	s := &signer{lib: lib, contexts: contexts, public: private.PublicKey}

	// The cleanup is added first, so that it also frees what was loaded before a failure.
	lib.keys.Add(1)
	runtime.AddCleanup(s, func(lib *library) {
		for _, ctx := range contexts {
			C.free_key(lib.calls, ctx) // It ignores nil.
		}
		lib.keys.Add(-1)
	}, lib)

	for i := range s.contexts {
		var cause C.error_text
		s.contexts[i] = C.load_key(lib.calls, (*C.uchar)(&der[0]), C.long(len(der)), &cause)
		if s.contexts[i] == nil {
			return nil, newError("OpenSSL refused the key", &cause)
		}
	}
	return s, nil
}

func (s *signer) Public() crypto.PublicKey { return &s.public }

func (s *signer) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	if opts != crypto.SHA256 || len(digest) != sha256.Size {
		return nil, errors.New("only SHA-256 digests are signed, and only with PKCS #1 v1.5")
	}
	var cause C.error_text
	signature := make([]byte, s.public.Size())
	slot := <-s.lib.slots
	ok := C.sign_digest(s.lib.calls, s.contexts[slot], (*C.uchar)(&digest[0]),
		(*C.uchar)(&signature[0]), C.size_t(len(signature)), &cause)
	s.lib.slots <- slot
	runtime.KeepAlive(s) // The cleanup must not free the context during the call.
	if ok == 0 {
		return nil, newError("OpenSSL could not sign", &cause)
	}
	return signature, nil
}
