package pages

import (
	"embed"
	"io/fs"
	"slices"
	"strings"
)

//go:embed assets/*.html assets/*.css
var assets embed.FS

// styleSheet is inlined in every page, which allows it by its hash. It has no line breaks,
// because browsers turn CRLF into LF before they hash, and a checkout may have CRLF.
var styleSheet = strings.NewReplacer("\r", "", "\n", "", "\t", "").Replace(joinStyleSheets())

// joinStyleSheets puts the shared rules first, so that a feature's rules can override them.
func joinStyleSheets() string {
	const shared = "assets/pages.css"
	all, _ := fs.Glob(assets, "assets/*.css") // The pattern is valid.
	features := slices.DeleteFunc(all, func(name string) bool { return name == shared })

	var joined strings.Builder
	for _, name := range append([]string{shared}, features...) {
		sheet, _ := assets.ReadFile(name) // The file is embedded.
		joined.Write(sheet)
	}
	return joined.String()
}

// templateFiles returns the names of the layouts, and of the text in one language.
func templateFiles(lang Lang) []string {
	all, _ := fs.Glob(assets, "assets/*.html") // The pattern is valid.
	return slices.DeleteFunc(all, func(name string) bool {
		_, tag, hasLanguage := strings.Cut(strings.TrimSuffix(name, ".html"), ".")
		return hasLanguage && Lang(tag) != lang
	})
}
