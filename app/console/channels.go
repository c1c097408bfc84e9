package console

import (
	"cmp"
	"fmt"
	"strconv"

	"payhub/adapters/providers"
	"payhub/domain/channel"
	"payhub/domain/provider"
)

func channelLink(name string) cell { return plain(name).to(at("channels", name)) }

// health is what routing makes of a channel's last minutes.
func (r *request) health(c channel.Channel) cell {
	sample, known := r.Router.Health.Sample(r.ctx, c.Name)
	switch {
	case !c.Enabled:
		return badge("disabled")
	case !known:
		return badge("unknown")
	case sample.Requests == 0:
		return badge("idle")
	}
	return badge(either(sample.Failing(), "failing", "healthy")).noted(either(sample.Successes < sample.Requests, sample.String(), ""))
}

func (r *request) providerTitle(c channel.Channel) string {
	spec, _ := r.Channels.Providers.Spec(c.Provider)
	return cmp.Or(spec.Title, c.Provider)
}

func feeOf(f channel.Fee) string {
	return strconv.FormatFloat(float64(f.BasisPoints)/100, 'f', -1, 64) + "%" + either(f.Fixed > 0, fmt.Sprintf(" + %d minor units", f.Fixed), "")
}

func listChannels(r *request) (*view, error) {
	channels, err := r.Channels.List(r.ctx)
	return &view{
		Title: "Channels", Subtitle: "Your accounts at providers.", Buttons: []button{r.button("Add channel", at("providers")).primary()},
		Main: []section{table("", "No channels yet. The hub needs one to take payments.", channels, []column[channel.Channel]{
			{"Name", func(c channel.Channel) cell { return channelLink(c.Name) }},
			{"Provider", func(c channel.Channel) cell { return plain(r.providerTitle(c)) }},
			{"Health", r.health},
			{"Fee", func(c channel.Channel) cell { return plain(feeOf(c.Fee)) }},
			{"Settles", func(c channel.Channel) cell { return plain(fmt.Sprint("T+", c.SettlementDays)) }},
			{"Currencies", func(c channel.Channel) cell { return plain(cmp.Or(listed(c.Currencies), "All of the provider's")) }},
		})},
	}, err
}

func showChannel(r *request) (*view, error) {
	c, err := r.Channels.Get(r.ctx, r.param("name"))
	notify := facts("Notifications", fact{"Address", copyable(c.NotifyURL)})
	notify.Intro = "Give the provider this address, wherever it asks for one."
	settings := each(r.Channels.Providers.Settings(c.Provider), func(s provider.Setting) fact {
		if s.Secret {
			return fact{settingLabel(s), plain("Hidden")}
		}
		return fact{settingLabel(s), code(shortened(cmp.Or(join("", settingKind(s).show(document(c.Settings).at(s.Name))...), s.Default)))}
	})
	return &view{
		Parent: link{Label: "Channels", URL: at("channels")}, Title: c.Name, Badge: r.health(c), Subtitle: r.providerTitle(c),
		Buttons: []button{r.button("Test connection", at("channels", c.Name, "test")), r.button("Edit", at("channels", c.Name, "edit")).primary()},
		Main:    []section{notify, facts("Settings", settings...)},
		Side: []section{facts("Terms",
			fact{"Fee", plain(feeOf(c.Fee))}, fact{"Settles", plain(fmt.Sprint("T+", c.SettlementDays))},
			fact{"Apps", plain(cmp.Or(listed(each(c.Apps, r.nameOf)), "All"))}, fact{"Currencies", plain(cmp.Or(listed(c.Currencies), "All of the provider's"))},
			fact{"Default", plain(join(" · ", c.Method, c.Flow))},
			fact{"Polls after", plain(either(c.Poll.Enabled, listed(c.Poll.Seconds)+" seconds", "Off"))},
			fact{"Calls", plain(fmt.Sprint(c.Calls.Concurrency, " at once", either(c.Calls.PerSecond > 0, fmt.Sprintf(", %d a second", c.Calls.PerSecond), "")))},
		)},
	}, err
}

// shortened cuts a key or a certificate to a line.
func shortened(s string) string {
	const most = 80
	if runes := []rune(s); len(runes) > most {
		return string(runes[:most]) + "…"
	}
	return s
}

func testChannel(r *request) (outcome, error) {
	result, err := r.Channels.Test(r.ctx, r.param("name"))
	return outcome{To: at("channels", r.param("name")), Failed: !result.OK, Notice: either(result.OK, "The connection works.", "The connection failed: "+result.Error)}, err
}

func listProviders(r *request) (*view, error) {
	return &view{
		Parent: link{Label: "Channels", URL: at("channels")}, Title: "Choose a provider",
		Main: []section{table("", "", each(providers.All(), func(p providers.Provider) provider.Spec { return p.Driver.Spec }), []column[provider.Spec]{
			{"Provider", func(s provider.Spec) cell { return plain(s.Title).to(at("providers", s.Name)) }},
			{"Methods", func(s provider.Spec) cell {
				return plain(listed(each(s.Methods, func(m provider.Method) string { return m.Title })))
			}},
			{"Currencies", func(s provider.Spec) cell {
				return plain(either(len(s.Currencies) > 6, fmt.Sprint(len(s.Currencies), " currencies"), listed(each(s.Currencies, func(c provider.Currency) string { return string(c.Code) }))))
			}},
			{"", func(s provider.Spec) cell { return buttons(r.button("Add channel", at("providers", s.Name))) }},
		})},
	}, nil
}
