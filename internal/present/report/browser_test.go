package report_test

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/results"
)

// browser is a tab that notes all that a page of ours must never cause.
type browser struct {
	ctx        context.Context
	mu         sync.Mutex
	complaints []string
}

func findChromium() (string, error) {
	for _, name := range []string{os.Getenv("XACHAOS_CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("none is on the PATH or in XACHAOS_CHROMIUM")
}

func newBrowser(t *testing.T) *browser {
	t.Helper()
	need.Time(t, "a browser")
	path, err := findChromium()
	need.Tool(t, "Chromium", err)
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(path), chromedp.Headless, chromedp.DisableGPU, chromedp.NoFirstRun,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND"),
	}
	for _, flag := range []string{"disable-quic", "disable-background-networking", "disable-component-update", "disable-sync", "disable-dev-shm-usage"} {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), 3*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	b := &browser{}
	b.ctx, cancel = chromedp.NewContext(ctx, chromedp.WithListener(b.hear))
	t.Cleanup(cancel)
	must(t, chromedp.Do(b.ctx))
	return b
}

func (b *browser) hear(event any) {
	var complaint string
	switch event := event.(type) {
	case *network.EventRequestWillBeSent:
		if event.Type != network.ResourceTypeDocument || !strings.HasPrefix(event.Request.URL, "file:") {
			complaint = "a request for " + event.Request.URL
		}
	case *log.EventEntryAdded:
		complaint = "a log entry: " + event.Entry.Text
	case *runtime.EventConsoleAPICalled, *runtime.EventExceptionThrown, *page.EventJavascriptDialogOpening:
		complaint = fmt.Sprintf("an event %T", event)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if complaint != "" {
		b.complaints = append(b.complaints, complaint)
	}
}

func (b *browser) takeComplaints() (complaints []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	complaints = b.complaints
	b.complaints = nil
	return complaints
}

func (b *browser) open(t *testing.T, path string) {
	t.Helper()
	must(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(1280, 900), chromedp.Navigate((&url.URL{Scheme: "file", Path: path}).String())))
}

func (b *browser) follow(t *testing.T, link string) {
	t.Helper()
	_, err := chromedp.RunResponse(b.ctx, chromedp.Click(chromedp.CSS(link)))
	must(t, err)
}

func evaluate[T any](t *testing.T, b *browser, expression string) T {
	t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](expression))
	must(t, err)
	return value
}

func TestInChromium(t *testing.T) {
	b := newBrowser(t)

	t.Run("the test hears requests and errors", func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "noisy.html")
		write(t, path, `<img src="missing.png"><script>console.error("x")</script>`)
		b.open(t, path)
		evaluate[bool](t, b, "true")
		contains(t, strings.Join(b.takeComplaints(), "\n"), "a request for", "EventConsoleAPICalled")
		b.open(t, os.DevNull)
		b.takeComplaints()
	})

	for _, test := range []struct {
		name  string
		story func(tb testing.TB, dir string) *results.Result
		look  func(t *testing.T, b *browser)
	}{
		{"violation", demoRun, opensAFinding},
		{"clean", func(tb testing.TB, dir string) *results.Result { tb.Helper(); return cleanRun(tb, dir, 5) }, followsTheColourScheme},
		{"suite", smallSuite, leadsToARun},
		{"hostile", hostileRun, showsHostileText},
		{"stale read", staleRead, leadsToPorcupine},
	} {
		t.Run(test.name, func(t *testing.T) {
			dir := t.TempDir()
			must(t, report.Publish(dir, test.story(t, dir)))
			b.open(t, filepath.Join(dir, report.PageFile))
			must(t, chromedp.Do(b.ctx, chromedp.EmulateViewport(360, 800)))
			if width := evaluate[int](t, b, `document.querySelectorAll("details").forEach(d => d.open = true), document.documentElement.scrollWidth`); width > 360 {
				t.Errorf("the page is %d pixels wide on a screen of 360", width)
			}
			b.open(t, filepath.Join(dir, report.PageFile))
			test.look(t, b)
			for _, complaint := range b.takeComplaints() {
				t.Error(complaint)
			}
		})
	}
}

func opensAFinding(t *testing.T, b *browser) {
	t.Helper()
	const finding = "#prepare-logged-not-in-engine .finding"
	visible := `[".conflict", ".swimlane"].map(part => document.querySelector("` + finding + ` " + part).checkVisibility()).join()`
	before := evaluate[string](t, b, visible)
	must(t, chromedp.Do(b.ctx, chromedp.Click(chromedp.CSS(finding+":first-of-type > summary"))))
	if after := evaluate[string](t, b, visible); before != "false,false" || after != "true,true" {
		t.Errorf("contradiction and swimlane are visible: %s before the click, %s after it", before, after)
	}
}

func followsTheColourScheme(t *testing.T, b *browser) {
	t.Helper()
	brightness := func(scheme string) int {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		must(t, err)
		return evaluate[int](t, b, `+getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]`)
	}
	if dark, light := brightness("dark"), brightness("light"); dark > 50 || light < 200 {
		t.Errorf("the background's red is %d in the dark and %d in the light", dark, light)
	}
}

// smallSuite has a directory whose name a link must escape.
func smallSuite(tb testing.TB, dir string) *results.Result {
	tb.Helper()
	const odd = "javascript:a #1?%"
	found, clean := demoRun(tb, filepath.Join(dir, odd)), cleanRun(tb, filepath.Join(dir, "clean"), 2)
	found.Dir, clean.Dir = odd, "clean"
	must(tb, report.Publish(filepath.Join(dir, odd), found))
	return suiteOf(found, clean)
}

func leadsToARun(t *testing.T, b *browser) {
	t.Helper()
	b.follow(t, ".grid a.bad")
	contains(t, evaluate[string](t, b, "document.title"), "violation: demo on MySQL 5.7.29")
}

func showsHostileText(t *testing.T, b *browser) {
	t.Helper()
	if n := evaluate[int](t, b, `document.querySelectorAll("#pwned, img, script, [onerror], [href^=javascript]").length`); n > 0 {
		t.Errorf("hostile text made %d elements", n)
	}
	if got := evaluate[string](t, b, `document.querySelector(".finding summary code").textContent`); got != hostileXID.String() {
		t.Errorf("the XID reads %q, want %q", got, hostileXID)
	}
}

func leadsToPorcupine(t *testing.T, b *browser) {
	t.Helper()
	b.follow(t, `a[href^="accounts/"]`)
	contains(t, evaluate[string](t, b, `document.querySelector("#canvas").textContent`), "operation 1 read 99")
}
