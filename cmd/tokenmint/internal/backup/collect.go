package backup

// A backup always has the files that servers read, and those that the settings name. It takes the folder's other files too,
// since a server may be given one by a flag that this command did not get. Links are followed, as in a Kubernetes Secret.

import (
	"bytes"
	"fmt"
	"maps"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup/backupfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// These bound the other files, so that a log or a link to a large tree cannot swell a backup.
const (
	maxOtherSize  = 4 << 20
	maxOtherTotal = 32 << 20
	maxDepth      = 4
)

// outsideFolder is where a restore puts the files that were not in the data folder.
const outsideFolder = "restored"

// serverFiles are the files that a server reads by their names.
var serverFiles = []string{settings.File, keyfile.Name, registry.AppsFile, registry.UsersFile}

// isLocalState reports whether a name in the folder is that of a database, a lock or a record which belongs to one machine.
func isLocalState(name string) bool {
	prefixes := []string{storedb.File, registrydb.File, storerecord.File, storerecord.RestoringFile, ".lock"}
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(strings.ToLower(name), prefix) })
}

// collector gathers the files for a backup.
type collector struct {
	Installation
	files      map[string]*backupfile.File // by name
	otherBytes int64                       // the size of the other files so far
}

// writeFiles adds the files to a backup. The argument encrypted is about the keyring.
func (in Installation) writeFiles(w *backupfile.Writer, encrypted bool) error {
	c := &collector{Installation: in, files: map[string]*backupfile.File{}}
	for _, name := range serverFiles {
		content, err := in.Dir.Read(name)
		if err != nil {
			return err
		}
		if content != nil {
			c.files[name] = &backupfile.File{Name: name, Content: content}
		}
	}
	if err := c.addNamedFiles(); err != nil {
		return err
	}
	c.addOtherFiles("", encrypted)
	for _, name := range slices.Sorted(maps.Keys(c.files)) {
		if err := w.File(*c.files[name]); err != nil {
			return err
		}
	}
	return nil
}

// addNamedFiles adds the files that config.yaml names, and those in the folder that flags and variables name.
// It also takes the databases' settings, which may hold passwords, out of config.yaml.
func (c *collector) addNamedFiles() error {
	var content []byte
	file := c.files[settings.File]
	if file != nil {
		content = file.Content
	}
	config, err := parseConfig(content)
	if err != nil {
		return err
	}
	config.dropDatabases()
	inUse := c.Settings.Files()
	for _, setting := range settings.All {
		written := config.value(setting.Name)
		if setting.IsFile() && written != "" {
			if err := c.addNamedFile(setting.Name, written); err != nil {
				return err
			}
		}
		if name, inFolder := c.nameInFolder(inUse[setting.Name]); inFolder {
			if err := c.addNamedFile(setting.Name, name); err != nil {
				return err
			}
		}
	}
	if file != nil {
		file.Content, err = config.bytes()
	}
	return err
}

// addNamedFile adds the file that a setting names by a path, which is absolute or starts from the data folder.
func (c *collector) addNamedFile(setting, written string) error {
	source := c.Dir.Path(written)
	content, err := os.ReadFile(source)
	if err != nil && c.Settings.Files()[setting] != source {
		return nil // A flag or a variable names another file, so this one is not needed.
	}
	if err != nil {
		return fmt.Errorf("%s: %w; a backup without this file would not be whole", setting, err)
	}
	name, inFolder := c.nameInFolder(source)
	if !inFolder {
		name = path.Join(outsideFolder, setting+filepath.Ext(source))
	}
	if c.files[name] == nil {
		c.files[name] = &backupfile.File{Name: name, Content: content, Outside: !inFolder}
	}
	if !filepath.IsLocal(written) {
		c.files[name].Settings = append(c.files[name].Settings, setting)
	}
	return nil
}

// nameInFolder returns the name in the data folder of an absolute path, if it has one that a backup can hold.
func (c *collector) nameInFolder(absolute string) (string, bool) {
	relative, err := filepath.Rel(c.Dir.Path(""), absolute)
	name := filepath.ToSlash(relative)
	return name, err == nil && backupfile.IsValidName(name) && !isLocalState(name)
}

// addOtherFiles adds what else is in a folder below the data folder, and says what it leaves out.
func (c *collector) addOtherFiles(folder string, encrypted bool) {
	entries, err := os.ReadDir(c.Dir.Path(folder))
	if err != nil {
		c.Say("Left out %s: %v.", folder, err)
	}
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		// Hidden entries are locks, temporary files, and the folders behind a Secret's links.
		if c.files[name] != nil || isLocalState(name) || strings.HasPrefix(entry.Name(), ".") || name == "lost+found" {
			continue
		}
		info, err := os.Stat(c.Dir.Path(name))
		switch {
		case err != nil:
			c.Say("Left out %s: %v.", name, err)
		case info.IsDir() && strings.Count(name, "/") < maxDepth:
			c.addOtherFiles(name, encrypted)
		case !info.Mode().IsRegular() || !backupfile.IsValidName(name):
			c.Say("Left out %q: it is no ordinary file.", name)
		case info.Size() > maxOtherSize || c.otherBytes+info.Size() > maxOtherTotal:
			c.Say("Left out %s: no setting names it, and it is too large.", name)
		case encrypted && c.Settings.KeyPassphrase == "":
			c.Say("Left out %s: no setting names it, and without the keyring's passphrase it cannot be checked for that.", name)
		default:
			c.addOtherFile(name)
		}
	}
}

func (c *collector) addOtherFile(name string) {
	content, err := os.ReadFile(c.Dir.Path(name))
	holds := func(secret string) bool { return secret != "" && bytes.Contains(content, []byte(secret)) }
	s := c.Settings
	switch {
	case err != nil:
		c.Say("Left out %s: %v.", name, err)
	case bytes.HasPrefix(content, []byte(backupfile.Magic)):
		// An earlier backup is no part of the installation.
	case holds(s.KeyPassphrase):
		c.Say("Left out %s: it holds the keyring's passphrase.", name)
	case holds(s.RedisPassword), holds(credentialsIn(s.Redis)), holds(credentialsIn(s.Registry)):
		c.Say("Left out %s: it holds the password of a database.", name)
	default:
		c.files[name] = &backupfile.File{Name: name, Content: content}
		c.otherBytes += int64(len(content))
	}
}

// credentialsIn returns the password in a URL, or "" if it has none.
func credentialsIn(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return ""
	}
	password, _ := u.User.Password()
	if password != "" && !strings.Contains(text, password) {
		return text // The password is percent-encoded, so a file has it only as part of the URL.
	}
	return password
}
