package e2e

import (
	"bytes"
	"io"
	"net/http"
	"sync"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/sandbox"
	"payhub/domain/payment"
)

// message is a provider's notification as it was signed.
type message struct {
	path   string
	header http.Header
	body   []byte
}

// intercept pays the newest attempt, and returns the provider's notifications instead of letting them reach the hub.
func (w *world) intercept(channel string, p *payment.Payment) []message {
	w.t.Helper()
	return w.interceptWhile(channel, func() { w.act(sandbox.Pay{Reference: p.Latest().Reference}) })
}

func (w *world) interceptWhile(channel string, act func()) (caught []message) {
	w.t.Helper()
	world, err := w.Sandbox.World(channel)
	require.NoError(w.t, err)
	var mu sync.Mutex
	w.settle()
	world.Do(func() {
		world.Intercept = func(r *http.Request) {
			body, err := io.ReadAll(r.Body)
			assert.NoError(w.t, err)
			mu.Lock()
			defer mu.Unlock()
			caught = append(caught, message{path: r.URL.RequestURI(), header: r.Header, body: body})
		}
	})
	defer world.Do(func() { world.Intercept = nil })
	act()
	w.settle()
	return caught
}

// deliver posts a notification to the hub, and returns the status of the answer, or zero.
func (w *world) deliver(m message) int {
	req, err := http.NewRequestWithContext(w.t.Context(), http.MethodPost, w.PublicURL+m.path, bytes.NewReader(m.body))
	if !assert.NoError(w.t, err) {
		return 0
	}
	req.Header = m.header.Clone()
	resp, err := http.DefaultClient.Do(req)
	if !assert.NoError(w.t, err) {
		return 0
	}
	defer resp.Body.Close()
	return resp.StatusCode
}
