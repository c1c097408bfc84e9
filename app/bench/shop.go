package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"payhub/adapters/providers/sim"
	stripesandbox "payhub/adapters/providers/stripe/sandbox"
	"payhub/app/client"
	"payhub/app/dev/local"
	"payhub/app/sandbox"
	"payhub/app/web"
	"payhub/domain/clock"
	"payhub/domain/event"
	"payhub/domain/id"
	"payhub/domain/tenant"
)

const (
	allRoles     = "api,relay,workers,scheduler"
	noCallLimits = `{"calls":{"per_second":0,"concurrency":1024}}`
)

// shop is a hub under `payhub serve`, with this process playing Stripe, the payers and the app.
type shop struct {
	*database
	app    client.Client
	public client.Client
	stripe *sim.World
	nats   *local.NATS // Its own, so that two shops can run at once.
	pid    int
	stop   func()

	internalAddress, publicAddress string

	verifier *standardwebhooks.Webhook
	waiting  sync.Map // A channel for each order whose webhook is due.
	spent    sync.Map // The simulator's time, for each call's idempotency key.
	mu       sync.Mutex
	acks     []float64
}

func (r *rig) openShop(name string) *shop {
	s := &shop{database: r.database(name), internalAddress: local.Address(must(local.FreePort(0))), publicAddress: local.Address(must(local.FreePort(0)))}
	s.nats = r.startNATS(name)
	s.public = client.Client{URL: "http://" + s.publicAddress}
	admin := client.Client{URL: "http://" + s.internalAddress, Key: strings.TrimSpace(output(s.payhub(nil, "keys", "admin")))}
	s.serve(allRoles)

	listener, mux := must(local.Listen(0)), http.NewServeMux()
	outside := "http://" + listener.Addr().String()
	s.stripe = must(sim.Open(sim.Config{Channel: "stripe", BaseURL: outside + "/stripe", NotifyURL: s.public.URL + "/notify/stripe", Clock: clock.System{}}, stripesandbox.New))
	s.stripe.Intercept = s.notify
	mux.Handle("/stripe/", http.StripPrefix("/stripe", http.HandlerFunc(s.answerAsStripe)))
	mux.HandleFunc("/app", s.answerAsApp)
	ctx, cancel := context.WithCancel(r.ctx)
	go s.stripe.Run(ctx)
	go func() { _ = web.Serve(ctx, listener, mux, 0) }() // Its failure shows as failed payments.
	r.stops = append(r.stops, cancel)

	app := must(client.Post[tenant.App](ctx, admin, "/v1/apps", `{"name":"Bench"}`))
	s.app = client.Client{URL: admin.URL, Key: must(client.Post[tenant.Key](ctx, admin, "/v1/keys", tenant.NewKey{Role: tenant.RoleApp, AppID: app.ID})).Secret}
	endpoint := must(client.Post[event.Endpoint](ctx, admin, "/v1/webhook-endpoints", fmt.Sprintf(`{"url":"%s/app","types":["entitlement.granted"]}`, outside)))
	s.verifier = must(standardwebhooks.NewWebhook(endpoint.Secret))
	must(client.Post[json.RawMessage](ctx, admin, "/v1/products",
		`{"code":"credits-100","name":"100 credits","prices":[{"amount":1000,"currency":"USD"}],"grants":[{"kind":"credits","name":"credits","amount":100}]}`))
	must(client.Post[json.RawMessage](ctx, admin, "/v1/channels", sandbox.Account{Name: "stripe", Provider: "stripe", Settings: s.stripe.Settings()}))
	must(client.Do[json.RawMessage](ctx, admin, http.MethodPatch, "/v1/channels/stripe", noCallLimits))
	return s
}

// serve starts the hub with some roles, in place of the one that runs.
func (s *shop) serve(roles string) {
	if s.stop != nil {
		s.stop()
	}
	cmd := s.payhub([]string{
		"PAYHUB_NATS_URL=" + s.nats.URL(), "PAYHUB_REDIS_URL=" + s.rig.redis.URL(), "PAYHUB_PUBLIC_URL=" + s.public.URL,
		"PAYHUB_INTERNAL_ADDRESS=" + s.internalAddress, "PAYHUB_PUBLIC_ADDRESS=" + s.publicAddress,
		"PAYHUB_KEY_RATE=1000000", "PAYHUB_PAYMENT_BACKLOG=5000000", "PAYHUB_NOTIFICATION_BACKLOG=10000000",
		"PAYHUB_WEBHOOK_PRIVATE_RANGES=127.0.0.1/32", fmt.Sprint("PAYHUB_PROFILING=", s.rig.Profile != ""),
	}, "serve", "--roles", roles)
	s.stop, s.pid = s.rig.spawn(cmd), cmd.Process.Pid
	s.rig.awaitHTTP("http://" + s.internalAddress + "/readyz")
}

func (s *shop) answerAsStripe(w http.ResponseWriter, r *http.Request) {
	began := time.Now()
	s.stripe.ServeHTTP(w, r)
	key := r.Header.Get("Idempotency-Key")
	s.spent.Store(key[max(len(key)-20, 0):], time.Since(began)) // The key ends in the attempt's reference.
}

// notify posts Stripe's signed event, and times the acknowledgement. When that fails, the payment is never told.
func (s *shop) notify(r *http.Request) {
	began := time.Now()
	_, err := s.public.With("Stripe-Signature", r.Header.Get("Stripe-Signature")).Send(s.rig.ctx, http.MethodPost, r.URL.Path, r.Body)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		s.acks = append(s.acks, milliseconds(time.Since(began)))
	}
}

func (s *shop) answerAsApp(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // A short body fails the check below.
	var webhook struct {
		Data struct {
			OrderID string `json:"order_id"`
		} `json:"data"`
	}
	if s.verifier.Verify(body, r.Header) != nil || json.Unmarshal(body, &webhook) != nil {
		w.WriteHeader(http.StatusBadRequest)
	} else if told, ok := s.waiting.LoadAndDelete(webhook.Data.OrderID); ok {
		close(told.(chan struct{}))
	}
}

// timing is how long the steps of one payment took.
type timing struct {
	create    time.Duration // From when it was due to be sent, less the simulator's time.
	paidToApp time.Duration
}

// sell takes one payment all the way: create, Stripe's PaymentIntent, its webhook, the grant, and the app's webhook.
func (s *shop) sell(ctx context.Context, customerID string, due time.Time) (t timing, err error) {
	orderID, told := id.New("order"), make(chan struct{})
	s.waiting.Store(orderID, told)
	created, err := client.Post[struct{ Attempts []struct{ Reference string } }](ctx, s.app, "/v1/payments",
		`{"order_id":"`+orderID+`","customer_id":"`+customerID+`","product":"credits-100","channel":"stripe","flow":"intent"}`)
	if err != nil {
		return t, err
	}
	reference, paid := created.Attempts[0].Reference, time.Now()
	t.create = paid.Sub(due)
	if spent, ok := s.spent.LoadAndDelete(reference); ok {
		t.create -= spent.(time.Duration)
	}
	if err := s.stripe.Pay(ctx, sim.Payer{Reference: reference}, false); err != nil {
		return t, err
	}
	select {
	case <-told:
		t.paidToApp = time.Since(paid)
		return t, nil
	case <-ctx.Done():
		return t, ctx.Err()
	case <-time.After(time.Minute):
		return t, errors.New("the app was not told of " + orderID)
	}
}

func (s *shop) sellToAnyone(ctx context.Context, _ int64) error {
	_, err := s.sell(ctx, id.New("customer"), time.Now())
	return err
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
