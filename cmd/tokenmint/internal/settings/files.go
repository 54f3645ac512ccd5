package settings

import (
	"maps"
	"strings"
)

// Files returns the absolute path of each file that the settings name, by the setting's name.
func (s *Settings) Files() map[string]string {
	files := map[string]string{"platform_logo": s.PlatformLogo, "tls_cert": s.TLSCert, "tls_key": s.TLSKey, "redis_ca": s.RedisCA}
	maps.DeleteFunc(files, func(_, path string) bool { return path == "" })
	return files
}

// IsFile reports whether the setting's value is the path of a file.
func (d Setting) IsFile() bool { return d.Kind == kindFile }

// IsAboutDatabase reports whether a setting says where the store or the SQL registry is, or how to use it.
// Such a setting belongs to one deployment, and does not move with a backup.
func IsAboutDatabase(name string) bool {
	return name == "redis" || name == "registry" || strings.HasPrefix(name, "redis_") || strings.HasPrefix(name, "registry_")
}

// IsFromFlag reports whether a setting was given on the command line.
func (s *Settings) IsFromFlag(name string) bool {
	return strings.HasPrefix(s.overrides[name].source, "--")
}
