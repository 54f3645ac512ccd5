// Package registry holds the apps and users that a server knows. It turns the
// content of apps.yaml and users.yaml into immutable look-up tables, and edits
// that content; it opens no files.
package registry

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

// The names of the files in the data folder.
const (
	AppsFile  = "apps.yaml"
	UsersFile = "users.yaml"
)

const fileVersion = 1

// NewID returns a random id for an app or a user: 16 letters and digits, 80 bits.
func NewID() string { return strings.ToLower(rand.Text()[:16]) }

// fieldError is what is wrong with one key of an entry, or one item in its list.
type fieldError struct {
	key  string
	item int
	err  error
}

func (e *fieldError) Error() string { return e.key + ": " + e.err.Error() }
func (e *fieldError) Unwrap() error { return e.err }

func field(key string, err error) error {
	if err == nil {
		return nil
	}
	return &fieldError{key: key, item: -1, err: err}
}

func fieldf(key, format string, args ...any) error { return field(key, fmt.Errorf(format, args...)) }

// readEntry decodes an entry and hands it to add, whose error gets the line of
// the value at fault.
func readEntry[T any](n *yaml.Node, name string, add func(*T) error) error {
	entry := new(T)
	if err := yamlfile.Decode(n, name, entry); err != nil {
		return err
	}
	err := add(entry)
	if err == nil {
		return nil
	}
	if f, ok := errors.AsType[*fieldError](err); ok {
		n = cmp.Or(yamlfile.Value(n, f.key), n)
		if n.Kind == yaml.SequenceNode && f.item >= 0 {
			n = n.Content[f.item]
		}
	}
	return yamlfile.Errorf(n, "%w", err)
}

// readHead decodes what a file holds beside its entries.
func readHead[T any](root *yaml.Node, head *T) error {
	if err := yamlfile.Decode(root, "the file", head); err != nil {
		return err
	}
	if len(root.Content) > 0 && yamlfile.Value(root, "version") == nil {
		return yamlfile.Errorf(root, "the format version is missing; add the line `version: %d` at the top", fileVersion)
	}
	return nil
}

// edit changes a file, and returns it only if it can be read again.
func edit[File, Table any](name string, data []byte, parse func([]byte) (Table, error), change func(*File) error) ([]byte, error) {
	if _, err := parse(data); err != nil {
		return nil, err
	}
	edited, err := yamlfile.Edit(data, change)
	if err != nil {
		return nil, err
	}
	if _, err := parse(edited); err != nil {
		return nil, fmt.Errorf("%s was left as it is, since the change would break it: %w", name, err)
	}
	return edited, nil
}
