// Package channel holds the hub's accounts at providers: their terms, their limits and the way to call them.
package channel

import (
	"encoding/json"
	"slices"
	"time"

	"payhub/domain/civil"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// Channel is one account at a provider.
type Channel struct {
	Name     string `json:"name" bun:",pk"`
	Provider string `json:"provider"`
	Terms
	Settings  json.RawMessage `json:"settings,omitempty" bun:"-" doc:"The provider's settings, without the secret ones."`
	NotifyURL string          `json:"notify_url" bun:"-" doc:"The address to give the provider."`
	Version   int64           `json:"version"`
	CreatedAt time.Time       `json:"created_at"`
}

// Terms are the parts of a channel that are the same for every provider.
type Terms struct {
	Enabled        bool             `json:"enabled" required:"false" doc:"A disabled channel starts no attempts, and still follows those it has."`
	Apps           []string         `json:"apps,omitempty" maxItems:"500" doc:"The apps that may use it. Empty allows all."`
	Currencies     []money.Currency `json:"currencies,omitempty" maxItems:"200" doc:"Empty allows all of the provider's."`
	Limits         []Limit          `json:"limits,omitempty" maxItems:"200"`
	Method         string           `json:"method,omitempty" maxLength:"40" doc:"The default method, when not the provider's."`
	Flow           string           `json:"flow,omitempty" maxLength:"40" doc:"The default flow of that method."`
	Fee            Fee              `json:"fee" required:"false"`
	SettlementDays int              `json:"settlement_days" required:"false" minimum:"0" maximum:"90" doc:"The n of T+n."`
	Poll           Poll             `json:"poll" required:"false"`
	Calls          Calls            `json:"calls" required:"false"`
	RefundPause    *Pause           `json:"refund_pause,omitempty" doc:"Hours in which the provider takes no refunds."`
}

// Limit bounds the amounts of one currency.
type Limit struct {
	Currency money.Currency `json:"currency"`
	Min      int64          `json:"min,omitempty" minimum:"0"`
	Max      int64          `json:"max,omitempty" minimum:"0" doc:"Zero for none."`
}

// Fee is the contract's price of a payment.
type Fee struct {
	BasisPoints int64 `json:"basis_points" required:"false" minimum:"0" maximum:"10000" doc:"290 is 2.9%."`
	Fixed       int64 `json:"fixed" required:"false" minimum:"0" maximum:"100000000" doc:"In minor units of the payment's currency."`
	Returned    bool  `json:"returned" required:"false" doc:"A refund gives back its share of the percentage."`
}

// On is the fee for an amount.
func (f Fee) On(amount int64) int64 {
	return money.RoundedShare(amount, f.BasisPoints, 10_000) + f.Fixed
}

// Poll is when the hub asks about an attempt whose notification has not come.
type Poll struct {
	Enabled bool  `json:"enabled" required:"false" doc:"When off, an attempt is still asked about once before it is closed."`
	Seconds []int `json:"seconds" required:"false" maxItems:"50" doc:"The waits before the first polls. Later ones grow sparse."`
}

// Next is the first poll after now for an attempt that began at start.
func (p Poll) Next(start, now time.Time) time.Time {
	at := start
	for _, seconds := range p.Seconds {
		if at = at.Add(time.Duration(seconds) * time.Second); at.After(now) {
			return at
		}
	}
	return job.Sparse(now, start, 5*time.Minute)
}

// Calls limits the calls to the provider from one node.
type Calls struct {
	PerSecond   int `json:"per_second" required:"false" minimum:"0" maximum:"100000" doc:"Zero for no limit."`
	Concurrency int `json:"concurrency" required:"false" minimum:"1" maximum:"10000"`
}

// Pause is a span of each day in a zone.
type Pause struct {
	civil.Span
	TimeZone civil.Zone `json:"time_zone" maxLength:"64" example:"Asia/Shanghai"`
}

// DefaultTerms are what a new channel starts from.
func DefaultTerms() Terms {
	return Terms{
		Enabled: true, SettlementDays: 1, Poll: Poll{Enabled: true, Seconds: []int{90, 10, 30, 60}},
		Calls: Calls{PerSecond: 100, Concurrency: 64},
	}
}

// NextRefundTime is now, or the end of the refund pause that now falls in.
func (t Terms) NextRefundTime(now time.Time) time.Time {
	if t.RefundPause == nil {
		return now
	}
	return t.RefundPause.Skip(now, t.RefundPause.TimeZone.Location())
}

// Serves reports whether an app may use the channel.
func (t Terms) Serves(appID string) bool { return len(t.Apps) == 0 || slices.Contains(t.Apps, appID) }

func (t *Terms) check(spec provider.Spec) error {
	for i, code := range t.Currencies {
		currency, err := money.ParseCurrency(string(code))
		if _, ok := spec.Currency(currency); err != nil || !ok {
			return problem.Invalid("currencies", "unsupported_currency", "%s does not take %q", spec.Title, code)
		}
		t.Currencies[i] = currency
	}
	for i, limit := range t.Limits {
		currency, err := money.ParseCurrency(string(limit.Currency))
		if err != nil || (limit.Max > 0 && limit.Max < limit.Min) {
			return problem.Invalid("limits", "invalid_limit", "each limit needs an ISO 4217 currency, and a max that is not below its min")
		}
		t.Limits[i].Currency = currency
	}
	method, ok := spec.Method(t.Method)
	if !ok {
		return problem.Invalid("method", "unsupported_method", "%s has no method %q", spec.Title, t.Method)
	}
	if _, ok := method.Flow(t.Flow); !ok {
		return problem.Invalid("flow", "unsupported_flow", "the method %s has no flow %q", method.Name, t.Flow)
	}
	if slices.ContainsFunc(t.Poll.Seconds, func(s int) bool { return s < 1 || s > 86_400 }) {
		return problem.Invalid("poll.seconds", "invalid_value", "each wait must be from 1 to 86400 seconds")
	}
	if t.Calls.Concurrency < 1 {
		return problem.Invalid("calls.concurrency", "invalid_value", "must be at least 1")
	}
	if p := t.RefundPause; p != nil {
		for _, err := range []error{p.Check(), p.TimeZone.Check()} {
			if err != nil {
				return problem.Invalid("refund_pause", "invalid_hours", "%v", err)
			}
		}
	}
	return nil
}
