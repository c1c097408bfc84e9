package sandbox

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"payhub/app/web"
	"payhub/domain/page"
)

// maxWebhooks is how many the sample app remembers.
const maxWebhooks = 200_000

// SampleApp plays a product app: it verifies webhooks, and keeps those that it accepts.
type SampleApp struct {
	mu       sync.Mutex
	settings AppSettings
	verifier *standardwebhooks.Webhook
	accepted []json.RawMessage
	file     *os.File
}

// AppSettings is the body of POST /control/app. Fields that are left out stay as they are.
type AppSettings struct {
	Status int       `json:"status,omitempty"` // What it answers a verified webhook with.
	Delay  *Duration `json:"delay,omitempty"`
	Secret string    `json:"secret,omitempty"`
}

func openSampleApp(path string) (app *SampleApp, err error) {
	app = &SampleApp{settings: AppSettings{Status: http.StatusOK, Delay: new(Duration)}}
	if path == "" {
		return app, nil
	}
	if app.file, err = os.OpenFile(path, os.O_CREATE|os.O_RDWR|os.O_APPEND, 0o600); err != nil {
		return nil, err
	}
	stored, err := io.ReadAll(app.file)
	for line := range bytes.Lines(stored) {
		if json.Valid(line) {
			app.remember(bytes.TrimSpace(line))
		}
	}
	return app, err
}

func (a *SampleApp) close() {
	if a.file != nil {
		_ = a.file.Close() // Each write was checked.
	}
}

func (a *SampleApp) remember(body []byte) {
	a.accepted = append(a.accepted[max(len(a.accepted)+1-maxWebhooks, 0):], body)
}

// Trust sets the secret that webhooks are verified with.
func (a *SampleApp) Trust(secret string) (err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.verifier, err = standardwebhooks.NewWebhook(secret)
	return err
}

func (a *SampleApp) set(_ context.Context, _ *http.Request, in AppSettings) (AppSettings, error) {
	if in.Status != 0 && (in.Status < 200 || in.Status > 599) {
		return in, invalidf("status must be from 200 to 599")
	}
	if in.Secret != "" {
		if err := a.Trust(in.Secret); err != nil {
			return in, invalid{err}
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if in.Status != 0 {
		a.settings.Status = in.Status
	}
	if in.Delay != nil {
		a.settings.Delay = in.Delay
	}
	return a.settings, nil
}

// list returns the accepted webhooks in the order in which they came.
func (a *SampleApp) list(context.Context, *http.Request, struct{}) (page.List[json.RawMessage], error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return page.Whole(a.accepted), nil
}

func (a *SampleApp) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	settings, verifier := a.settings, a.verifier
	a.mu.Unlock()
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, web.MaxBodyBytes))
	if err != nil || verifier == nil || verifier.Verify(body, r.Header) != nil {
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	if *settings.Delay > 0 {
		select {
		case <-time.After(time.Duration(*settings.Delay)):
		case <-r.Context().Done():
			return
		}
	}
	if settings.Status/100 == 2 && a.accept(body) != nil {
		settings.Status = http.StatusInternalServerError
	}
	w.WriteHeader(settings.Status)
}

func (a *SampleApp) accept(body []byte) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.file != nil {
		if _, err := a.file.Write(append(slices.Clip(body), '\n')); err != nil {
			return err
		}
	}
	a.remember(body)
	return nil
}
