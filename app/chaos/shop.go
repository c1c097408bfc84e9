package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"payhub/adapters/providers"
	"payhub/app/client"
	"payhub/app/sandbox"
	"payhub/domain/channel"
	"payhub/domain/event"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/provider"
	"payhub/domain/tenant"
)

const (
	// price fits every provider's limits, in any of the currencies.
	price   = 90_000
	credits = 100

	productBody = `{"code":"credits","name":"Credits","grants":[{"kind":"credits","name":"credits","amount":%d}],"prices":[%s]}`
	planBody    = `{"code":"weekly","name":"Weekly","interval":{"unit":"week","count":1},"grants":[{"kind":"feature","name":"pro"}],
		"prices":[{"amount":1000,"currency":"USD"},{"amount":4990,"currency":"BRL"},{"amount":990,"currency":"CNY"}]}`
)

// outlet is a channel, with what the workload must know of its provider.
type outlet struct {
	name     string
	currency money.Currency
	spec     provider.Spec
	gateway  provider.Gateway // A nil one, which only tells the abilities.
}

// shop is the app that the workload plays.
type shop struct {
	appID, appKey, adminKey, webhookSecret string
	outlets                                []outlet // One for each provider.
	ambush                                 outlet
}

func (s shop) allOutlets() []outlet { return append(slices.Clip(s.outlets), s.ambush) }

func (t *trial) api(key string) client.Client {
	return client.Client{URL: "http://" + t.balancer.next().internal, Key: key}
}

func (t *trial) admin() client.Client { return t.api(t.adminKey) }

func (t *trial) setUpShop(ctx context.Context) error {
	key, err := t.payhub("keys", "admin").Output()
	if err != nil {
		return fmt.Errorf("payhub keys admin: %w", err)
	}
	t.adminKey = strings.TrimSpace(string(key))
	admin := t.admin()
	app, err := client.Post[tenant.App](ctx, admin, "/v1/apps", `{"name":"Shop","refund_approval":{"mode":"never"},"system_refunds":{"immediate":true}}`)
	if err != nil {
		return err
	}
	appKey, err := client.Post[tenant.Key](ctx, admin, "/v1/keys", tenant.NewKey{Role: tenant.RoleApp, AppID: app.ID})
	if err != nil {
		return err
	}
	t.appID, t.appKey = app.ID, appKey.Secret
	if err := t.openChannels(ctx, admin); err != nil {
		return err
	}

	var prices []string
	for _, o := range t.outlets {
		prices = append(prices, fmt.Sprintf(`{"amount":%d,"currency":%q}`, price, o.currency))
	}
	slices.Sort(prices)
	admin = admin.With("Payhub-App", app.ID)
	_, productErr := client.Post[struct{}](ctx, admin, "/v1/products", fmt.Sprintf(productBody, credits, strings.Join(slices.Compact(prices), ",")))
	_, planErr := client.Post[struct{}](ctx, admin, "/v1/plans", planBody)
	endpoint, err := client.Post[event.Endpoint](ctx, admin, "/v1/webhook-endpoints", event.EndpointSettings{URL: t.box.URL + "/app/webhooks", Enabled: true})
	if err := errors.Join(productErr, planErr, err); err != nil {
		return err
	}
	t.webhookSecret = endpoint.Secret
	sleep(ctx, time.Second) // Every node follows a change of set-up within a second.
	return t.setApp(ctx, sandbox.AppSettings{Secret: endpoint.Secret})
}

func (t *trial) setApp(ctx context.Context, settings sandbox.AppSettings) error {
	_, err := client.Post[struct{}](ctx, t.box, "/control/app", settings)
	return err
}

func (t *trial) openChannels(ctx context.Context, admin client.Client) error {
	for _, p := range providers.All() {
		spec := p.Driver.Spec
		o := outlet{name: spec.Name, currency: spec.Currencies[0].Code, spec: spec, gateway: p.Driver.Prototype}
		if _, ok := spec.Currency("USD"); ok {
			o.currency = "USD"
		}
		t.outlets = append(t.outlets, o)
		if _, captures := o.gateway.(provider.Capturer); captures {
			o.name = ambushChannel
			t.ambush = o
		}
	}
	if _, err := client.Post[struct{}](ctx, t.box, "/control/accounts", sandbox.Account{Name: ambushChannel, Provider: t.ambush.spec.Name}); err != nil {
		return err
	}
	accounts, err := client.Get[page.List[sandbox.Account]](ctx, t.box, "/control/accounts")
	for _, account := range accounts.Data {
		body := struct {
			sandbox.Account
			Poll channel.Poll `json:"poll"`
		}{account, channel.Poll{Enabled: true, Seconds: []int{int(firstPoll.Seconds()), 5, 10, 20, 30, 60}}}
		_, failure := client.Post[struct{}](ctx, admin, "/v1/channels", body)
		err = errors.Join(err, failure)
	}
	return err
}
