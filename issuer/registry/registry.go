// Package registry holds the apps and users that a server knows. It turns the
// content of apps.yaml and users.yaml into immutable look-up tables, and edits
// that content; it opens no files. The SQL database of managed apps, which is also
// called the registry, belongs to package admin.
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

// fileVersion is the version of both files' format.
const fileVersion = 1

// NewID returns a random id for an app or a user: 16 letters and digits, 80 bits.
func NewID() string { return strings.ToLower(rand.Text()[:16]) }

// readEntry decodes an entry and hands it to add. If add fails, readEntry gives its
// error the line of the value at fault.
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
		if n.Kind == yaml.SequenceNode && f.item != noItem {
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

// edit applies change to the content of a file. It fails unless parse accepts the content both before and after.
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
