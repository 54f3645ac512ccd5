package settings

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// These kinds of value get special treatment. Any other kind only shows in the help.
const (
	kindFile = "FILE"
	kindList = "LIST"

	// KindSwitch is the kind of a setting that is true or false. Its flag needs no value.
	KindSwitch = "BOOL"
)

// Setting describes one setting, which is a key of config.yaml, a flag and an environment variable.
type Setting struct {
	Name    string
	Default string
	Kind    string // what the help calls the value
	Help    string
	NoFlag  bool

	secret    bool                                 // It may come from a file of its own, and errors never quote it.
	notInFile string                               // why config.yaml may not hold it
	set       func(s *Settings, text string) error // checks the text, and stores its value
}

// Flag returns the name of the setting's flag.
func (d Setting) Flag() string { return strings.ReplaceAll(d.Name, "_", "-") }

func (d Setting) variable() string { return "TOKENMINT_" + strings.ToUpper(d.Name) }

// apply checks a value and stores it in s. Empty text means the default.
// A relative path starts from base, or from the working directory if base is "".
func (d Setting) apply(s *Settings, text, base string) error {
	if !d.secret {
		text = strings.TrimSpace(text)
	}
	text = cmp.Or(text, d.Default)
	if d.Kind == kindFile && text != "" && !filepath.IsAbs(text) {
		if d.Name == "platform_logo" { // The logo is in the data folder, wherever it is named.
			base = s.Dir
		}
		path, err := filepath.Abs(filepath.Join(base, text))
		if err != nil {
			return err
		}
		text = path
	}
	return d.set(s, text)
}

// override is a value from a flag or the environment, which takes precedence over config.yaml.
type override struct {
	text   string
	source string // the flag or variable, for errors
}

// fromEnvironment reads the setting's variable. A secret may instead be in the file that the variable with _FILE names.
func (d Setting) fromEnvironment(getenv func(string) string) (override, error) {
	variable := d.variable()
	fileVariable := variable + "_FILE"
	path := getenv(fileVariable)
	if !d.secret || path == "" {
		return override{text: getenv(variable), source: variable}, nil
	}
	if getenv(variable) != "" {
		return override{}, fmt.Errorf("both %s and %s are set; unset one", variable, fileVariable)
	}
	secret, err := readSecretFile(path)
	if err != nil {
		return override{}, fmt.Errorf("%s: %w", fileVariable, err)
	}
	return override{text: secret, source: fileVariable}, nil
}

func readSecretFile(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	return ReadSecret(f)
}
