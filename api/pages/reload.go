package pages

import (
	"cmp"
	"net/http"
)

// reloadScript empties a page that the browser restores from its back-forward cache, as Chromium does despite
// no-store, and loads it again. Unlike location.reload it never repeats a POST. It drops the
// URL's fragment, with which the browser would only scroll.
const reloadScript = `onpageshow=e=>{if(e.persisted){document.body.remove();location.replace(location.href.split("#")[0])}}`

// reloadingHeaders are pageHeaders with a policy that allows reloadScript.
var reloadingHeaders = func() http.Header {
	headers := pageHeaders.Clone()
	headers.Set("Content-Security-Policy", contentPolicy+"; script-src "+hashSource(reloadScript)+denyFraming)
	return headers
}()

// ReloadingOnBack returns the same pages with a script that loads them afresh when the Back button
// restores them. They are for a user who may have signed out elsewhere in the meantime.
func (p *Pages) ReloadingOnBack() *Pages { return cmp.Or(p.reloading, p) }

// withReloadScript returns a copy of p whose pages have reloadScript.
func withReloadScript(p *Pages) *Pages {
	reloading := &Pages{translations: map[Lang]*translation{}}
	for lang, plain := range p.translations {
		t := *plain
		t.reloads = true
		t.Frame = "\n<script>" + reloadScript + "</script>" + t.Frame
		reloading.translations[lang] = &t
	}
	return reloading
}
