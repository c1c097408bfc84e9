// Package routing chooses the channel for an attempt: of those that fit, the cheapest that is healthy.
package routing

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"payhub/domain/channel"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// Choice is how an app or a payer wants to pay. Any field may be empty.
type Choice struct {
	Method  string `json:"method,omitempty" maxLength:"40" example:"card" doc:"What the payer picks. The hub chooses among its channels."`
	Channel string `json:"channel,omitempty" maxLength:"40" doc:"One channel, instead of routing."`
	Flow    string `json:"flow,omitempty" maxLength:"40" doc:"A way to carry out the method, when not the channel's default."`
	// Device, when set, has the last word on the flow.
	Device Device `json:"-"`
}

// Device is what a payer pays from.
type Device interface {
	// Pick finds a flow of the method that the device can carry out, given the one that would be used otherwise.
	Pick(method provider.Method, usual provider.Flow) (provider.Flow, bool)
}

// Made reports whether enough is chosen to start an attempt.
func (c Choice) Made() bool { return c.Method != "" || c.Channel != "" }

// Request is what must be routed.
type Request struct {
	Choice
	AppID  string
	Amount money.Money
	// Enrolls asks for the methods that also take a mandate.
	Enrolls bool
	// Accept, when set, keeps only the routes that it does not refuse.
	Accept func(Route) error
}

// Route is one way to take a payment.
type Route struct {
	Channel channel.Channel
	Spec    provider.Spec
	Method  provider.Method
	Flow    provider.Flow
	Fee     int64
	Reason  string // Why it stands where it does, for the attempt's record.
	Probe   bool   // The channel is failing, and this attempt tests it.
}

// Router routes.
type Router struct {
	Channels *channel.Service
	Health   Health
}

// Routes lists the channels to try, best first. When none fits, the error says why.
func (r *Router) Routes(ctx context.Context, req Request) ([]Route, error) {
	channels, err := r.Channels.Store.Channels(ctx)
	if err != nil {
		return nil, err
	}
	var routes []Route
	var misfit error
	for _, c := range channels {
		spec := r.spec(c, req)
		if _, offered := spec.Method(req.Method); !c.Serves(req.AppID) || cmp.Or(req.Channel, c.Name) != c.Name || (!offered && req.Channel == "") {
			continue
		}
		route, err := fit(c, spec, req)
		if err != nil {
			misfit = cmp.Or(misfit, err)
			continue
		}
		routes = append(routes, route)
	}
	switch {
	case len(routes) == 1 && req.Channel != "":
		routes[0].Reason = "named in the request"
	case len(routes) == 1:
		routes[0].Reason = "the only channel that fits"
	case len(routes) > 1:
		r.rank(ctx, routes)
	case misfit != nil:
		return nil, misfit
	case req.Channel != "":
		return nil, problem.Invalid("channel", "unknown_channel", "the app has no channel %q", req.Channel)
	default:
		return nil, problem.Invalid("method", "no_channel", "no channel of the app offers the method %q", req.Method)
	}
	return routes, nil
}

// Offers lists, for each method that can take the amount, its cheapest route.
func (r *Router) Offers(ctx context.Context, req Request) ([]Route, error) {
	channels, err := r.Channels.Store.Channels(ctx)
	var routes []Route
	for _, c := range channels {
		spec := r.spec(c, req)
		for _, method := range spec.Methods {
			req.Method = method.Name
			route, misfit := fit(c, spec, req)
			if misfit != nil || !c.Serves(req.AppID) || cmp.Or(req.Channel, c.Name) != c.Name {
				continue
			}
			if i := slices.IndexFunc(routes, func(o Route) bool { return o.Method.Name == method.Name }); i < 0 {
				routes = append(routes, route)
			} else if route.Fee < routes[i].Fee {
				routes[i] = route
			}
		}
	}
	return routes, err
}

func (r *Router) spec(c channel.Channel, req Request) provider.Spec {
	spec, _ := r.Channels.Providers.Spec(c.Provider)
	if req.Enrolls {
		return spec.ForMandates()
	}
	return spec
}

