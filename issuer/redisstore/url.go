package redisstore

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
)

// The modes are named as Redis's INFO names them.
const (
	standalone = "standalone"
	sentinel   = "sentinel"
	cluster    = "cluster"
)

// target is what a URL says.
type target struct {
	mode               string
	addrs              []string
	db                 int
	username, password string
	tls                bool
	serverName         string

	master, sentinelUsername, sentinelPassword string
}

const escapeAdvice = "percent-encode any of /?#@% in the password, or give it in redis_password"

// parseURL never quotes the URL: in one that is malformed, any part may be a
// piece of the password.
func parseURL(text string) (t target, err error) {
	u, err := url.Parse(text)
	if err != nil || u.Opaque != "" || strings.Contains(text, "#") || strings.Contains(u.Path, "@") {
		return t, errors.New("the Redis URL is malformed; write redis://user:password@host:port, add further hosts as ?addr=host:port, and " + escapeAdvice)
	}
	scheme, mode, suffixed := strings.Cut(u.Scheme, "+")
	if scheme != "redis" && scheme != "rediss" || suffixed && mode != sentinel && mode != cluster {
		return t, errors.New("the Redis URL must begin with redis://, redis+sentinel:// or redis+cluster://, with rediss in place of redis for TLS")
	}
	t.mode, t.tls, t.username = cmp.Or(mode, standalone), scheme == "rediss", u.User.Username()
	t.password, _ = u.User.Password()

	if db := strings.Trim(u.Path, "/"); db != "" {
		if t.db, err = strconv.Atoi(db); err != nil || t.db < 0 {
			return t, errors.New("the Redis URL's path can only be a database number, as in /0; a Sentinel master is named by ?master_name=NAME")
		}
		if t.mode == cluster && t.db != 0 {
			return t, errors.New("a Redis Cluster has no numbered databases; remove the number from the URL, and keep installations apart with redis_prefix")
		}
	}
	hosts, err := t.readOptions(u.RawQuery)
	if err != nil {
		return t, err
	}
	port := "6379"
	if t.mode == sentinel {
		port = "26379"
	}
	for _, host := range append([]string{u.Host}, hosts...) {
		h, err := url.Parse("//" + host)
		if err != nil || h.Host != host || h.Hostname() == "" || strings.Contains(host, ",") {
			return t, errors.New("the Redis URL needs one host or host:port after the //, and each further one as ?addr=host:port")
		}
		if n, err := strconv.ParseUint(cmp.Or(h.Port(), port), 10, 16); err != nil || n == 0 {
			return t, errors.New("a port in the Redis URL is not between 1 and 65535")
		}
		t.addrs = append(t.addrs, net.JoinHostPort(h.Hostname(), cmp.Or(h.Port(), port)))
	}
	if t.mode == sentinel && t.master == "" {
		return t, errors.New("a Sentinel URL must name the master: add ?master_name=NAME")
	}
	return t, nil
}

// readOptions returns the further hosts.
func (t *target) readOptions(query string) (hosts []string, err error) {
	options, err := url.ParseQuery(query)
	if err != nil {
		return nil, errors.New("the Redis URL's options are malformed; separate them with &, and " + escapeAdvice)
	}
	for _, name := range []string{"read_only", "replica_only", "route_by_latency", "route_randomly", "use_disconnected_replicas"} {
		if options.Has(name) {
			return nil, errors.New("remove " + name + " from the Redis URL: a replica may not have heard of a spent token or a revocation, so all reads go to the primary")
		}
	}
	for name, values := range options {
		switch last := values[len(values)-1]; {
		case name == "addr" && t.mode != standalone:
			hosts = values
		case name == "tls_server_name" && t.tls:
			t.serverName = last
		case name == "master_name" && t.mode == sentinel:
			t.master = last
		case name == "sentinel_username" && t.mode == sentinel:
			t.sentinelUsername = last
		case name == "sentinel_password" && t.mode == sentinel:
			t.sentinelPassword = last
		default:
			return nil, errors.New("the Redis URL has an option that does not apply: rediss takes tls_server_name, +cluster takes addr, " +
				"and +sentinel takes addr, master_name, sentinel_username and sentinel_password; Redis's own user:password@ goes before the host")
		}
	}
	return hosts, nil
}
