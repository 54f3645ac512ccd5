package registry

import (
	"fmt"
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

// Apps is the content of apps.yaml. It is immutable and safe for concurrent use.
// A nil *Apps has no apps.
type Apps struct {
	all     []*App
	byID    map[string]*App
	origins map[string]bool // of the enabled apps' redirect URIs
}

type appsFile struct {
	Version int    `yaml:"version"`
	Apps    []*App `yaml:"apps"`
}

// ParseApps reads apps.yaml. No data means no apps.
func ParseApps(data []byte) (*Apps, error) {
	var apps *Apps
	err := yamlfile.ReadList(data, "apps", func(root *yaml.Node) (func(*yaml.Node) error, error) {
		apps = newApps()
		readApp := func(n *yaml.Node) error { return readEntry(n, "an app", apps.add) }
		return readApp, readHead(root, &appsFile{})
	})
	if err != nil {
		return nil, yamlfile.InFile(AppsFile, err)
	}
	return apps, nil
}

func newApps() *Apps { return &Apps{byID: map[string]*App{}, origins: map[string]bool{}} }

func (s *Apps) orEmpty() *Apps {
	if s == nil {
		return &Apps{}
	}
	return s
}

// add checks an app, and puts it in the table.
func (s *Apps) add(a *App) error {
	if err := a.Check(); err != nil {
		return err
	}
	if other := s.byID[a.ID]; other != nil {
		return fieldf("id", "%q is the id of the app %q already; choose another", a.ID, other.Name)
	}
	s.all = append(s.all, a)
	s.byID[a.ID] = a
	for _, uri := range a.RedirectURIs {
		if origin := originOf(uri); origin != "" && !a.Disabled {
			s.origins[origin] = true
		}
	}
	return nil
}

// Get returns the app with an id, even if it is disabled, or nil.
func (s *Apps) Get(id string) *App { return s.orEmpty().byID[id] }

// All returns the apps in the order of the file. The caller must not change them.
func (s *Apps) All() []*App { return slices.Clip(s.orEmpty().all) }

// AllowsOrigin reports whether any enabled app allows an origin.
func (s *Apps) AllowsOrigin(origin string) bool {
	origin, _ = withoutLoopbackPort(origin)
	return s.orEmpty().origins[origin]
}

// AddApps returns apps.yaml with more apps. Like every edit it keeps the file's
// comments, and fails rather than return a file that [ParseApps] would refuse.
func AddApps(data []byte, apps ...*App) ([]byte, error) {
	return editApps(data, func(f *appsFile) error {
		f.Apps = append(f.Apps, apps...)
		return nil
	})
}

// UpdateApp returns apps.yaml with the changes that change makes to one app.
func UpdateApp(data []byte, id string, change func(*App) error) ([]byte, error) {
	return editApps(data, func(f *appsFile) error {
		i := slices.IndexFunc(f.Apps, func(a *App) bool { return a.ID == id })
		if i < 0 {
			return fmt.Errorf("no app has the id %q", id)
		}
		return change(f.Apps[i])
	})
}

// RemoveApp returns apps.yaml without an app.
func RemoveApp(data []byte, id string) ([]byte, error) {
	return editApps(data, func(f *appsFile) error {
		f.Apps = slices.DeleteFunc(f.Apps, func(a *App) bool { return a.ID == id })
		return nil
	})
}

// editApps applies change to apps.yaml. It checks the apps before they are written out,
// so that an error does not name a line of a file that was never saved.
func editApps(data []byte, change func(*appsFile) error) ([]byte, error) {
	return edit(AppsFile, data, ParseApps, func(f *appsFile) error {
		f.Version = fileVersion
		if err := change(f); err != nil {
			return err
		}
		checked := newApps()
		for _, app := range f.Apps {
			if err := checked.add(app); err != nil {
				return err
			}
		}
		return nil
	})
}