func fit(c channel.Channel, spec provider.Spec, req Request) (Route, error) {
	if !c.Enabled {
		return Route{}, problem.Invalid("channel", "channel_disabled", "the channel %s is disabled", c.Name)
	}
	if len(spec.Methods) == 0 {
		return Route{}, problem.Invalid("channel", "subscriptions_not_supported", "the channel %s takes no subscriptions", c.Name)
	}
	if usual, _ := spec.Method(c.Method); !slices.ContainsFunc(usual.Flows, func(f provider.Flow) bool { return cmp.Or(c.Flow, f.Name) == f.Name }) {
		c.Method, c.Flow = "", "" // The channel's defaults take no mandate.
	}
	method, ok := spec.Method(cmp.Or(req.Method, c.Method))
	if !ok {
		return Route{}, problem.Invalid("method", "unsupported_method", "the channel %s has no method %q", c.Name, req.Method)
	}
	flowName := req.Flow
	if usual, _ := spec.Method(c.Method); usual.Name == method.Name {
		flowName = cmp.Or(flowName, c.Flow)
	}
	flow, ok := method.Flow(flowName)
	if ok && req.Device != nil {
		flow, ok = req.Device.Pick(method, flow)
	}
	if !ok {
		return Route{}, problem.Invalid("flow", "unsupported_flow", "the method %s on %s has no flow %q", method.Name, c.Name, flowName)
	}
	if err := fitAmount(c, spec, req.Amount); err != nil {
		return Route{}, err
	}
	route := Route{Channel: c, Spec: spec, Method: method, Flow: flow, Fee: c.Fee.On(req.Amount.Amount)}
	if req.Accept != nil {
		return route, req.Accept(route)
	}
	return route, nil
}

func fitAmount(c channel.Channel, spec provider.Spec, m money.Money) error {
	currency, ok := spec.Currency(m.Currency)
	if !ok || (len(c.Currencies) > 0 && !slices.Contains(c.Currencies, m.Currency)) {
		return problem.Invalid("currency", "unsupported_currency", "the channel %s does not take %s", c.Name, m.Currency)
	}
	if !currency.Fits(m.Amount) {
		return problem.Invalid("amount", "unsupported_amount", "%s takes %s only in steps of %s", spec.Title, m.Currency, money.New(currency.Step, m.Currency))
	}
	for _, limit := range c.Limits {
		switch {
		case limit.Currency != m.Currency:
		case m.Amount < limit.Min:
			return problem.Invalid("amount", "amount_too_small", "the channel %s takes at least %s", c.Name, money.New(limit.Min, m.Currency))
		case limit.Max > 0 && m.Amount > limit.Max:
			return problem.Invalid("amount", "amount_too_large", "the channel %s takes at most %s", c.Name, money.New(limit.Max, m.Currency))
		}
	}
	return nil
}

// rank orders routes by fee, puts failing channels last, and now and then one of them first as a probe.
func (r *Router) rank(ctx context.Context, routes []Route) {
	const probe, healthy, failing = 0, 1, 2
	slices.SortStableFunc(routes, func(a, b Route) int { return cmp.Compare(a.Fee, b.Fee) })
	tiers, probing, passedOver := map[string]int{}, false, ""
	for i := range routes {
		route, name := &routes[i], routes[i].Channel.Name
		sample, known := r.Health.Sample(ctx, name)
		switch {
		case !known:
			tiers[name], route.Reason = healthy, fmt.Sprintf("by fee (%d); health is not known", route.Fee)
		case !sample.Failing():
			tiers[name], route.Reason = healthy, fmt.Sprintf("by fee (%d) among healthy channels%s", route.Fee, passedOver)
		case !probing && r.Health.TakeProbe(ctx, name):
			probing, route.Probe = true, true
			tiers[name], route.Reason = probe, "probe of a failing channel ("+sample.String()+")"
		default:
			passedOver += "; " + name + " is failing (" + sample.String() + ")"
			tiers[name], route.Reason = failing, "last resort, although failing ("+sample.String()+")"
		}
	}
	slices.SortStableFunc(routes, func(a, b Route) int { return tiers[a.Channel.Name] - tiers[b.Channel.Name] })
}
