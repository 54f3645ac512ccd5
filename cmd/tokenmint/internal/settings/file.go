package settings

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/language"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

// readFile applies the content of config.yaml.
func (s *Settings) readFile(data []byte) error {
	root, err := yamlfile.Parse(data)
	if err != nil {
		return err
	}
	var keys []string
	for _, d := range All {
		keys = append(keys, d.Name)
	}
	keys = append(keys, "scopes", "version")
	return yamlfile.Pairs(root, "the file", keys, func(key string, value *yaml.Node) error {
		switch key {
		case "version":
			return nil // Parse has checked it.
		case "scopes":
			return s.readScopes(value)
		}
		return All[slices.Index(keys, key)].readValue(s, value)
	})
}

// readValue applies the setting's value in config.yaml, where a relative path starts from the data folder.
func (d Setting) readValue(s *Settings, value *yaml.Node) error {
	if d.notInFile != "" {
		return yamlfile.Errorf(value, "%s cannot be set in this file: %s", d.Name, d.notInFile)
	}
	text, err := d.textOf(value)
	if err != nil {
		return err
	}
	if err := d.apply(s, text, s.Dir); err != nil {
		return yamlfile.Errorf(value, "%s: %w", d.Name, err)
	}
	return nil
}

// textOf returns a YAML value as a flag would give it, so the items of a list are joined by commas.
func (d Setting) textOf(value *yaml.Node) (string, error) {
	if d.Kind != kindList || value.Kind != yaml.SequenceNode {
		var text string
		err := yamlfile.Decode(value, d.Name, &text)
		return text, err
	}
	var items []string
	if err := yamlfile.Decode(value, d.Name, &items); err != nil {
		return "", err
	}
	if d.Name == "upstream_require" { // Its values, such as LDAP names, may hold commas.
		for i, item := range items {
			items[i] = strings.ReplaceAll(item, ",", `\,`)
		}
	}
	return strings.Join(items, ","), nil
}

// readScopes reads the scopes' descriptions for the consent page.
func (s *Settings) readScopes(scopes *yaml.Node) error {
	s.Scopes = map[string]map[string]string{}
	return yamlfile.Pairs(scopes, "scopes", nil, func(scope string, value *yaml.Node) error {
		if err := registry.ValidScope(scope); err != nil {
			return yamlfile.Errorf(value, "scopes: %w", err)
		}
		descriptions, err := readDescriptions(scope, value)
		s.Scopes[scope] = descriptions
		return err
	})
}

// readDescriptions reads a mapping from language to text, or else a single text, which it returns under "".
func readDescriptions(scope string, node *yaml.Node) (map[string]string, error) {
	if node.Kind != yaml.MappingNode {
		text, err := readDescription(scope, node)
		return map[string]string{"": text}, err
	}
	byLanguage := map[string]string{}
	err := yamlfile.Pairs(node, scope, nil, func(tag string, value *yaml.Node) error {
		if _, err := language.Parse(tag); err != nil {
			return yamlfile.Errorf(value, "%.40q, under the scope %s, is not a language; use a tag such as en or zh", tag, scope)
		}
		text, err := readDescription(scope, value)
		byLanguage[tag] = text
		return err
	})
	return byLanguage, err
}

func readDescription(scope string, value *yaml.Node) (string, error) {
	var text string
	if err := yamlfile.Decode(value, "the description of "+scope, &text); err != nil {
		return "", err
	}
	text = strings.TrimSpace(text)
	if text == "" {
		return "", yamlfile.Errorf(value, "the description of %s is empty; say what the scope lets an app do", scope)
	}
	return text, nil
}
