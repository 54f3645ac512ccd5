package main

import (
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/keys"
)

func (d *doctor) checkStore() {
	if !storedb.Exists(d.settings, d.dir) {
		d.warnIf(true, "%v", storerecord.ErrNoStore)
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

func (d *doctor) checkRedis(redis *redisstore.Store) {
	primaries, err := redis.Inspect(d.cmd.Context())
	if d.failOn(err) {
		return
	}
	if hasClock, err := redis.Probe(d.cmd.Context()); !d.failOn(err) {
		d.warnIf(!hasClock, "scripts may not read Redis's clock, so a frozen Redis can spend a token after we have answered 503; give the Redis user +time")
	}
	wait := d.settings.RedisWaitReplicas
	for _, p := range primaries {
		if risk := p.EvictionRisk(); !d.failIf(p.Evicts(), "%v", risk) {
			d.warnIf(risk != nil, "%v", risk)
		}
		d.warnIf(!p.AppendOnly, "Redis at %s would lose grants and bring back spent tokens after a crash; set appendonly yes", p.Addr)
		d.warnIf(p.MaxMemory > 0 && p.UsedMemory > p.MaxMemory/10*8, "Redis at %s has used over 80%% of maxmemory; raise it", p.Addr)
		d.warnIf(wait > 0 && wait == p.Replicas,
			"redis_wait_replicas equals the number of replicas of Redis at %s, so after a failover every write gets 503 until one is back; add a replica, or lower the setting", p.Addr)
		if !p.Clock.IsZero() {
			d.skews = append(d.skews, time.Until(p.Clock))
		}
	}
}

func (d *doctor) checkClock() {
	future := func(k keys.Info) bool { return time.Until(k.Published) > time.Minute }
	d.failIf(slices.ContainsFunc(d.config.Keys.List(time.Now()), future), "a key was made later than this machine's present; set the clocks by NTP")
	for _, skew := range d.skews {
		d.failIf(skew.Abs() > 2*time.Second, "Redis's clock differs from this machine's by %v, and revocation by time needs clocks that agree; set them by NTP", skew.Abs().Round(time.Second))
	}
}
