package browser

import (
	"context"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// chromium is started by the first test that needs it, and shared.
var chromium struct {
	once sync.Once
	ctx  context.Context
	stop func()
	err  error
}

func TestMain(m *testing.M) {
	testbed.Main(m)
	if chromium.stop != nil {
		chromium.stop()
	}
}

func startChromium(path string) {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(path),
		chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // as root it does not start otherwise
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-sync", true),
		// The first two are chromedp's defaults. The others would start a process for the address bar of every window.
		chromedp.Flag("disable-features", "Translate,BlinkGenPropertyTrees,WebUIOmniboxPopup,WebUIOmniboxAimPopup"),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"),
	)
	allocator, cancel := chromedp.NewExecAllocator(context.Background(), options...)
	chromium.ctx, _ = chromedp.NewContext(allocator)
	chromium.stop = func() {
		_ = chromedp.Cancel(chromium.ctx)
		cancel()
	}
	chromium.err = chromedp.Do(chromium.ctx)
}

// tab is a user at a browser. Whatever goes wrong in its methods fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context

	mu       sync.Mutex
	refusals []string // what Chromium's security checks have logged
}

// newTab opens a tab that shares no cookies with any other.
func newTab(t *testing.T) *tab {
	t.Helper()
	path := testbed.Need(t, "chromium")
	chromium.once.Do(func() { startChromium(path) })
	if chromium.err != nil {
		t.Fatal(chromium.err)
	}
	b := attach(chromium.ctx, t, chromedp.WithNewBrowserContext())
	b.speak("en-US")
	return b
}

// sibling opens another tab with b's cookies.
func (b *tab) sibling() *tab { return attach(b.ctx, b.t) }

func attach(parent context.Context, t *testing.T, options ...chromedp.ContextOption) *tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(parent, options...)
	b := &tab{t: t, ctx: ctx}
	b.check(chromedp.Listen(ctx, func(event any) {
		if e, ok := event.(*log.EventEntryAdded); ok && e.Entry.Source == "security" {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.refusals = append(b.refusals, e.Entry.Text)
		}
	}))
	ctx, cancel := context.WithTimeout(ctx, 3*time.Minute) // only so that a failing test ends
	b.ctx = ctx
	t.Cleanup(func() {
		if text := b.takeRefusals(); text != "" {
			t.Errorf("Chromium refused something: %s", text)
		}
		closeTab()
		cancel()
	})
	return b
}

func (b *tab) takeRefusals() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	text := strings.Join(b.refusals, "\n")
	b.refusals = nil
	return text
}

func (b *tab) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func run[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	v, err := chromedp.Run(b.ctx, action)
	b.check(err)
	return v
}

func call[P, R any](b *tab, command cdp.Command[P, R], params P) R {
	b.t.Helper()
	v, err := chromedp.Call(b.ctx, command, params)
	b.check(err)
	return v
}

// eval works even where the page's own scripts would not.
func eval[T any](b *tab, expression string) T {
	b.t.Helper()
	return run(b, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// load does something that leads to another page, and returns that page's status.
func (b *tab) load(action chromedp.Action[chromedp.Void]) int {
	b.t.Helper()
	response, err := chromedp.RunResponse(b.ctx, action)
	b.check(err)
	return int(response.Status)
}

func (b *tab) open(target string) int {
	b.t.Helper()
	return b.load(chromedp.Navigate(target))
}

// click clicks something that leaves the page in place.
func (b *tab) click(selector string) {
	b.t.Helper()
	run(b, chromedp.MouseClickXY(b.centre(selector)))
}

// press clicks something that leads to another page.
func (b *tab) press(selector string) int {
	b.t.Helper()
	return b.load(chromedp.MouseClickXY(b.centre(selector)))
}

func (b *tab) centre(selector string) (x, y float64) {
	b.t.Helper()
	p := eval[[]float64](b, "{ const e = document.querySelector(`"+selector+"`); e?.scrollIntoView({block: 'nearest'});"+
		"const r = e?.getBoundingClientRect(); r ? [r.x + r.width/2, r.y + r.height/2] : [] }")
	if len(p) == 0 {
		b.t.Fatalf("no %s on %s:\n%s", selector, b.location(), b.text("body"))
	}
	return p[0], p[1]
}

// signIn fills in the form and presses Enter.
func (b *tab) signIn(username, password string) int {
	b.t.Helper()
	b.fill("#username", username)
	b.fill("#password", password)
	return b.load(chromedp.KeyEvent(kb.Enter))
}

func (b *tab) fill(selector, text string) {
	b.t.Helper()
	b.click(selector)
	eval[chromedp.Void](b, "document.activeElement.select()")
	call(b, input.InsertText, input.InsertTextParams{Text: text})
}

func (b *tab) text(selector string) string {
	b.t.Helper()
	return eval[string](b, "document.querySelector(`"+selector+"`)?.innerText ?? ''")
}

func (b *tab) sees(wanted ...string) {
	b.t.Helper()
	text := b.text("body")
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			b.t.Fatalf("no %q on %s:\n%s", want, b.location(), text)
		}
	}
}

// waitFor is sees for a page that may still be on its way.
func (b *tab) waitFor(text string) {
	b.t.Helper()
	testbed.Eventually(b.t, "the page says "+text, func() bool {
		// An error here only means that the page was just being replaced.
		got, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.readyState == 'complete' ? document.body.innerText : ''"))
		return strings.Contains(got, text)
	})
}

func (b *tab) location() *url.URL {
	b.t.Helper()
	u, err := url.Parse(eval[string](b, "location.href"))
	b.check(err)
	return u
}

func (b *tab) speak(acceptLanguage string) {
	call(b, network.SetExtraHTTPHeaders, network.SetExtraHTTPHeadersParams{Headers: network.Headers{"Accept-Language": acceptLanguage}})
}

func (b *tab) clearCookies() { call(b, network.ClearBrowserCookies, cdp.Empty{}) }

func (b *tab) disableScripts() {
	b.t.Helper()
	call(b, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	b.open("data:text/html,<noscript>scripts are off</noscript>")
	b.sees("scripts are off")
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}
