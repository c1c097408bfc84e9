package providers

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/channel"
	"payhub/domain/clock"
	"payhub/domain/provider"
)

// Directory implements channel.Providers over the registry. It keeps each channel's gateway
// until the channel changes, so that tokens, certificates and limits last between calls.
type Directory struct {
	// Observe, when set, wraps each channel's calls.
	Observe func(channel string, next http.RoundTripper) http.RoundTripper

	drivers map[string]kit.Driver
	clock   clock.Clock
	timeout time.Duration
	memory  func(channel string) provider.Memory

	mu   sync.Mutex
	open map[string]opened
}

type opened struct {
	provider   string
	settings   string
	calls      channel.Calls
	connection channel.Connection
}

// NewDirectory gives every call to a provider the timeout.
func NewDirectory(c clock.Clock, timeout time.Duration, memory func(channel string) provider.Memory) *Directory {
	d := &Directory{drivers: map[string]kit.Driver{}, clock: c, timeout: timeout, memory: memory, open: map[string]opened{}}
	for _, p := range All() {
		d.drivers[p.Driver.Spec.Name] = p.Driver
	}
	return d
}

func (d *Directory) Spec(providerName string) (provider.Spec, bool) {
	driver, ok := d.drivers[providerName]
	return driver.Spec, ok
}

func (d *Directory) Settings(providerName string) []provider.Setting {
	return d.drivers[providerName].Settings
}

func (d *Directory) Connect(c channel.Channel, settings string) (channel.Connection, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if o := d.open[c.Name]; o.provider == c.Provider && o.settings == settings && o.calls == c.Calls {
		return o.connection, nil
	}
	driver, ok := d.drivers[c.Provider]
	if !ok {
		return channel.Connection{}, fmt.Errorf("the channel %s needs the provider %s, which this version lacks", c.Name, c.Provider)
	}
	mask := kit.NewMask(driver.Secrets(json.RawMessage(settings)))
	limits := kit.Limits{Timeout: d.timeout, PerSecond: c.Calls.PerSecond, Concurrency: c.Calls.Concurrency}
	client := kit.NewHTTP(limits, mask)
	if d.Observe != nil {
		client.Transport = d.Observe(c.Name, client.Transport)
	}
	gateway, err := driver.Open(json.RawMessage(settings), kit.Env{HTTP: client, Clock: d.clock, Memory: d.memory(c.Name)})
	if err != nil {
		return channel.Connection{}, err
	}
	connection := channel.Connection{Gateway: gateway, Mask: mask.Text}
	d.open[c.Name] = opened{provider: c.Provider, settings: settings, calls: c.Calls, connection: connection}
	return connection, nil
}
