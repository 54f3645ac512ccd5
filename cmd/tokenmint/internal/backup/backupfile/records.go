package backupfile

// The databases' records have types of their own here, so that a change to a Go type elsewhere cannot change the format.

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/transfer"
	"github.com/tokenmint/tokenmint/revocation"
)

var errField = errors.New("a field has an impossible value")

// hexBytes is written as hexadecimal digits, as a grant's id is everywhere else.
type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

func (h *hexBytes) UnmarshalText(digits []byte) (err error) {
	*h, err = hex.AppendDecode(nil, digits)
	return err
}

// fill copies the bytes to a field of fixed size, and fails if they do not fit exactly.
func (h hexBytes) fill(field []byte) error {
	if len(h) != len(field) {
		return errField
	}
	copy(field, h)
	return nil
}

// text is a string of any bytes. JSON would damage one that is not UTF-8, so that is written as binaryPrefix and base64.
type text string

const binaryPrefix = "\x00"

func (t text) MarshalText() ([]byte, error) {
	if utf8.ValidString(string(t)) && !strings.HasPrefix(string(t), binaryPrefix) {
		return []byte(t), nil
	}
	return base64.StdEncoding.AppendEncode([]byte(binaryPrefix), []byte(t)), nil
}

func (t *text) UnmarshalText(written []byte) error {
	rest, isBinary := strings.CutPrefix(string(written), binaryPrefix)
	if !isBinary {
		*t = text(rest)
		return nil
	}
	decoded, err := base64.StdEncoding.DecodeString(rest)
	*t = text(decoded)
	return err
}

type appRecord struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Owner       string `json:"owner,omitempty"`
	Method      string `json:"method,omitempty"` // the registration method
	UnusedSince *int64 `json:"unused_since,omitempty"`
	Record      text   `json:"record"` // the whole app, in the SQL registry's own JSON
}

func encodeApp(a admin.StoredApp) line {
	return line{App: &appRecord{ID: a.ID, Name: a.Name, Owner: a.Owner, Method: a.Door, UnusedSince: a.UnusedSince, Record: text(a.Record)}}
}

func (r *appRecord) app() admin.StoredApp {
	return admin.StoredApp{ID: r.ID, Name: r.Name, Owner: r.Owner, Door: r.Method, UnusedSince: r.UnusedSince, Record: string(r.Record)}
}

type grantRecord struct {
	ID            hexBytes `json:"id"`
	User          hexBytes `json:"user"`
	App           text     `json:"app"`
	Subject       text     `json:"sub"`
	Scope         text     `json:"scope,omitempty"`
	Resources     text     `json:"resources,omitempty"`
	Profile       text     `json:"profile,omitempty"`
	Stamp         hexBytes `json:"stamp"`
	AuthTime      int64    `json:"auth_time,omitempty"`
	Generation    uint32   `json:"generation,omitempty"`
	Attempt       uint64   `json:"attempt,omitempty,string"`
	Created       int64    `json:"created_ms"`
	Spent         int64    `json:"spent_ms,omitempty"`
	Expires       int64    `json:"expires_ms"`
	AccessExpires int64    `json:"access_expires,omitempty"`
	Ended         bool     `json:"ended,omitempty"`
}

func encodeGrant(g *issuer.Grant) line {
	return line{Grant: &grantRecord{
		ID:            g.ID[:],
		User:          g.User[:],
		App:           text(g.App),
		Subject:       text(g.Subject),
		Scope:         text(g.Scope),
		Resources:     text(g.Resources),
		Profile:       text(g.Profile),
		Stamp:         g.Stamp[:],
		AuthTime:      g.AuthTime,
		Generation:    g.Generation,
		Attempt:       g.Attempt,
		Created:       g.Created,
		Spent:         g.Spent,
		Expires:       g.Expires,
		AccessExpires: g.AccessExpires,
		Ended:         g.Ended,
	}}
}

