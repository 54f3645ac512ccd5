package main

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

const keysFile = "keys.json"

// These are slow to make, and a run starts many servers, so they all get the same.
var (
	passwordHash  = sync.OnceValues(func() (string, error) { return registry.HashPassword(password) })
	sharedKeyring = sync.OnceValues(func() (*keys.Ring, error) { return keys.New(time.Now()) })
)

// setUpTokenmint writes a data folder. Every setting keeps its default.
func (s *server) setUpTokenmint(binary string, apps, users int) error {
	hash, err := passwordHash()
	if err != nil {
		return err
	}
	ring, err := sharedKeyring()
	if err != nil {
		return err
	}
	appList := make([]*registry.App, apps)
	for i := range appList {
		appList[i] = &registry.App{
			ID:           appID(i),
			Name:         appID(i),
			SecretHash:   registry.HashSecret(secret),
			Alg:          s.alg,
			RedirectURIs: []string{redirectURI},
			Scopes:       strings.Fields(scope),
			Audiences:    []string{audience},
			Grants:       []string{registry.GrantClientCredentials},
		}
	}
	openID := *appList[0]
	openID.ID = openIDApp
	openID.Scopes = strings.Fields("openid " + scope)
	appList = append(appList, &openID)

	userList := make([]*registry.User, users)
	for i := range userList {
		userList[i] = &registry.User{ID: registry.NewID(), Name: userName(i), PasswordHash: hash}
	}

	s.command = func(s *server) *exec.Cmd {
		cmd := exec.Command(binary, "serve", "--dir", s.dir, "--listen", s.listen, "--issuer", s.issuer)
		// Of the caller's own settings, only the choice of signer is passed on.
		cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool {
			return strings.HasPrefix(v, "TOKENMINT_") && !strings.HasPrefix(v, "TOKENMINT_RSA_SIGNER=")
		})
		if s.redis != nil {
			cmd.Env = append(cmd.Env, "TOKENMINT_REDIS=redis://"+s.redis.Addr)
		}
		return cmd
	}
	keyData, keysErr := ring.Marshal()
	appData, appsErr := registry.AddApps(nil, appList...)
	userData, usersErr := registry.AddUsers(nil, userList...)
	if err := errors.Join(keysErr, appsErr, usersErr); err != nil {
		return err
	}
	return errors.Join(s.write(keysFile, keyData), s.write(registry.AppsFile, appData), s.write(registry.UsersFile, userData))
}

// peerConfig mirrors the type Config in peer/server.js.
type peerConfig struct {
	Issuer       string `json:"issuer"`
	Redis        string `json:"redis"`
	Alg          string `json:"alg"`
	Key          []byte `json:"key"`
	IDKey        []byte `json:"idKey"`
	OpenIDClient string `json:"openidClient"`
	ClientID     string `json:"clientId"`
	ClientSecret string `json:"clientSecret"`
	RedirectURI  string `json:"redirectUri"`
	Scope        string `json:"scope"`
	Audience     string `json:"audience"`
	Password     string `json:"password"`
}

// newPeerKey returns a new private key in PKCS #8 form.
func newPeerKey(alg string) (_ []byte, err error) {
	var key crypto.Signer
	switch alg {
	case keys.ES256:
		key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case keys.RS256:
		key, err = rsa.GenerateKey(rand.Reader, 2048)
	default:
		err = fmt.Errorf("the peer is set up for ES256 and RS256, not %q", alg)
	}
	if err != nil {
		return nil, err
	}
	return x509.MarshalPKCS8PrivateKey(key)
}

// setUpPeer writes the configuration of the peer, whose program is in folder.
func (s *server) setUpPeer(folder string) error {
	accessKey, err := newPeerKey(s.alg)
	if err != nil {
		return err
	}
	idKey, err := newPeerKey(keys.RS256)
	if err != nil {
		return err
	}
	s.command = func(s *server) *exec.Cmd {
		node := filepath.Join(folder, "node_modules/.bin/node")
		cmd := exec.Command(node, filepath.Join(folder, "server.js"), filepath.Join(s.dir, "peer.json"))
		cmd.Env = append(os.Environ(), "NODE_ENV=production")
		return cmd
	}
	config, err := json.Marshal(peerConfig{ //nolint:gosec // The secrets are this run's own, and the file is removed after it.
		Issuer:       s.issuer,
		Redis:        "redis://" + s.redis.Addr,
		Alg:          s.alg,
		Key:          accessKey,
		IDKey:        idKey,
		OpenIDClient: openIDApp,
		ClientID:     appID(0),
		ClientSecret: secret,
		RedirectURI:  redirectURI,
		Scope:        scope,
		Audience:     audience,
		Password:     password,
	})
	if err != nil {
		return err
	}
	return s.write("peer.json", config)
}

func (s *server) read(name string) ([]byte, error) { return os.ReadFile(filepath.Join(s.dir, name)) }

// write replaces a file of the server's in one step.
func (s *server) write(name string, data []byte) error {
	path := filepath.Join(s.dir, name)
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
