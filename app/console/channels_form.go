package console

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"payhub/domain/channel"
	"payhub/domain/money"
	"payhub/domain/patch"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

var acronyms = map[string]string{"id": "ID", "url": "URL", "api": "API", "mac": "MAC", "oauth": "OAuth", "mid": "MID"}

func settingLabel(s provider.Setting) string {
	return capital(join(" ", each(strings.Split(s.Name, "_"), func(word string) string { return cmp.Or(acronyms[word], word) })...))
}

// settingKind gives keys and certificates room for their lines.
func settingKind(s provider.Setting) *kind {
	if s.Type == "string" && slices.ContainsFunc([]string{"private_key", "public_key", "cert"}, func(word string) bool { return strings.Contains(s.Name, word) }) && !strings.HasSuffix(s.Name, "_id") {
		return block
	}
	return cmp.Or(map[string]*kind{"strings": entries, "integer": whole, "boolean": flag, "object": object}[s.Type], line)
}

// entries is a list whose items may hold spaces and lines, as a certificate does.
var entries = single("block", func(s string) ([]string, error) {
	return slices.DeleteFunc(each(strings.Split(s, ","), strings.TrimSpace), func(item string) bool { return item == "" }), nil
}, func(items []string) string { return strings.Join(items, ",\n") })

// settingFields are made from what the provider declares.
func settingFields(settings []provider.Setting, stored bool) []field {
	fields := each(settings, func(s provider.Setting) field {
		kept := s.Secret && stored
		return field{
			Name: "settings." + s.Name, Label: settingLabel(s), Kind: settingKind(s), Secret: true, Keeps: s.Secret, Required: s.Required && !kept,
			Help: join(" ", s.Doc, either(s.Type == "strings", "Put commas between several.", "")), Hint: either(kept, "Leave empty to keep what is stored", s.Default),
		}
	})
	if len(fields) > 0 {
		fields[0].Heading = "Account"
	}
	return fields
}

var limits = rowsOf([]field{{Label: "Currency", Kind: line}, {Label: "Least", Kind: line}, {Label: "Most", Kind: line}},
	func(row []string) (channel.Limit, error) {
		least, errLeast := readMoney(row[1], row[0])
		most, errMost := readMoney(row[2], row[0])
		return channel.Limit{Currency: least.Currency, Min: least.Amount, Max: most.Amount}, cmp.Or(errLeast, errMost)
	},
	func(l channel.Limit) []string {
		return []string{string(l.Currency), money.New(l.Min, l.Currency).Decimal(), either(l.Max == 0, "", money.New(l.Max, l.Currency).Decimal())}
	})

func (r *request) termFields(spec provider.Spec) []field {
	var methods, flows []option
	for _, m := range spec.Methods {
		methods = append(methods, option{m.Name, m.Title})
		for _, f := range m.Flows {
			if flow := (option{f.Name, f.Name}); !slices.Contains(flows, flow) {
				flows = append(flows, flow)
			}
		}
	}
	return []field{
		{Heading: "Routing", Name: "enabled", Label: "Enabled", Kind: flag, Help: "A disabled channel starts no attempts, and still follows those it has."},
		{Name: "apps", Label: "Only for these apps", Kind: choices, Options: r.appOptions(), Help: "With none chosen, every app may use it."},
		{Name: "currencies", Label: "Only these currencies", Kind: words, Help: "Empty allows all of the provider's."},
		{Name: "limits", Label: "Limits on amounts", Kind: limits},
		{Name: "method", Label: "Default method", Kind: choice, Narrow: true, Options: methods, Hint: "The provider's"},
		{Name: "flow", Label: "Default flow", Kind: choice, Narrow: true, Options: flows, Hint: "The method's"},

		{Heading: "Contract", Name: "fee.basis_points", Label: "Fee in basis points", Kind: whole, Narrow: true, Help: "290 is 2.9%."},
		{Name: "fee.fixed", Label: "Fixed fee", Kind: whole, Narrow: true, Help: "In minor units."},
		{Name: "fee.returned", Label: "A refund gives back its share of the percentage", Kind: flag},
		{Name: "settlement_days", Label: "Days until settlement", Kind: whole, Narrow: true, Help: "The n of T+n."},

		{Heading: "Calls", Name: "poll.enabled", Label: "Poll when no notification comes", Kind: flag},
		{Name: "poll.seconds", Label: "Seconds before the first polls", Kind: numbers},
		{Name: "calls.concurrency", Label: "Calls at once", Kind: whole, Required: true, Narrow: true},
		{Name: "calls.per_second", Label: "Calls a second", Kind: whole, Narrow: true, Help: "Zero for no limit."},
		{Name: "refund_pause.from", Label: "No refunds from", Kind: timeOfDay, Narrow: true},
		{Name: "refund_pause.to", Label: "Until", Kind: timeOfDay, Narrow: true},
		{Name: "refund_pause.time_zone", Label: "Time zone of those hours", Kind: line, Hint: "Asia/Shanghai"},
	}
}

// channelChange parts a form's document into terms and settings.
func channelChange(doc document) (patch.Edit[channel.Terms], json.RawMessage) {
	if doc.text("refund_pause.from")+doc.text("refund_pause.to") == "" {
		doc = doc.set([]string{"refund_pause"}, nil)
	}
	return edit[channel.Terms](doc), doc.at("settings")
}

func createChannel(r *request) (*form, error) {
	spec, ok := r.Channels.Providers.Spec(r.param("name"))
	if !ok {
		return nil, problem.NotFound("provider")
	}
	name := field{Name: "name", Label: "Name", Kind: line, Required: true, Help: "It is part of the address that the provider posts to, and cannot change."}
	return &form{
		Title: "Add a channel at " + spec.Title, Intro: "Its settings are stored encrypted.", Button: "Add channel", Back: at("channels"),
		Fields:  slices.Concat([]field{name}, settingFields(r.Channels.Providers.Settings(spec.Name), false), r.termFields(spec)),
		Initial: documentOf(channel.Channel{Name: spec.Name, Terms: channel.DefaultTerms()}),
		Submit: func(doc document) (outcome, error) {
			terms, settings := channelChange(doc)
			c, err := r.Channels.Create(r.ctx, doc.text("name"), spec.Name, terms, patch.Merge(nil, settings))
			return outcome{To: at("channels", c.Name), Notice: "The channel is added. Give the provider its address, and test the connection."}, err
		},
	}, nil
}

func updateChannel(r *request) (*form, error) {
	c, err := r.Channels.Get(r.ctx, r.param("name"))
	spec, _ := r.Channels.Providers.Spec(c.Provider)
	return &form{
		Title: "Edit " + c.Name, Button: "Save", Back: at("channels", c.Name), Initial: documentOf(c),
		Fields: slices.Concat(settingFields(r.Channels.Providers.Settings(c.Provider), true), r.termFields(spec)),
		Submit: func(doc document) (outcome, error) {
			terms, settings := channelChange(doc)
			_, err := r.Channels.Update(r.ctx, c.Name, terms, settings)
			return outcome{Notice: "The channel is saved."}, err
		},
	}, err
}
