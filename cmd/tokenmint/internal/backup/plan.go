package backup

// A restore writes the files that the folder lacks, and replaces none: a file in the installation's own folder is
// no older than the backup's copy, which might bring back a revoked key or a removed user. Only config.yaml is merged.

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup/backupfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
)

// plan says what a restore is to do with the data folder.
type plan struct {
	dir      *datadir.Dir
	isOwn    bool     // whether the folder has this installation's keys
	begun    []string // the files that an interrupted restore took from the backup, which are taken again
	write    []backupfile.File
	kept     []string // the folder's files that differ from the backup's
	moved    []string // a sentence for each setting whose file gets another path
	settings *settings.Settings
}

// planFiles decides about each file, and fails if the folder is another installation's or the settings would not work.
func (in Installation) planFiles(backup *backupfile.Reader, begun []string) (*plan, error) {
	p := &plan{dir: in.Dir, begun: begun, settings: in.Settings}
	if err := p.checkOwner(backup); err != nil {
		return nil, err
	}
	config, err := p.planConfig(backup.Files)
	if err != nil {
		return nil, err
	}
	if config != nil {
		p.settings, err = in.Settings.Reload(config)
		if err != nil {
			return nil, fmt.Errorf("the backup's settings do not work with the ones given here: %w", err)
		}
	}
	for _, file := range backup.Files {
		if file.Name == settings.File || file.Outside {
			continue
		}
		if err := p.planFile(file); err != nil {
			return nil, err
		}
	}
	return p, nil
}

// checkOwner checks that the backup has the keyring that it names, and that the folder has no other.
func (p *plan) checkOwner(backup *backupfile.Reader) error {
	installation, _, err := keyfile.Installation(contentOf(backup.Files, keyfile.Name))
	if err != nil || installation != backup.Installation {
		return errors.New("the backup has no keyring that this program can use; if a newer one wrote it, upgrade tokenmint")
	}
	keyring, err := p.dir.Read(keyfile.Name)
	if err != nil || keyring == nil {
		return err
	}
	installation, _, err = keyfile.Installation(keyring)
	if err != nil {
		return fmt.Errorf("%w\nTo take the backup's keyring, move %s away and run this again", err, p.dir.Path(keyfile.Name))
	}
	if installation != backup.Installation {
		return fmt.Errorf("%s has the keys of another installation; restore into an empty folder, with --dir", p.dir.Path(""))
	}
	p.isOwn = true
	return nil
}

// contentOf returns the content of the file with a name, or nil if there is none.
func contentOf(files []backupfile.File, name string) []byte {
	for _, file := range files {
		if file.Name == name {
			return file.Content
		}
	}
	return nil
}

func (p *plan) planFile(file backupfile.File) error {
	if isLocalState(file.Name) {
		return fmt.Errorf("the backup has a file called %.100q, which `tokenmint backup` never takes; use another copy", file.Name)
	}
	current, err := p.dir.Read(file.Name)
	switch {
	case err != nil:
		return err
	case current == nil || slices.Contains(p.begun, file.Name):
		p.write = append(p.write, file)
	case bytes.Equal(current, file.Content):
		// The file needs no writing.
	case !p.isOwn && slices.Contains(serverFiles, file.Name):
		return fmt.Errorf("%s has a %s of its own, but not this installation's keys; move that file away, or restore into an empty folder",
			p.dir.Path(""), file.Name)
	default:
		p.kept = append(p.kept, file.Name)
	}
	return nil
}

// planConfig returns the config.yaml to write, or nil if the folder's is to stay. A file that was only
// prepared for the restore gets the backup's settings beneath its own. The databases' settings never come from the backup.
func (p *plan) planConfig(files []backupfile.File) ([]byte, error) {
	text, err := p.dir.Read(settings.File)
	if err != nil {
		return nil, err
	}
	merged, backupErr := parseConfig(contentOf(files, settings.File))
	current, currentErr := parseConfig(text)
	ownSettings, _ := parseConfig(text)
	if err := errors.Join(backupErr, currentErr); err != nil {
		return nil, err
	}
	merged.dropDatabases()
	ownSettings.dropDatabases()
	if p.isOwn && !ownSettings.isEmpty() && !slices.Contains(p.begun, settings.File) {
		if !ownSettings.saysTheSame(merged) {
			p.kept = append(p.kept, settings.File)
		}
		return nil, nil
	}
	if merged.isEmpty() {
		return nil, nil
	}
	for _, file := range files {
		if err := p.relocate(file, merged); err != nil {
			return nil, err
		}
	}
	merged.overlay(current)
	content, err := merged.bytes()
	p.write = append(p.write, backupfile.File{Name: settings.File, Content: content})
	return content, err
}

// relocate points the settings that name a file by some other path to its place in the folder. A file that was
// outside the folder is left there if this machine has it too, so that a certificate goes on being renewed.
func (p *plan) relocate(file backupfile.File, c *config) error {
	for _, setting := range file.Settings {
		written := c.value(setting)
		if written == "" || p.dir.Path(written) == p.dir.Path(file.Name) {
			continue
		}
		if _, err := os.Stat(p.dir.Path(written)); err == nil && file.Outside {
			continue
		}
		c.set(setting, file.Name)
		p.moved = append(p.moved, fmt.Sprintf("Changed %s from %s to its copy in the folder, %s.", setting, written, file.Name))
		if file.Outside {
			return p.planFile(file) // Each setting has its own copy of such a file.
		}
	}
	return nil
}

// names returns the names of the files to write.
func (p *plan) names() []string {
	var names []string
	for _, file := range p.write {
		names = append(names, file.Name)
	}
	return names
}

// writeFiles carries the plan out.
func (p *plan) writeFiles() error {
	for _, file := range p.write {
		if err := p.dir.MakeFolders(filepath.Dir(filepath.FromSlash(file.Name))); err != nil {
			return err
		}
		content := append([]byte{}, file.Content...) // Update takes nil for no change.
		if err := p.dir.Update(file.Name, func([]byte) ([]byte, error) { return content, nil }); err != nil {
			return err
		}
	}
	return nil
}
