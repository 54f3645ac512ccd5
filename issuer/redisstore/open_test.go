package redisstore

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/storetest"
)

const password = "hunter2"

func refused(t *testing.T, c Config, cause string) {
	t.Helper()
	s, err := Open(t.Context(), c)
	if err == nil {
		s.Close()
	}
	if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), password) {
		t.Errorf("%s: got %v, want %q and no password", c.URL, err, cause)
	}
}

func TestRefusesToOpen(t *testing.T) {
	redis := redistest.Standalone(t)
	for url, cause := range map[string]string{
		"redis://u:" + password + "%zz@" + redis.Addr:            "malformed",
		"redis://u:" + password + "/x@" + redis.Addr:             "malformed",
		"http://" + redis.Addr:                                   "must begin with",
		"redis+cluster://" + redis.Addr + "/2":                   "no numbered databases",
		"redis+cluster://" + redis.Addr + "?route_randomly=true": "primary",
		"redis+cluster://" + redis.Addr:                          "not a cluster",
		"redis+sentinel://" + redis.Addr:                         "master_name",
		"redis://" + redis.Addr + "?password=" + password:        "does not apply",
		"redis://nobody:" + password + "@" + redis.Addr:          "check the user and password",
	} {
		refused(t, Config{URL: url}, cause)
	}
	refused(t, Config{URL: redis.URL(), Prefix: "{x}"}, "hash tag")
	refused(t, Config{URL: redis.URL(), CAFile: "ca.pem"}, "rediss")
	mustOpen(t, Config{URL: redis.URL()})
	refused(t, Config{URL: redis.URL(), Installation: "theirs"}, "another installation")
	redis.Do("SET", "tm:marker", "2 ours")
	refused(t, Config{URL: redis.URL(), Installation: "ours"}, "upgrade")
	redis.Do("CONFIG", "SET", "maxmemory-policy", "volatile-ttl")
	refused(t, Config{URL: redis.URL(), Prefix: "new:"}, "noeviction")
}

// documentedRights returns the ACL rules that the manual lists.
func documentedRights(t *testing.T) []string {
	manual, err := os.ReadFile("../../docs/storage.md")
	if err != nil {
		t.Fatal(err)
	}
	return strings.Fields(string(regexp.MustCompile(`(?s)~tm:\* (.*?)\x60`).FindSubmatch(manual)[1]))
}

func TestTheDocumentedRightsDoForAClusterAndForWaiting(t *testing.T) {
	cluster, primary := redistest.Cluster(t), redistest.Standalone(t)
	redistest.Replica(t, primary.Addr)
	command, nodes := []any{"ACL", "SETUSER", "u", "on", ">" + password, "~tm:*"}, append(cluster.Nodes, primary)
	for _, right := range documentedRights(t) {
		command = append(command, right)
	}
	for _, node := range nodes {
		node.Do(command...)
	}
	for _, c := range []Config{{URL: cluster.URL()}, {URL: primary.URL(), WaitReplicas: 1}} {
		c.URL, c.Password = strings.Replace(c.URL, "//", "//u@", 1), password
		s := mustOpen(t, c)
		f := storetest.NewFixture(t, s)
		g := f.Rotate(f.Live("u", "a", "read"))
		_, err := s.Probe(t.Context())
		if err := errors.Join(err, s.EndGrants(t.Context(), f.Now, []issuer.GrantRef{g.GrantRef}, true), s.Confirm(t.Context())); err != nil {
			t.Error(err)
		}
	}
	for _, node := range nodes {
		if denied := node.Do("ACL", "LOG").([]any); len(denied) > 0 {
			t.Errorf("Redis denied %v", denied)
		}
	}
}

func TestSuiteOverTLSAsAnACLUser(t *testing.T) {
	ca, cert, key := certificates(t)
	redis := redistest.Standalone(t, append([]string{
		"--tls-cert-file", cert, "--tls-key-file", key, "--tls-auth-clients", "no",
		"--user", "default", "off", "--user", "tokenmint", "on", ">" + password, "~*",
	}, documentedRights(t)...)...)
	url := "rediss://tokenmint@" + redis.Addr
	refused(t, Config{URL: url, Password: password}, "redis_ca")
	refused(t, Config{URL: url + "?tls_server_name=other.example", Password: password, CAFile: ca}, "certificate")
	runSuite(t, Config{URL: url + "/1", Password: password, CAFile: ca})
}

// certificates returns the files of a private authority, and of a server that it vouches for.
func certificates(t *testing.T) (ca, cert, key string) {
	write := func(kind string, der []byte, err error) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		if err != nil || os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600) != nil {
			t.Fatal(err)
		}
		return path
	}
	caKey, _ := ecdsa.GenerateKey(elliptic.P256(), nil)
	serverKey, _ := ecdsa.GenerateKey(elliptic.P256(), nil)
	authority := &x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign, NotAfter: time.Now().Add(time.Hour)}
	server := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: authority.NotAfter}
	authority.Subject.CommonName, server.Subject.CommonName = "test authority", "redis"
	der, err := x509.CreateCertificate(rand.Reader, authority, authority, caKey.Public(), caKey)
	ca = write("CERTIFICATE", der, err)
	der, err = x509.CreateCertificate(rand.Reader, server, authority, serverKey.Public(), caKey)
	cert = write("CERTIFICATE", der, err)
	der, err = x509.MarshalPKCS8PrivateKey(serverKey)
	return ca, cert, write("PRIVATE KEY", der, err)
}

func FuzzURL(f *testing.F) {
	f.Add("redis://u:", "@h:1/2")
	f.Add("rediss+sentinel://h?master_name=m&addr=[::1]&sentinel_password=", "")
	f.Add("redis://:", "")
	f.Fuzz(func(t *testing.T, before, after string) {
		target, err := parseURL(before + password + after)
		if err != nil && strings.Contains(err.Error(), password) || err == nil && len(target.addrs) == 0 {
			t.Errorf("%+v, %v", target, err)
		}
	})
}

func FuzzRecord(f *testing.F) {
	seed, _ := encodeGrant(&issuer.Grant{App: "a", Scope: "read", Subject: "u", Generation: 3, Expires: 9})
	f.Add(string(seed))
	f.Add(string(seed[:len(seed)-1]))
	f.Add(string(encodeValue(&issuer.Value{Attempt: 1, Expires: 9, Data: "d"})))
	f.Add("\x02" + string(seed[1:]))
	f.Fuzz(func(t *testing.T, record string) {
		if g, err := decodeGrant(issuer.GrantID{}, record); err == nil {
			encoded, _ := encodeGrant(&g)
			if again, err := decodeGrant(g.ID, string(encoded)); err != nil || again != g || len(encoded) != len(record) {
				t.Errorf("%q became %q", record, encoded)
			}
		}
		if v, err := decodeValue(time.UnixMilli(0), record); err == nil && v.Expires > 0 && !strings.HasPrefix(record, string(encodeValue(&v))) {
			t.Errorf("%q became %+v", record, v)
		}
		if e, err := decodeRevocation(record); err == nil && string(encodeRevocation(e)) != record {
			t.Errorf("%q became %+v", record, e)
		}
	})
}
