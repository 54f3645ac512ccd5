package main

import (
	"bytes"
	"context"
	"crypto/x509"
	"embed"
	"encoding/pem"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"text/template"
)

//go:embed proxies
var proxyFiles embed.FS

// proxyConfig fills in the templates in the folder proxies.
type proxyConfig struct {
	Listen, API                      string // These are host:port.
	Issuer, Audience, Scope, KeyFile string
	Body                             string
}

// proxy is a running program that passes requests on to the API, or the API itself.
type proxy struct {
	*process
	name, address string
}

// startGate starts `tokenmint gate` in front of the API.
func (h *harness) startGate(ctx context.Context, config proxyConfig) (*proxy, error) {
	return h.startProxy(ctx, "the gate", func(_, listen string) (*exec.Cmd, error) {
		return exec.Command(h.binary, "gate", "--listen", listen, "--issuer", config.Issuer, "--audience", config.Audience,
			"--upstream", "http://"+config.API, "--rule", "GET /articles/="+config.Scope), nil
	})
}

// startHAProxy starts HAProxy in front of the API. It accepts signatures by the given public key.
func (h *harness) startHAProxy(ctx context.Context, config proxyConfig, publicKey any) (*proxy, error) {
	der, err := x509.MarshalPKIXPublicKey(publicKey)
	if err != nil {
		return nil, err
	}
	return h.startProxy(ctx, "HAProxy", func(dir, listen string) (*exec.Cmd, error) {
		config.Listen = listen
		config.KeyFile = filepath.Join(dir, "public.pem")
		if err := os.WriteFile(config.KeyFile, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}), 0o600); err != nil {
			return nil, err
		}
		file, err := config.write(dir, "haproxy.cfg")
		return exec.Command(daemonPath("haproxy"), "-db", "-f", file), err
	})
}

// startNginx starts nginx in front of the API, or as the API if config names none.
func (h *harness) startNginx(ctx context.Context, config proxyConfig) (*proxy, error) {
	return h.startProxy(ctx, "nginx, with no check", func(dir, listen string) (*exec.Cmd, error) {
		config.Listen = listen
		file, err := config.write(dir, "nginx.conf")
		return exec.Command(daemonPath("nginx"), "-p", dir, "-c", file, "-e", "stderr"), err
	})
}

// startProxy gives a program a folder and a loopback address, and waits until it is ready.
func (h *harness) startProxy(ctx context.Context, name string, command func(dir, listen string) (*exec.Cmd, error)) (*proxy, error) {
	dir, err := h.tempDir()
	if err != nil {
		return nil, err
	}
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	cmd, err := command(dir, address)
	if err != nil {
		return nil, err
	}
	// HAProxy has no probe and answers 401, which also shows that it is ready.
	running, err := start(ctx, cmd, filepath.Join(dir, "log"), func() bool {
		status := statusOf("http://" + address + "/readyz")
		return status == http.StatusOK || status == http.StatusUnauthorized
	})
	if err != nil {
		return nil, err
	}
	h.onCleanUp(running.stop)
	return &proxy{process: running, name: name, address: address}, nil
}

// write fills in the template of that name, writes it to dir, and returns its path.
func (c proxyConfig) write(dir, name string) (string, error) {
	parsed, err := template.ParseFS(proxyFiles, "proxies/"+name)
	if err != nil {
		return "", err
	}
	var text bytes.Buffer
	if err := parsed.Execute(&text, c); err != nil {
		return "", err
	}
	path := filepath.Join(dir, name)
	return path, os.WriteFile(path, text.Bytes(), 0o600)
}

// daemonPath finds a program that Debian installs in /usr/sbin, which only root has on its PATH.
func daemonPath(name string) string {
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	return filepath.Join("/usr/sbin", name)
}
