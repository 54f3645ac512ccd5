// Package pages renders what users see: sign-in, consent, account, logout and
// messages. The pages are plain forms that load nothing and need no script.
//
// Each feature has its layout in assets/NAME.html, its text in NAME.LANG.html for
// each language, and any styles in NAME.css. What they share is in the files named pages.
//
// Each page has a struct with what it shows, called its view, and a method of [Pages] that writes it.
package pages

import (
	"cmp"
	"html/template"
)

// Config is what a platform can change.
type Config struct {
	Name   string                       // the platform's name; "" means Tokenmint
	Logo   []byte                       // PNG, JPEG, WebP or SVG of at most 64 KiB; optional
	Scopes map[string]map[string]string // descriptions, by scope and then by language ("" for any)
}

// Pages is immutable and safe for concurrent use. Each of its methods writes a
// whole response, headers included. An unknown [Lang] gets English.
type Pages struct {
	translations map[Lang]*translation
	reloading    *Pages // see ReloadingOnBack
}

// translation holds the pages in one language. Templates reach its exported fields and methods as .Site.
type translation struct {
	Platform string // the platform's name

	// Frame is the HTML from the end of the title to the start of the content. It is rendered
	// once, since escaping the style sheet and the logo again would be most of a page's cost.
	Frame template.HTML

	reloads      bool // whether Frame has reloadScript
	templates    *template.Template
	fixedNote    template.HTML     // shown beside a scope that cannot be unticked
	descriptions map[string]string // by scope
}

// frame is the data of the template of that name.
type frame struct {
	Platform string
	Style    template.CSS
	Logo     template.URL
}

// New prepares the pages in every language. It fails only on a logo that cannot be used.
func New(c Config) (*Pages, error) {
	logo, err := inlineLogo(c.Logo)
	if err != nil {
		return nil, err
	}
	css := template.CSS(styleSheet) //nolint:gosec // It is our own style sheet.
	p := &Pages{translations: map[Lang]*translation{}}
	for _, lang := range languages {
		t := &translation{
			Platform:     cmp.Or(displayName(c.Name), "Tokenmint"),
			templates:    template.Must(template.New("").Funcs(templateFuncs).ParseFS(assets, templateFiles(lang)...)),
			descriptions: describeScopes(c.Scopes, lang),
		}
		t.Frame = renderFragment(t, "frame", frame{Platform: t.Platform, Style: css, Logo: logo})
		t.fixedNote = renderFragment(t, "fixed", t)
		p.translations[lang] = t
	}
	p.reloading = withReloadScript(p)
	return p, nil
}

// in returns the pages in lang, or else in English.
func (p *Pages) in(lang Lang) *translation {
	return cmp.Or(p.translations[lang], p.translations[english])
}
