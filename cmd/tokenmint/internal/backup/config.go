package backup

import (
	"bytes"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

// config is a config.yaml whose settings can be dropped and replaced. Unless that happens, its text stays as it is.
type config struct {
	text    []byte
	root    *yaml.Node // a mapping, whose Content has keys and values by turns
	changed bool
}

func parseConfig(text []byte) (*config, error) {
	root, err := yamlfile.Parse(text)
	if err != nil {
		return nil, yamlfile.InFile(settings.File, err)
	}
	expandAliases(root)
	return &config{text: text, root: root}, nil
}

// expandAliases puts each aliased text in place, so that it outlives the setting which has its anchor.
func expandAliases(n *yaml.Node) {
	for _, child := range n.Content {
		if child.Kind == yaml.AliasNode && child.Alias.Kind == yaml.ScalarNode {
			*child = yaml.Node{Kind: yaml.ScalarNode, Tag: child.Alias.Tag, Style: child.Alias.Style, Value: child.Alias.Value}
		}
		expandAliases(child)
	}
}

// value returns the text of a setting, or "" if it has none.
func (c *config) value(name string) string {
	var text string
	if node := yamlfile.Value(c.root, name); node != nil && node.ShortTag() != "!!null" {
		text = node.Value
	}
	return strings.TrimSpace(text)
}

// drop removes the settings that match, with their comments.
func (c *config) drop(matches func(name string) bool) {
	var kept []*yaml.Node
	for pair := range slices.Chunk(c.root.Content, 2) {
		if matches(pair[0].Value) {
			c.changed = true
		} else {
			kept = append(kept, pair...)
		}
	}
	c.root.Content = kept
}

func (c *config) dropDatabases() { c.drop(settings.IsAboutDatabase) }

// set gives a setting a new value.
func (c *config) set(name, value string) {
	c.put(&yaml.Node{Kind: yaml.ScalarNode, Value: name}, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: value})
}

// overlay takes over every setting that another file has.
func (c *config) overlay(other *config) {
	for pair := range slices.Chunk(other.root.Content, 2) {
		c.put(pair[0], pair[1])
	}
}

func (c *config) put(key, value *yaml.Node) {
	c.drop(func(name string) bool { return name == key.Value })
	c.root.Content = append(c.root.Content, key, value)
	c.changed = true
}

// isEmpty reports whether the file sets nothing.
func (c *config) isEmpty() bool { return len(c.root.Content) == 0 }

// saysTheSame reports whether two files have the same settings with the same values, however they are laid out.
func (c *config) saysTheSame(other *config) bool {
	return sameNodes(c.root, other.root)
}

func sameNodes(a, b *yaml.Node) bool {
	return a.Kind == b.Kind && a.Value == b.Value && slices.EqualFunc(a.Content, b.Content, sameNodes)
}

// bytes returns the file's content.
func (c *config) bytes() ([]byte, error) {
	switch {
	case !c.changed:
		return bytes.Clone(c.text), nil
	case c.isEmpty():
		return []byte{}, nil
	}
	return yaml.Dump(c.root, yaml.WithIndent(2), yaml.WithLineWidth(-1))
}
