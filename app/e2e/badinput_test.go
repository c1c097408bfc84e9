package e2e

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers"
	"payhub/app/client"
	"payhub/app/web"
)

// unfit are bodies that no route takes.
var unfit = map[string]string{
	"nested":     strings.Repeat(`{"a":`, 5000) + "1" + strings.Repeat("}", 5000),
	"nested XML": strings.Repeat("<a>", 15000),
	"not UTF-8":  "{\"reason\":\"\xff\xfe\"}",
	"NUL":        "{\"reason\":\"a\x00b\"}",
	"NUL escape": `{"reason":"a\u0000b"}`,
}

// startRequest sends a request's head and the start of its body, and leaves the rest outstanding.
func (w *world) startRequest(c client.Client, route string, length int, start string) net.Conn {
	w.t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(c.URL, "http://"))
	require.NoError(w.t, err)
	w.t.Cleanup(func() { _ = conn.Close() })
	require.NoError(w.t, conn.SetDeadline(time.Now().Add(patience)))
	_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: hub\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s", route, c.Key, length, start)
	require.NoError(w.t, err)
	return conn
}

func (w *world) statusOn(conn net.Conn) int {
	w.t.Helper()
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(w.t, err)
	defer resp.Body.Close()
	return resp.StatusCode
}

func TestBadInputIsRefusedAndNeverFails(t *testing.T) {
	w := start(t)
	ids, routes := w.furnish(), w.apiRoutes()
	requireRefused := func(t *testing.T, a client.Answer, what ...any) {
		t.Helper()
		assert.Equal(t, 4, a.Status/100, "%.300s: %.300s", fmt.Sprint(what...), a.Body)
	}
	requireNoFailure := func(t *testing.T, a client.Answer, what ...any) {
		t.Helper()
		assert.Less(t, a.Status, 500, "%.300s: %.300s", fmt.Sprint(what...), a.Body)
	}
	// These wait out their ten seconds while the other steps run.
	slow := []net.Conn{
		w.startRequest(w.app, "POST /v1/payments", 100, "{"), w.startRequest(w.public, "POST /notify/stripe", 100, "{"),
		w.startRequest(w.as(""), "POST /gopay", 100, "a"),
	}

	w.step("bodies, on every route of the API", func(t *testing.T) {
		for _, r := range routes {
			for name, body := range unfit {
				requireRefused(t, w.ask(w.admin, r.method, r.address(ids, nil), body), r, name)
			}
			if r.bodySchema() == nil {
				continue // An upload has a limit of its own.
			}
			assert.Equal(t, http.StatusRequestEntityTooLarge, w.statusOn(w.startRequest(w.admin, r.method+" "+r.address(ids, nil), web.MaxBodyBytes+1, "")), r)
		}
	})

	w.step("paths, queries and headers", func(t *testing.T) {
		for _, r := range routes {
			for _, text := range []string{"a\x00b", "\xff\xfe", strings.Repeat("9", 3000), "-1", "0000-00-00"} {
				wrong := belongings{}
				for part := range strings.SplitSeq(r.path, "/") {
					wrong[part] = text
				}
				if answer := w.ask(w.admin, r.method, r.address(wrong, nil), r.body(nil)); strings.Contains(r.path, "{") && len(text) < 4 && text != "-1" {
					requireRefused(t, answer, r, text)
				} else {
					requireNoFailure(t, answer, r, text)
				}
				for _, p := range r.Parameters {
					if p.In == "query" {
						requireNoFailure(t, w.ask(w.admin, r.method, r.address(ids, url.Values{p.Name: {text}}), ""), r, p.Name, text)
					}
				}
			}
		}
		for _, header := range []string{"Payhub-App", "Idempotency-Key", "X-Request-Id", "X-Forwarded-For", "Traceparent", "Accept", "Content-Type"} {
			requireRefused(t, w.ask(w.admin.With(header, "\xff\xfe"), http.MethodPost, "/v1/payments", "{}"), header)
		}
		requireRefused(t, w.ask(w.as("phk_\xff"), http.MethodGet, "/v1/payments", ""))
		requireRefused(t, w.ask(w.admin.With("X-Padding", strings.Repeat("a", 40<<10)), http.MethodGet, "/v1/payments", ""))
	})

	w.step("what providers, payers and gateway apps call", func(t *testing.T) {
		for name, body := range unfit {
			for _, p := range providers.All() {
				// An unsigned message is only a prompt to ask, so some providers' may be accepted.
				channel := p.Driver.Spec.Name
				requireNoFailure(t, w.ask(w.public, http.MethodPost, "/notify/"+channel, body), channel, name)
				requireNoFailure(t, w.ask(w.public, http.MethodPost, "/return/"+channel+"/NONE?a=%00%ff", body), channel, name)
			}
			requireRefused(t, w.ask(w.as(""), http.MethodPost, "/gopay", body), name)
		}
		for _, address := range []string{"/notify/%00", "/notify/stripe/%ff", "/return/stripe/%00", "/pay/%00", "/pay/%ff", "/pay/launch/stripe?a=%00"} {
			requireRefused(t, w.ask(w.public, http.MethodPost, address, ""), address)
		}
		assert.Equal(t, http.StatusRequestEntityTooLarge, w.statusOn(w.startRequest(w.public, "POST /notify/stripe", web.MaxBodyBytes+1, "")))
	})

	w.step("extreme values in each field of each body", func(t *testing.T) {
		extremes := []string{"9223372036854775807", "-9223372036854775808", "1e400", "null", "[null]", `""`, `"\ud800"`, `"0000-00-00"`, `"` + strings.Repeat("é", 3000) + `"`}
		for _, r := range routes {
			if r.bodySchema() == nil {
				continue
			}
			for field := range r.bodySchema().Properties {
				for _, extreme := range extremes {
					body := r.body(map[string]string{field: extreme})
					requireNoFailure(t, w.ask(w.admin, r.method, r.address(ids, nil), body), r, body)
				}
			}
		}
	})

	w.step("a body that does not arrive", func(t *testing.T) {
		assert.Equal(t, http.StatusUnauthorized, w.statusOn(w.startRequest(w.as("none"), "POST /v1/payments", 100, "{")), "a refusal does not wait for it")
		for _, conn := range slow {
			assert.Equal(t, http.StatusRequestTimeout, w.statusOn(conn))
		}
	})
}

func TestForwardedAddressesAreBelievedOnlyFromListedProxies(t *testing.T) {
	w := start(t, "TRUSTED_PROXIES=127.0.0.1/32")
	w.patch("/v1/apps/"+w.AppID, `{"allowed_addresses":["127.0.0.9"]}`)
	for forwarded, status := range map[string]int{"127.0.0.9": 200, "127.0.0.8, 127.0.0.9": 200, "127.0.0.9, 127.0.0.8": 403, "": 403} {
		assert.Equal(t, status, w.ask(w.app.With("X-Forwarded-For", forwarded), http.MethodGet, "/v1/payments", "").Status, forwarded)
	}
	assert.Equal(t, 403, w.ask(w.app.With("X-Real-Ip", "127.0.0.9"), http.MethodGet, "/v1/payments", "").Status)
}
