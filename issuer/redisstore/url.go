package redisstore

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strconv"
	"strings"
)

// These are the kinds of deployment, named as Redis's INFO names them.
const (
	standalone = "standalone"
	sentinel   = "sentinel"
	cluster    = "cluster"
)

// target is a parsed Redis URL.
type target struct {
	mode               string
	addrs              []string
	db                 int
	username, password string
	tls                bool
	serverName         string

	// These are only for Sentinel.
	master, sentinelUsername, sentinelPassword string
}

const escapeAdvice = "percent-encode any of /?#@% in the password, or give it in redis_password"

// parseURL reads a Redis URL. Its errors never quote the URL: in one that is
// malformed, any part may be a piece of the password.
func parseURL(text string) (target, error) {
	u, err := url.Parse(text)
	if err != nil || u.Opaque != "" || strings.Contains(text, "#") || strings.Contains(u.Path, "@") {
		return target{}, errors.New("the Redis URL is malformed; write redis://user:password@host:port, " +
			"add further hosts as ?addr=host:port, and " + escapeAdvice)
	}
	t := target{username: u.User.Username()}
	t.password, _ = u.User.Password()
	if err := t.readScheme(u.Scheme); err != nil {
		return target{}, err
	}
	if err := t.readDatabase(u.Path); err != nil {
		return target{}, err
	}
	moreHosts, err := t.readOptions(u.RawQuery)
	if err != nil {
		return target{}, err
	}
	for _, host := range append([]string{u.Host}, moreHosts...) {
		if err := t.addHost(host); err != nil {
			return target{}, err
		}
	}
	if t.mode == sentinel && t.master == "" {
		return target{}, errors.New("a Sentinel URL must name the master: add ?master_name=NAME")
	}
	return t, nil
}

// readScheme sets the mode, and whether to use TLS.
func (t *target) readScheme(scheme string) error {
	protocol, mode, hasMode := strings.Cut(scheme, "+")
	knownProtocol := protocol == "redis" || protocol == "rediss"
	knownMode := !hasMode || mode == sentinel || mode == cluster
	if !knownProtocol || !knownMode {
		return errors.New("the Redis URL must begin with redis://, redis+sentinel:// or redis+cluster://, " +
			"with rediss in place of redis for TLS")
	}
	t.mode = cmp.Or(mode, standalone)
	t.tls = protocol == "rediss"
	return nil
}

// readDatabase sets the database's number, if the URL's path gives one.
func (t *target) readDatabase(path string) error {
	number := strings.Trim(path, "/")
	if number == "" {
		return nil
	}
	db, err := strconv.Atoi(number)
	if err != nil || db < 0 {
		return errors.New("the Redis URL's path can only be a database number, as in /0; a Sentinel master is named by ?master_name=NAME")
	}
	if t.mode == cluster && db != 0 {
		return errors.New("a Redis Cluster has no numbered databases; remove the number from the URL, " +
			"and keep installations apart with redis_prefix")
	}
	t.db = db
	return nil
}

// addHost adds a host or host:port to the addresses, with the mode's usual port as the default.
func (t *target) addHost(host string) error {
	u, err := url.Parse("//" + host)
	if err != nil || u.Host != host || u.Hostname() == "" || strings.Contains(host, ",") {
		return errors.New("the Redis URL needs one host or host:port after the //, and each further one as ?addr=host:port")
	}
	defaultPort := "6379"
	if t.mode == sentinel {
		defaultPort = "26379"
	}
	port := cmp.Or(u.Port(), defaultPort)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return errors.New("a port in the Redis URL is not between 1 and 65535")
	}
	t.addrs = append(t.addrs, net.JoinHostPort(u.Hostname(), port))
	return nil
}

// readOptions applies the URL's query, and returns the further hosts that it names.
func (t *target) readOptions(query string) (hosts []string, err error) {
	options, err := url.ParseQuery(query)
	if err != nil {
		return nil, errors.New("the Redis URL's options are malformed; separate them with &, and " + escapeAdvice)
	}
	// With these options, go-redis would read from Redis's replicas.
	for _, name := range []string{"read_only", "replica_only", "route_by_latency", "route_randomly", "use_disconnected_replicas"} {
		if options.Has(name) {
			return nil, errors.New("remove " + name + " from the Redis URL: " +
				"a replica may not have heard of a spent token or a revocation, so all reads go to the primary")
		}
	}
	for name, values := range options {
		last := values[len(values)-1]
		switch {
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
				"and +sentinel takes addr, master_name, sentinel_username and sentinel_password; " +
				"Redis's own user:password@ goes before the host")
		}
	}
	return hosts, nil
}