func (r *grantRecord) addTo(page *transfer.Page) error {
	g := issuer.Grant{
		App:           string(r.App),
		Subject:       string(r.Subject),
		Scope:         string(r.Scope),
		Resources:     string(r.Resources),
		Profile:       string(r.Profile),
		AuthTime:      r.AuthTime,
		Generation:    r.Generation,
		Attempt:       r.Attempt,
		Created:       r.Created,
		Spent:         r.Spent,
		Expires:       r.Expires,
		AccessExpires: r.AccessExpires,
		Ended:         r.Ended,
	}
	err := errors.Join(r.ID.fill(g.ID[:]), r.User.fill(g.User[:]), r.Stamp.fill(g.Stamp[:]))
	page.Grants = append(page.Grants, g)
	return err
}

type declinedRecord struct {
	Bucket uint16   `json:"bucket"`
	Hash   hexBytes `json:"hash"`
	Scope  text     `json:"scope"`
	Until  int64    `json:"until_ms"`
}

func encodeDeclined(d *transfer.Declined) line {
	return line{Declined: &declinedRecord{Bucket: d.Key.Bucket, Hash: d.Key.Hash[:], Scope: text(d.Scope), Until: d.Until}}
}

func (r *declinedRecord) addTo(page *transfer.Page) error {
	if r.Bucket >= transfer.Buckets {
		return errField
	}
	d := transfer.Declined{Key: transfer.DeclinedKey{Bucket: r.Bucket}, Scope: string(r.Scope), Until: r.Until}
	err := r.Hash.fill(d.Key.Hash[:])
	page.Declined = append(page.Declined, d)
	return err
}

type signOutRecord struct {
	User  hexBytes `json:"user"`
	ID    text     `json:"id,omitempty"`
	Ended int64    `json:"ended_ms"`
}

func encodeSignOut(s *transfer.SignOut) line {
	return line{SignOut: &signOutRecord{User: s.User[:], ID: text(s.ID), Ended: s.Ended}}
}

func (r *signOutRecord) addTo(page *transfer.Page) error {
	s := transfer.SignOut{ID: string(r.ID), Ended: r.Ended}
	err := r.User.fill(s.User[:])
	page.SignOuts = append(page.SignOuts, s)
	return err
}

type valueRecord struct {
	Key     hexBytes `json:"key"`
	Attempt uint64   `json:"attempt,string"`
	Expires int64    `json:"expires_ms"`
	Group   text     `json:"group,omitempty"`
	Data    text     `json:"data,omitempty"`
	Result  text     `json:"result,omitempty"`
	Counted bool     `json:"counted,omitempty"`
}

func encodeValue(v *transfer.Value) line {
	return line{Value: &valueRecord{
		Key:     v.Key[:],
		Attempt: v.Attempt,
		Expires: v.Expires,
		Group:   text(v.Group),
		Data:    text(v.Data),
		Result:  text(v.Result),
		Counted: v.Counted,
	}}
}

func (r *valueRecord) addTo(page *transfer.Page) error {
	value := issuer.Value{Attempt: r.Attempt, Expires: r.Expires, Group: string(r.Group), Data: string(r.Data), Result: string(r.Result)}
	v := transfer.Value{Value: value, Counted: r.Counted}
	err := r.Key.fill(v.Key[:])
	page.Values = append(page.Values, v)
	return err
}

type revocationRecord struct {
	Kind   revocation.Kind `json:"kind"`
	ID     text            `json:"id"`
	Before int64           `json:"before,omitempty"`
	Until  int64           `json:"until"`
}

func encodeRevocation(e *revocation.Entry) line {
	return line{Revocation: &revocationRecord{Kind: e.Kind, ID: text(e.ID), Before: e.Before, Until: e.Until}}
}

func (r *revocationRecord) addTo(page *transfer.Page) error {
	page.Revocations = append(page.Revocations, revocation.Entry{Kind: r.Kind, ID: string(r.ID), Before: r.Before, Until: r.Until})
	return nil
}

// storeRecord is any of the store's records.
type storeRecord interface {
	addTo(page *transfer.Page) error
}

// storeRecord returns the store's record on the line, or nil if the line has something else.
func (l *line) storeRecord() storeRecord {
	switch {
	case l.Grant != nil:
		return l.Grant
	case l.Declined != nil:
		return l.Declined
	case l.SignOut != nil:
		return l.SignOut
	case l.Value != nil:
		return l.Value
	case l.Revocation != nil:
		return l.Revocation
	}
	return nil
}
