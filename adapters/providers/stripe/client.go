package stripe

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

const (
	pageSize = 100
	// maxKeys bounds the idempotency keys that one operation may use up.
	maxKeys = 5
	// keyTrusted is how long an idempotency key alone is relied on. Stripe may forget it after 24 hours.
	keyTrusted = 23 * time.Hour
)

// newClient turns off the SDK's retries, which the hub schedules itself, and its log, which would quote bodies.
func newClient(s settings, env kit.Env) (*sdk.Client, error) {
	base, err := url.Parse(s.BaseURL)
	if err != nil {
		return nil, kit.BadSetting("base_url", err)
	}
	client := *env.HTTP
	client.Transport = transport{next: env.HTTP.Transport, prefix: base.Path}
	return sdk.NewClient(s.SecretKey, sdk.WithBackends(sdk.NewBackendsWithConfig(&sdk.BackendConfig{
		URL: new(base.Scheme + "://" + base.Host), HTTPClient: &client, MaxNetworkRetries: new(int64(0)),
		EnableTelemetry: new(false), LeveledLogger: &sdk.LeveledLogger{Level: sdk.LevelNull},
	}))), nil
}

// transport adds the path of base_url, because the SDK refuses any path that does not start with /v1.
type transport struct {
	next   http.RoundTripper
	prefix string
}

func (t transport) RoundTrip(req *http.Request) (*http.Response, error) {
	out, address := *req, *req.URL
	address.Path, address.RawPath = t.prefix+address.Path, ""
	out.URL = &address
	// The SDK states no length, so even a GET would go out in chunks.
	if req.GetBody != nil {
		body, err := req.GetBody()
		if err != nil {
			return nil, err
		}
		if out.ContentLength, _ = io.Copy(io.Discard, body); out.ContentLength == 0 {
			out.Body = http.NoBody
		}
	}
	return t.next.RoundTrip(&out)
}

// classify says what an error of the SDK means for the money. It passes nil through.
func classify(err error) error {
	if err == nil {
		return nil
	}
	e, ok := errors.AsType[*sdk.Error](err)
	if !ok {
		return provider.Classify(err)
	}
	kind := provider.Unknown
	switch status := e.HTTPStatusCode; {
	case e.Type == sdk.ErrorTypeIdempotency, status == http.StatusConflict:
		// Another request under the same key ran, or still runs.
	case status == http.StatusUnauthorized, status == http.StatusForbidden:
		// Stripe's message quotes part of the key.
		return provider.Errorf(provider.Misconfigured, string(e.Code), "Stripe refused the secret key or its permissions (HTTP %d)", status)
	case status == http.StatusTooManyRequests, e.Code == sdk.ErrorCodeBalanceInsufficient:
		kind = provider.Busy
	case status == http.StatusBadRequest, status == http.StatusPaymentRequired, status == http.StatusNotFound:
		kind = provider.Refused
	}
	return provider.Errorf(kind, cmp.Or(string(e.Code), string(e.Type)), "%s", e.Msg)
}

// missing reports whether Stripe knows no such object.
func missing(err error) bool {
	e, ok := errors.AsType[*sdk.Error](err)
	return ok && e.Code == sdk.ErrorCodeResourceMissing
}

// creation is a POST that must make one object, however often and however late it is repeated.
type creation[T any] struct {
	key       string
	firstSent time.Time
	send      func(key string) (*T, error)
	// find looks for the object by the hub's reference, and returns nil when there is none.
	find func() (*T, error)
}

// run sends the request. Stripe replays a stored failure, a 500 too, for as long as it keeps the key. So after
// a replayed failure run looks for the object, and only then goes on to the next key of a fixed series.
func (c creation[T]) run(now time.Time) (*T, error) {
	if !c.firstSent.IsZero() && now.Sub(c.firstSent) > keyTrusted {
		if found, err := c.look(); found != nil || err != nil {
			return found, err
		}
	}
	for n := 1; ; n++ {
		made, err := c.send(c.key + "-" + strconv.Itoa(n))
		if err == nil {
			return made, nil
		}
		if !keySpent(err) {
			return nil, classify(err)
		}
		if found, err := c.look(); found != nil || err != nil {
			return found, err
		}
		if n == maxKeys {
			return nil, classify(err)
		}
	}
}

// look reports any failure as unknown, because an earlier request may have had its effect.
func (c creation[T]) look() (*T, error) {
	found, err := c.find()
	if err != nil {
		return nil, provider.Errorf(provider.Unknown, "", "could not tell whether an earlier request took effect: %v", classify(err))
	}
	return found, nil
}

// keySpent reports whether a key can only ever give this failure, although the request itself might work.
func keySpent(err error) bool {
	e, ok := errors.AsType[*sdk.Error](err)
	if !ok || e.HTTPStatusCode == http.StatusConflict {
		return false
	}
	replayed := e.LastResponse != nil && e.LastResponse.Header.Get("Idempotent-Replayed") == "true"
	return e.Type == sdk.ErrorTypeIdempotency || (replayed && provider.Classify(classify(err)).Kind != provider.Refused)
}

// first returns the first object of a list that matches, or nil. It reads at most limit objects.
func first[T any](list sdk.Seq2[*T, error], limit int, match func(*T) bool) (*T, error) {
	for object, err := range list {
		if err != nil {
			return nil, err
		}
		if match(object) {
			return object, nil
		}
		if limit--; limit == 0 {
			break
		}
	}
	return nil, nil
}

func fullPages() sdk.ListParams { return sdk.ListParams{Limit: new(int64(pageSize))} }

func unix(seconds int64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}
