package dev

import (
	"context"
	"strings"

	"payhub/app/console"
	"payhub/app/sandbox"
	"payhub/domain/audit"
	"payhub/domain/catalog"
	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/event"
	"payhub/domain/money"
	"payhub/domain/operator"
	"payhub/domain/problem"
	"payhub/domain/tenant"
)

// samples is what was handed out when the sample data was made. The database keeps only hashes of the keys.
type samples struct {
	AppID         string                 `json:"app_id"`
	EndpointID    string                 `json:"endpoint_id"`
	Keys          map[tenant.Role]string `json:"keys"`
	WebhookSecret string                 `json:"webhook_secret"`
	GatewaySecret string                 `json:"gateway_secret"`
	ConsoleToken  string                 `json:"console_token"`
}

// seed makes the sample data that is missing, and points what exists at this start's addresses.
func (s *Stack) seed(ctx context.Context) error {
	ctx = audit.WithOrigin(ctx, audit.Origin{Actor: "cli"})
	made := &s.state.Samples
	_, err := s.Hub.DB.App(ctx, made.AppID)
	if problem.IsNotFound(err) {
		// The state is saved before the commit: after a crash between the two, the app is not found and is made anew.
		err = s.Hub.DB.InTx(ctx, s.seedApp)
	}
	if err != nil {
		return err
	}
	if err := s.seedOperator(ctx); err != nil {
		return err
	}
	s.AppID, s.WebhookSecret, s.GatewaySecret = made.AppID, made.WebhookSecret, made.GatewaySecret
	s.APIKey, s.AdminKey, s.FinanceKey, s.SupportKey = made.Keys[tenant.RoleApp], made.Keys[tenant.RoleAdmin], made.Keys[tenant.RoleFinance], made.Keys[tenant.RoleSupport]

	return s.Hub.DB.InTx(ctx, func(ctx context.Context) error {
		if _, err := s.Hub.Events.UpdateEndpoint(ctx, made.AppID, made.EndpointID, s.pointAtSampleApp); err != nil {
			return err
		}
		for _, account := range s.Sandbox.Accounts() {
			if err := s.seedChannel(ctx, account); err != nil {
				return err
			}
		}
		return s.Sandbox.App.Trust(made.WebhookSecret)
	})
}

// seedOperator keeps one link to the console good from start to start.
func (s *Stack) seedOperator(ctx context.Context) error {
	token := &s.state.Samples.ConsoleToken
	_, err := s.Hub.Operators.Holder(ctx, operator.StandingLink, *token)
	if problem.Is(err, problem.KindUnauthenticated) {
		admin := operator.Profile{Name: "Sample Admin", Email: "admin@example.com", Role: tenant.RoleAdmin}
		if *token, err = s.Hub.Operators.LinkFor(ctx, admin, operator.StandingLink); err == nil {
			err = s.state.save()
		}
	}
	s.ConsoleURL = console.LinkURL(s.APIURL, *token)
	if problem.HasCode(err, "operator_disabled") { // By the user's own choice.
		s.ConsoleURL, err = s.APIURL+"/console", nil
	}
	return err
}

// pointAtSampleApp leaves an endpoint alone that the user has pointed at an app of their own.
func (s *Stack) pointAtSampleApp(e *event.EndpointSettings) error {
	const path = "/app/webhooks"
	if e.URL == "" || strings.HasSuffix(e.URL, path) {
		e.URL = s.SandboxURL + path
	}
	return nil
}

func (s *Stack) seedApp(ctx context.Context) error {
	h := s.Hub
	app, err := h.Tenants.CreateApp(ctx, func(a *tenant.AppSettings) error {
		a.Name, a.SystemRefunds.Immediate = "Sample Shop", true
		a.RefundApproval = tenant.RefundApproval{Mode: tenant.ApproveAbove, Amount: 99_999}
		return nil
	})
	if err != nil {
		return err
	}
	made := samples{AppID: app.ID, Keys: map[tenant.Role]string{}}
	for role, appID := range map[tenant.Role]string{tenant.RoleApp: app.ID, tenant.RoleAdmin: "", tenant.RoleFinance: "", tenant.RoleSupport: ""} {
		key, err := h.Tenants.CreateKey(ctx, "", tenant.NewKey{Name: "Sample " + string(role) + " key", Role: role, AppID: appID})
		if err != nil {
			return err
		}
		made.Keys[role] = key.Secret
	}
	endpoint, err := h.Events.CreateEndpoint(ctx, app.ID, s.pointAtSampleApp)
	if err != nil {
		return err
	}
	made.EndpointID, made.WebhookSecret = endpoint.ID, endpoint.Secret
	if made.GatewaySecret, err = h.Tenants.RotateGatewaySecret(ctx, app.ID); err != nil {
		return err
	}
	if err := s.seedCatalog(ctx, app.ID); err != nil {
		return err
	}
	if err := s.seedPlans(ctx, app.ID); err != nil {
		return err
	}
	s.state.Samples = made
	return s.state.save()
}

func (s *Stack) seedCatalog(ctx context.Context, appID string) error {
	_, err := s.Hub.Catalog.CreateProduct(ctx, appID, "credits-100", func(o *catalog.Offer) error {
		o.Name, o.Prices = "100 credits", catalog.Prices{money.New(1000, "USD"), money.New(5000, "BRL"), money.New(7000, "CNY")}
		o.Grants = []catalog.GrantRule{{Kind: catalog.Credits, Name: "credits", Amount: 100}}
		return nil
	})
	return err
}

// seedPlans keeps even the yearly price within what Alipay may deduct at once.
func (s *Stack) seedPlans(ctx context.Context, appID string) error {
	for _, plan := range []struct {
		code, name string
		unit       civil.Unit
		times      int64
	}{{"pro-monthly", "Pro, monthly", civil.Month, 1}, {"pro-yearly", "Pro, yearly", civil.Year, 10}} {
		if _, err := s.Hub.Catalog.CreatePlan(ctx, appID, plan.code, func(o *catalog.PlanOffer) error {
			o.Name, o.Product, o.Interval.Unit = plan.name, "pro", plan.unit
			o.Prices = catalog.Prices{money.New(1000*plan.times, "USD"), money.New(4990*plan.times, "BRL"), money.New(990*plan.times, "CNY")}
			o.Grants = []catalog.GrantRule{{Kind: catalog.Feature, Name: "pro"}}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

func (s *Stack) seedChannel(ctx context.Context, account sandbox.Account) error {
	_, err := s.Hub.Channels.Get(ctx, account.Name)
	switch {
	case err == nil:
		_, err = s.Hub.Channels.Update(ctx, account.Name, func(*channel.Terms) error { return nil }, account.Settings)
	case problem.IsNotFound(err):
		_, err = s.Hub.Channels.Create(ctx, account.Name, account.Provider, func(t *channel.Terms) error {
			t.Fee, t.SettlementDays, t.Calls = account.Fee, account.SettlementDays, channel.Calls{Concurrency: 512}
			return nil
		}, account.Settings)
	}
	return err
}
