// Package served lets a command tell whether it has the store that the servers
// of a data folder use, so that it never reports a revocation that they cannot see.
//
// Each server writes its store's name in the folder. On Linux it also holds a
// lock there that stands for the name, which works on a read-only folder too,
// and for as long as the server runs.
package served

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
)

// File is the record's name in the data folder.
const File = "served.json"

// Record says what the server that started last works with. One with no Store
// says that none has started since the keys were made.
type Record struct {
	Version        int         `json:"version"`
	Store          Place       `json:"store,omitzero"`
	Registry       Place       `json:"registry,omitzero"`
	UpstreamIssuer string      `json:"upstream_issuer,omitempty"`
	Issuer         string      `json:"issuer,omitempty"`
	SelfService    SelfService `json:"self_service,omitzero"`
}

// SelfService is the policy for apps that register themselves. Its lists are
// space-separated, so that records can be compared.
type SelfService struct {
	Doors     string `json:"doors,omitempty"`
	Scopes    string `json:"scopes,omitempty"`
	Audiences string `json:"audiences,omitempty"`
	Hosts     string `json:"hosts,omitempty"`
}

// SelfServiceOf is the inverse of [SelfService.Policy].
func SelfServiceOf(p issuer.Policy) SelfService {
	join := func(words []string) string { return strings.Join(words, " ") }
	return SelfService{Doors: join(p.Doors), Scopes: join(p.Scopes), Audiences: join(p.Audiences), Hosts: join(p.Hosts)}
}

// Policy returns the policy that was recorded.
func (s SelfService) Policy() issuer.Policy {
	split := strings.Fields
	return issuer.Policy{Doors: split(s.Doors), Scopes: split(s.Scopes), Audiences: split(s.Audiences), Hosts: split(s.Hosts)}
}

// Place is a store or a registry.
type Place struct {
	Name     string `json:"name"`               // for people; it holds no password
	Instance string `json:"instance,omitempty"` // the same through any address, until that server restarts
}

// Embedded is the store in the data folder.
var Embedded = Place{Name: "the embedded store"}

// Is reports whether two places are known to be one.
func (p Place) Is(q Place) bool {
	return p.Name == q.Name || p.Instance != "" && p.Instance == q.Instance
}

// StoreOf returns the store that the settings name. If that is open, it asks for its instance.
func StoreOf(ctx context.Context, s *settings.Settings, open issuer.Store) Place {
	if s.Redis == "" {
		return Embedded
	}
	u, err := url.Parse(s.Redis)
	if err != nil || strings.Contains(u.Path+u.Fragment, "@") || u.User == nil && strings.Contains(s.Redis, "@") && !strings.Contains(u.RawQuery, "sentinel_") {
		return Place{Name: "a Redis whose URL is malformed"} // any part may be a piece of the password
	}
	part := fmt.Sprintf("/%s with the prefix %q", cmp.Or(strings.Trim(u.Path, "/"), "0"), s.RedisPrefix)
	place := Place{Name: u.Scheme + "://" + u.Host + part}
	if master := u.Query().Get("master_name"); master != "" {
		place.Name += fmt.Sprintf(" and the master %q", master)
	}
	if redis, ok := open.(*redisstore.Store); ok {
		primaries, _ := redis.Inspect(ctx) // without them, the name must do
		var ids []string
		for _, p := range primaries {
			ids = append(ids, p.RunID)
		}
		if len(ids) > 0 && !slices.Contains(ids, "") {
			place.Instance = slices.Min(ids) + part
		}
	}
	return place
}

// Read returns nil if the folder has no record.
func Read(dir *datadir.Dir) (*Record, error) {
	data, err := dir.Read(File)
	if err != nil || data == nil {
		return nil, err
	}
	r := new(Record)
	if json.Unmarshal(data, r) != nil || r.Version != 1 {
		return nil, fmt.Errorf("%s is damaged or of a newer version; restart a server, which writes it anew", dir.Path(File))
	}
	return r, nil
}

// Write replaces the folder's record, as a server does.
func Write(dir *datadir.Dir, r Record) error {
	return dir.Update(File, func([]byte) ([]byte, error) { return r.encode() })
}

// Suggest is Write for a command, which never replaces the name of a store.
func Suggest(dir *datadir.Dir, r Record) error {
	return dir.Update(File, func([]byte) ([]byte, error) {
		if old, err := Read(dir); err != nil || old != nil && old.Store.Name != "" {
			return nil, err
		}
		return r.encode()
	})
}

func (r Record) encode() ([]byte, error) {
	r.Version = 1
	data, err := json.MarshalIndent(r, "", "  ")
	return append(data, '\n'), err
}
