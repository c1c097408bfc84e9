package e2e

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/device"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
)

// The screens that a tab can have.
var (
	desktop = device.Info{UserAgent: "Mozilla/5.0 (X11; Linux x86_64) Chrome/140.0 Safari/537.36", Width: 1280, Height: 800, Scale: 1}
	phone   = device.Info{UserAgent: "Mozilla/5.0 (Linux; Android 15) Chrome/140.0 Mobile Safari/537.36", Width: 375, Height: 720, Scale: 1, Mobile: true}
)

// chromium is the one browser process. The first test that needs it starts it, and TestMain stops it.
var chromium struct {
	once sync.Once
	ctx  context.Context
	stop context.CancelFunc
	err  error
}

func sharedChromium(t *testing.T) context.Context {
	t.Helper()
	path := providertest.Tool(t, "chromium")
	chromium.once.Do(func() {
		options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
			chromedp.Flag("no-sandbox", os.Geteuid() == 0), // Chromium will not start its sandbox as root.
			chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
			chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true),
			chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"))
		var allocator context.Context
		allocator, chromium.stop = chromedp.NewExecAllocator(context.Background(), options...)
		chromium.ctx, _ = chromedp.NewContext(allocator)
		chromium.err = chromedp.Do(chromium.ctx)
	})
	require.NoError(t, chromium.err)
	return chromium.ctx
}

func stopChromium() {
	if chromium.stop != nil {
		chromium.stop()
	}
}

// tab is a browser tab with cookies of its own. Selectors are CSS.
type tab struct {
	w   *world
	ctx context.Context
	// refusals are the HTTP statuses that the test expects pages to have. Chromium logs each as an error.
	refusals []int
}

// browse opens a tab. An error in its console, which includes any breach of a content security policy, fails the test.
func (w *world) browse(screen device.Info, refusals ...int) *tab {
	w.t.Helper()
	ctx, closeTab := chromedp.NewContext(sharedChromium(w.t), chromedp.WithNewBrowserContext())
	b := &tab{w: w, ctx: ctx, refusals: refusals}
	messages := chromedp.Console(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			assert.False(w.t, b.faulty(m), "the browser's console has %s (%s)", m, m.URL)
		}
	})
	w.t.Cleanup(func() {
		closeTab()
		watching.Wait()
	})
	b.do(chromedp.Emulate(screen))
	return b
}

func (b *tab) faulty(m chromedp.ConsoleMessage) bool {
	if strings.HasSuffix(m.URL, "/favicon.ico") {
		return false // Chromium asks for it by itself.
	}
	expected := func(status int) bool { return strings.Contains(m.Text, fmt.Sprintf("status of %d", status)) }
	return (m.Type == chromedp.ConsoleError || m.IsException()) && !slices.ContainsFunc(b.refusals, expected)
}

// inTab runs an action, which must succeed, and returns its value.
func inTab[T any](b *tab, action chromedp.Action[T]) T {
	b.w.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	out, err := chromedp.Run(ctx, action)
	require.NoError(b.w.t, err)
	return out
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.w.t.Helper()
	inTab(b, chromedp.Steps(steps...))
}

// open loads an address, and returns the status of the page that it led to.
func (b *tab) open(address string) int {
	b.w.t.Helper()
	return int(inTab(b, chromedp.NavigateResponse(address)).Status)
}

func (b *tab) click(selector string) {
	b.w.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// follow clicks a link or a form's button, and waits until the next page has loaded.
func (b *tab) follow(selector string) {
	b.w.t.Helper()
	inTab(b, chromedp.Evaluate[bool]("window.left = true"))
	b.click(selector)
	b.until(`!window.left && document.readyState === "complete"`)
}

// fill replaces the text of a field by typing.
func (b *tab) fill(selector, text string) {
	b.w.t.Helper()
	b.do(chromedp.WaitVisible(chromedp.CSS(selector)))
	inTab(b, chromedp.Evaluate[string](fmt.Sprintf(`document.querySelector(%q).value = ""`, selector)))
	b.do(chromedp.SendKeys(chromedp.CSS(selector), text))
}

// text is what a person reads in the first element that matches.
func (b *tab) text(selector string) string {
	b.w.t.Helper()
	return inTab(b, chromedp.Text(chromedp.CSS(selector)))
}

func (b *tab) count(selector string) int {
	b.w.t.Helper()
	return inTab(b, chromedp.Evaluate[int](fmt.Sprintf("document.querySelectorAll(%q).length", selector)))
}

// until waits, through any number of page loads, for a JavaScript expression to be true.
func (b *tab) until(expression string) {
	b.w.t.Helper()
	b.w.eventually(expression, func() bool {
		ctx, cancel := context.WithTimeout(b.ctx, patience)
		defer cancel()
		holds, err := chromedp.Run(ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		return err == nil && holds // Between two pages there is nothing to ask.
	})
}

// sees waits until the page shows the text.
func (b *tab) sees(text string) {
	b.w.t.Helper()
	b.until(fmt.Sprintf(`document.readyState === "complete" && document.body.innerText.includes(%q)`, text))
}

// withoutScripts turns off the pages' own JavaScript.
func (b *tab) withoutScripts() {
	b.w.t.Helper()
	_, err := chromedp.Call(b.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	require.NoError(b.w.t, err)
}

// shoot saves the whole page as name.png when E2E_SCREENSHOTS names a folder.
func (b *tab) shoot(name string) {
	b.w.t.Helper()
	if dir := os.Getenv("E2E_SCREENSHOTS"); dir != "" {
		require.NoError(b.w.t, os.MkdirAll(dir, 0o755))
		require.NoError(b.w.t, os.WriteFile(filepath.Join(dir, name+".png"), inTab(b, chromedp.FullScreenshot(100)), 0o644))
	}
}
