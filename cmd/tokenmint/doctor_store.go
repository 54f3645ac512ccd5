package main

import (
	"errors"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/keys"
)

// maxClockSkew is how far Redis's clock may differ from this machine's.
const maxClockSkew = 2 * time.Second

// checkServers fails if the settings name another store than the servers use, so that commands could not revoke.
// It leaves any fault of the store itself to checkStore.
func (d *doctor) checkServers() {
	_, err := storerecord.Read(d.dir)
	if d.failOn(err) {
		return
	}
	store, err := storerecord.OpenStore(d.cmd.Context(), d.settings, d.dir, d.config.Keys.Installation())
	_, isWrongStore := errors.AsType[storerecord.WrongStoreError](err)
	switch {
	case err == nil:
		store.Close()
	case isWrongStore:
		d.fail("%v", err)
	case errors.Is(err, storerecord.ErrUnusedRedis):
		d.warn("%v", err)
	}
}

// checkStore checks that the store in the settings opens and is fit for use. It does not make an embedded one.
func (d *doctor) checkStore() {
	if !storedb.Exists(d.settings, d.dir) {
		d.warn("%v", storerecord.ErrNoStore)
		return
	}
	store, err := storedb.Open(d.cmd.Context(), d.settings, d.dir, d.config.Keys.Installation())
	if d.failOn(err) {
		return
	}
	defer store.Close()
	if redis, ok := store.(*redisstore.Store); ok {
		d.checkRedis(redis)
	} else {
		d.failOn(store.Ready(d.cmd.Context()))
	}
}

// checkUnmoved fails while the folder's SQLite files hold live data that the settings have left behind.
func (d *doctor) checkUnmoved() {
	unmoved, err := storerecord.FindUnmoved(d.cmd.Context(), d.settings, d.dir, d.config.Keys.Installation())
	if err != nil {
		d.warn("%v", err)
	}
	d.failOn(unmoved.Err(d.settings, d.dir))
}

// checkRedis checks that scripts run, and that no primary is set up in a way that loses data.
func (d *doctor) checkRedis(redis *redisstore.Store) {
	primaries, err := redis.Inspect(d.cmd.Context())
	if d.failOn(err) {
		return
	}
	hasClock, err := redis.Probe(d.cmd.Context())
	if err != nil {
		d.fail("%v", err)
	} else if !hasClock {
		d.warn("scripts may not read Redis's clock, so a frozen Redis can spend a token after we have answered 503; " +
			"give the Redis user +time")
	}
	waitReplicas := d.settings.RedisWaitReplicas
	for _, p := range primaries {
		risk := p.EvictionRisk()
		if p.Evicts() {
			d.fail("%v", risk)
		} else if risk != nil {
			d.warn("%v", risk)
		}
		if !p.AppendOnly {
			d.warn("Redis at %s would lose grants and bring back spent tokens after a crash; set appendonly yes", p.Addr)
		}
		if p.MaxMemory > 0 && p.UsedMemory > p.MaxMemory/10*8 {
			d.warn("Redis at %s has used over 80%% of maxmemory; raise it", p.Addr)
		}
		if waitReplicas > 0 && waitReplicas == p.Replicas {
			d.warn("redis_wait_replicas equals the number of replicas of Redis at %s, "+
				"so after a failover every write gets 503 until one is back; add a replica, or lower the setting", p.Addr)
		}
		if !p.Clock.IsZero() {
			d.skews = append(d.skews, time.Until(p.Clock))
		}
	}
}

// checkClock compares this machine's clock with the times in the keyring, and with Redis's clocks.
func (d *doctor) checkClock() {
	inFuture := func(k keys.Info) bool { return time.Until(k.Published) > time.Minute }
	if slices.ContainsFunc(d.config.Keys.List(time.Now()), inFuture) {
		d.fail("a key was made at a time that is still in the future on this machine; set the clocks by NTP")
	}
	for _, skew := range d.skews {
		if skew.Abs() > maxClockSkew {
			d.fail("Redis's clock differs from this machine's by %v, and revocation by time needs clocks that agree; set them by NTP",
				skew.Abs().Round(time.Second))
		}
	}
}
