package api

import (
	"context"
	"encoding/json"

	"payhub/adapters/providers"
	"payhub/domain/channel"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/provider"
	"payhub/domain/routing"
)

// ChannelChange is a channel's terms with its provider's settings.
type ChannelChange struct {
	channel.Terms
	Settings json.RawMessage `json:"settings,omitempty" doc:"The provider's credentials and addresses, as GET /v1/providers lists them. They are stored encrypted."`
}

type newChannel struct {
	Name     string `json:"name" maxLength:"40" example:"stripe-us" doc:"It is part of the address that the provider posts to."`
	Provider string `json:"provider" maxLength:"40" example:"stripe"`
	ChannelChange
}

type byName struct {
	Name string `path:"name" maxLength:"40"`
}

type changeChannel struct {
	Name string `path:"name" maxLength:"40"`
	Body ChannelChange
}

type channelHealth struct {
	routing.Sample
	Known   bool `json:"known" doc:"False while Redis is away."`
	Failing bool `json:"failing"`
}

type providerInfo struct {
	Name       string              `json:"name"`
	Title      string              `json:"title"`
	Methods    map[string][]string `json:"methods" doc:"Each method's flows, the default first."`
	Currencies []money.Currency    `json:"currencies"`
	Settings   []provider.Setting  `json:"settings"`
}

func describeProvider(p providers.Provider) providerInfo {
	spec := p.Driver.Spec
	info := providerInfo{Name: spec.Name, Title: spec.Title, Methods: map[string][]string{}, Settings: p.Driver.Settings}
	for _, method := range spec.Methods {
		for _, flow := range method.Flows {
			info.Methods[method.Name] = append(info.Methods[method.Name], flow.Name)
		}
	}
	for _, currency := range spec.Currencies {
		info.Currencies = append(info.Currencies, currency.Code)
	}
	return info
}

func (s *server) channels() {
	route(s, operation{
		ID: "listProviders", Route: "GET /v1/providers", Summary: "List providers", Roles: anyone, Doc: "What each offers, and the settings that a channel of it takes.",
	}, func(context.Context, *call, *struct{}) (page.List[providerInfo], error) {
		return page.Map(page.Whole(providers.All()), describeProvider), nil
	})
	route(s, operation{
		ID: "createChannel", Route: "POST /v1/channels", Summary: "Add a channel", Roles: admins, WholeHub: true, Creates: true,
		Doc: "The settings are checked without calling the provider. Give the provider the notify_url of the answer.",
	}, func(ctx context.Context, c *call, in *withBody[newChannel]) (channel.Channel, error) {
		return s.Channels.Create(ctx, in.Body.Name, in.Body.Provider, edit[channel.Terms](c), in.Body.Settings)
	})
	route(s, operation{
		ID: "listChannels", Route: "GET /v1/channels", Summary: "List channels", Roles: staff, WholeHub: true, Doc: "By name.",
	}, func(ctx context.Context, _ *call, _ *struct{}) (page.List[channel.Channel], error) {
		channels, err := s.Channels.List(ctx)
		return page.Whole(channels), err
	})
	route(s, operation{
		ID: "getChannel", Route: "GET /v1/channels/{name}", Summary: "Read a channel", Roles: staff, WholeHub: true, Doc: "Secret settings are left out.",
	}, func(ctx context.Context, _ *call, in *byName) (channel.Channel, error) {
		return s.Channels.Get(ctx, in.Name)
	})
	route(s, operation{
		ID: "updateChannel", Route: "PATCH /v1/channels/{name}", Summary: "Change a channel", Roles: admins, WholeHub: true,
		Doc: "Every node follows within a second, and a new poll schedule applies from each attempt's next poll.",
	}, func(ctx context.Context, c *call, in *changeChannel) (channel.Channel, error) {
		return s.Channels.Update(ctx, in.Name, edit[channel.Terms](c), in.Body.Settings)
	})
	route(s, operation{
		ID: "testChannel", Route: "POST /v1/channels/{name}/test", Summary: "Test a channel's connection", Roles: admins, WholeHub: true, Doc: "Makes one call that moves no money.",
	}, func(ctx context.Context, _ *call, in *byName) (channel.TestResult, error) {
		return s.Channels.Test(ctx, in.Name)
	})
	route(s, operation{
		ID: "getChannelHealth", Route: "GET /v1/channels/{name}/health", Summary: "Read a channel's health", Roles: staff, WholeHub: true, Doc: "What routing sees of the last five minutes.",
	}, func(ctx context.Context, _ *call, in *byName) (health channelHealth, err error) {
		if _, err = s.Channels.Get(ctx, in.Name); err == nil {
			health.Sample, health.Known = s.Router.Health.Sample(ctx, in.Name)
			health.Failing = health.Sample.Failing()
		}
		return health, err
	})
}
