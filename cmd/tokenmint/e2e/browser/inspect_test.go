package browser

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

var shots = flag.String("shots", "", "save a screenshot of each inspected page in this `folder`")

type screen struct {
	width  int64
	scheme string
}

var (
	phone      = screen{360, "light"}
	allScreens = []screen{phone, {360, "dark"}, {1280, "dark"}, {1280, "light"}}
)

// faults lists axe-core's violations, and whatever sticks out sideways or is cut
// off, even inside a box that hides its overflow.
const faults = `axe.run({resultTypes: ['violations'], preload: false}).then(result => [
	...result.violations.flatMap(v => v.nodes.map(n => v.id + ': ' + n.html)),
	...[...document.querySelectorAll('html, body *:not(input)')]
		.filter(e => e.clientWidth > 0 && e.scrollWidth > e.clientWidth || e.getBoundingClientRect().right > innerWidth)
		.map(e => 'overflow: ' + e.cloneNode().outerHTML),
	...performance.getEntriesByType('resource').map(r => 'loaded: ' + r.name),
	...[...document.images].filter(i => !i.naturalWidth).map(() => 'broken image'),
	...[...document.scripts].map(() => 'script'),
])`

func axeSource(t *testing.T) string {
	t.Helper()
	source, err := os.ReadFile("node_modules/axe-core/axe.min.js")
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip("axe-core is not installed; run `npm ci` in cmd/tokenmint/e2e/browser")
	}
	return string(source)
}

func (b *tab) use(s screen) {
	b.t.Helper()
	run(b, chromedp.EmulateViewport(s.width, 640))
	call(b, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: s.scheme}},
	})
}

// inspect checks the current page on each screen.
func (b *tab) inspect(name string, screens ...screen) {
	b.t.Helper()
	eval[chromedp.Void](b, axeSource(b.t))
	for _, s := range screens {
		b.use(s)
		label := fmt.Sprintf("%s-%s-%d-%s", name, eval[string](b, "document.documentElement.lang"), s.width, s.scheme)
		for _, fault := range eval[[]string](b, faults) {
			b.t.Errorf("%s: %.300s", label, fault)
		}
		// This also shows that the CSP let the style sheet through.
		dark := eval[bool](b, `getComputedStyle(document.body).backgroundColor.match(/^rgb\((\d+)/)[1] < 128`)
		equal(b.t, dark, s.scheme == "dark")
		if *shots != "" {
			b.check(os.MkdirAll(*shots, 0o755))
			b.check(os.WriteFile(filepath.Join(*shots, label+".png"), run(b, chromedp.FullScreenshot(100)), 0o644))
		}
	}
}

func TestInspectionFindsFaults(t *testing.T) {
	t.Parallel()
	axe, b := axeSource(t), newTab(t)
	b.use(phone)
	b.open(`data:text/html,<html lang="en"><title>t</title><main><h1>h</h1><input><p style="overflow:hidden"><b style="display:block;width:400px">wide`)
	eval[chromedp.Void](b, axe)
	equal(t, fmt.Sprint(eval[[]string](b, faults)),
		`[label: <input> overflow: <p style="overflow:hidden"></p> overflow: <b style="display:block;width:400px"></b>]`)
}
