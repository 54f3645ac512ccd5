// Package storerecord keeps the record of which store the servers of a data folder use. With it a command can tell
// whether it has the same store, so that it never reports a revocation that the servers cannot see.
//
// Each server writes a [Record] into the folder, which outlasts it. On Linux it also holds a lock that stands for its store.
// The lock works on a read-only folder too, and ends with the process. [OpenStore] weighs both.
// [OpenRegistry] checks the SQL database of managed apps against the record in the same way.
package storerecord

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer"
)

// File is the record's name in the data folder.
const File = "served.json"

const formatVersion = 1

// Record says what the server that started last works with.
// A record with no Store says that no server has started since the keys were made.
type Record struct {
	Version        int         `json:"version"`
	Store          Database    `json:"store,omitzero"`
	Registry       Database    `json:"registry,omitzero"`         // the SQL database of managed apps
	UpstreamIssuer string      `json:"upstream_issuer,omitempty"` // the URL from which upstream users' subjects are made
	Issuer         string      `json:"issuer,omitempty"`
	SelfService    SelfService `json:"self_service,omitzero"`

	// FormerUpstreamIssuer is what [FormerUpstream] told the server.
	FormerUpstreamIssuer string `json:"former_upstream_issuer,omitempty"`
}

// SelfService is the policy for apps that register themselves.
// Its lists are strings of space-separated words, so that records can be compared with ==.
type SelfService struct {
	Methods   string `json:"doors,omitempty"` // the registration methods that are turned on
	Scopes    string `json:"scopes,omitempty"`
	Audiences string `json:"audiences,omitempty"`
	Hosts     string `json:"hosts,omitempty"`
}

// SelfServiceOf is the inverse of [SelfService.Policy].
func SelfServiceOf(p issuer.Policy) SelfService {
	return SelfService{
		Methods:   strings.Join(p.Doors, " "),
		Scopes:    strings.Join(p.Scopes, " "),
		Audiences: strings.Join(p.Audiences, " "),
		Hosts:     strings.Join(p.Hosts, " "),
	}
}

// Policy returns the policy that was recorded.
func (s SelfService) Policy() issuer.Policy {
	return issuer.Policy{
		Doors:     strings.Fields(s.Methods),
		Scopes:    strings.Fields(s.Scopes),
		Audiences: strings.Fields(s.Audiences),
		Hosts:     strings.Fields(s.Hosts),
	}
}

// Read returns the folder's record, or nil if it has none.
func Read(dir *datadir.Dir) (*Record, error) {
	data, err := dir.Read(File)
	if err != nil || data == nil {
		return nil, err
	}
	r := new(Record)
	if err := json.Unmarshal(data, r); err != nil || r.Version != formatVersion {
		return nil, fmt.Errorf("%s is damaged or of a newer version; restart a server, which writes it anew", dir.Path(File))
	}
	return r, nil
}

// Write replaces the folder's record. It is for servers.
func Write(dir *datadir.Dir, r Record) error {
	return dir.Update(File, func([]byte) ([]byte, error) { return r.encode() })
}

// WriteIfUnset writes the record unless the folder's record already names a store.
// It is for commands, which must not overrule a server.
func WriteIfUnset(dir *datadir.Dir, r Record) error {
	return dir.Update(File, func([]byte) ([]byte, error) {
		old, err := Read(dir)
		if err != nil {
			return nil, err
		}
		if old != nil && old.Store.Name != "" {
			return nil, nil
		}
		return r.encode()
	})
}

// WriteAfterNewKeys is for a command that has just made the folder's keys, which would otherwise be taken for a sign that
// a server has run. If the command was given a Redis, the record names it as the servers' store.
func WriteAfterNewKeys(ctx context.Context, s *settings.Settings, dir *datadir.Dir) error {
	var r Record
	if s.Redis != "" {
		r.Store = StoreOf(ctx, s, nil)
	}
	return WriteIfUnset(dir, r)
}

func (r Record) encode() ([]byte, error) {
	r.Version = formatVersion
	data, err := json.MarshalIndent(r, "", "  ")
	return append(data, '\n'), err
}
