package payment

import (
	"cmp"
	"context"
	"net/mail"
	"slices"
	"strings"
	"unicode/utf8"

	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/routing"
	"payhub/domain/wallet"
)

// Option is a way to pay that the cashier offers.
type Option struct {
	Method provider.Method
	Flow   provider.Flow
	// Asks lists the details that the payer must give.
	Asks []provider.PayerField
	// Remembered marks the method with which the customer last paid.
	Remembered bool
	// NextCharge is when a subscription is first charged without the payer.
	NextCharge civil.Date
}

// Key names the option in a form.
func (o Option) Key() string {
	if o.Flow.Title != "" {
		return o.Method.Name + "-" + o.Flow.Name
	}
	return o.Method.Name
}

// Title is what the payer knows the option as.
func (o Option) Title() string { return cmp.Or(o.Flow.Title, o.Method.Title) }

// Scannable reports whether the method's wallet can pay by scanning the payment's QR code.
func (o Option) Scannable() bool { return slices.ContainsFunc(o.Method.Flows, inWallet) }

// choice leaves the flow to routing unless the payer chose it, so that any channel of the method can take over.
func (o Option) choice(b Browser) routing.Choice {
	choice := routing.Choice{Method: o.Method.Name, Device: b}
	if o.Flow.Title != "" {
		choice.Flow = o.Flow.Name
	}
	return choice
}

// Options lists how the visitor can pay what is due: first the wallet whose browser this is, then the remembered method.
func (s *Service) Options(ctx context.Context, v *Visit) ([]Option, error) {
	routes, err := s.Router.Offers(ctx, s.Routing(ctx, v.Payment, routing.Choice{Device: v.Browser}, nil))
	if err != nil {
		return nil, err
	}
	last, err := s.Store.LastMethod(ctx, v.AppID, v.CustomerID)
	if err != nil {
		return nil, err
	}
	var options []Option
	for _, r := range routes {
		for _, flow := range r.Method.Flows {
			if flow.Name != r.Flow.Name && (flow.Title == "" || !v.Browser.suits(flow)) {
				continue
			}
			o := Option{Method: r.Method, Flow: flow, Remembered: r.Method.Name == last}
			if len(flow.Needs) > 0 && s.CheckPayer(ctx, r, v.Payer) != nil {
				o.Asks = flow.Needs // All of them, since one that the app gave may be the one at fault.
			}
			if v.Enrollment != nil {
				o.NextCharge = v.Enrollment.Terms(r.Spec, v.Now).FirstDue
			}
			options = append(options, o)
		}
	}
	slices.SortStableFunc(options, func(a, b Option) int { return a.rank() - b.rank() })
	return options, nil
}

// rank also puts cards, which nearly everyone has, before the rest.
func (o Option) rank() int {
	return slices.Index([]bool{inWallet(o.Flow), o.Remembered, o.Method.Name == "card", true}, true)
}

// WalletOption is the option that starts without asking, because the visitor is in its wallet's own browser.
// After a failure, and before a subscription's terms are read, the payer is always asked.
func (v *Visit) WalletOption(options []Option) (Option, bool) {
	failed := v.Latest() != nil && v.Latest().Status == AttemptFailed && v.Latest().Scanned == v.Scanned
	if len(options) == 0 || !inWallet(options[0].Flow) || v.Stage != StagePayable || v.Enrollment != nil || failed {
		return Option{}, false
	}
	return options[0], true
}

// OptionOf says which method and flow an attempt used.
func (s *Service) OptionOf(ctx context.Context, p *Payment, a *Attempt) (Option, error) {
	link, err := s.Channels.Open(ctx, a.Channel)
	spec := link.Spec
	if p.Enrollment != nil {
		spec = spec.ForMandates()
	}
	method, _ := spec.Method(a.Method)
	flow, _ := method.Flow(a.Flow)
	return Option{Method: method, Flow: flow}, err
}

// Resumable is the newest attempt if it has a code that the visitor should be shown again, or else nil.
func (s *Service) Resumable(ctx context.Context, v *Visit) (*Attempt, error) {
	a := v.Latest()
	if a == nil || a.Scanned != v.Scanned || v.Awaiting(a.Reference) == nil || v.ActionOf(a).ImageURL == "" {
		return nil, nil
	}
	if o, err := s.OptionOf(ctx, v.Payment, a); err != nil || !v.Browser.suits(o.Flow) {
		return nil, err
	}
	return a, nil
}

// Step is where a choice leads: to an attempt, or first to the wallet, which says who the payer is.
type Step struct {
	Reference    string
	AuthorizeURL string
}

// Choose acts on the option with the given key.
func (s *Service) Choose(ctx context.Context, v *Visit, key string, details provider.Payer) (Step, error) {
	if err := v.Stage.checkPayable(); err != nil {
		return Step{}, err
	}
	options, err := s.Options(ctx, v)
	if err != nil {
		return Step{}, err
	}
	i := slices.IndexFunc(options, func(o Option) bool { return o.Key() == key })
	if i < 0 {
		return Step{}, problem.Invalid("method", "not_offered", "is not one of the methods on offer")
	}
	try := Try{Choice: options[i].choice(v.Browser)}
	if try.Payer, err = askedDetails(options[i].Asks, details); err != nil {
		return Step{}, err
	}
	if options[i].Flow.NeedsPayerID {
		return s.authorize(ctx, v, try.Choice)
	}
	return s.startFor(ctx, v, try)
}

// askedDetails keeps only the details that were asked for, and checks their form.
func askedDetails(asks []provider.PayerField, given provider.Payer) (kept provider.Payer, err error) {
	for _, field := range asks {
		into, value, limit := &kept.Name, given.Name, 100
		switch field {
		case provider.PayerEmail:
			into, value = &kept.Email, given.Email
		case provider.PayerDocument:
			into, value, limit = &kept.Document, given.Document, 32
		}
		*into = strings.TrimSpace(value)
		switch name := "payer." + string(field); {
		case *into == "":
			return kept, problem.Invalid(name, "required", "is required")
		case utf8.RuneCountInString(*into) > limit:
			return kept, problem.Invalid(name, "too_long", "may have %d characters", limit)
		case field == provider.PayerEmail && !isEmail(*into):
			return kept, problem.Invalid(name, "invalid_email", "is not an e-mail address")
		}
	}
	return kept, nil
}

func isEmail(text string) bool {
	address, err := mail.ParseAddress(text)
	return err == nil && address.Address == text
}

// startFor starts an attempt for a visitor, or hands back the one that they already have.
func (s *Service) startFor(ctx context.Context, v *Visit, try Try) (Step, error) {
	// The second click of a double click waits here, and then finds the first one's attempt.
	unlock, _ := s.Locker.Lock(ctx, "cashier:"+v.ID)
	defer unlock()
	p, err := s.Get(ctx, v.AppID, v.ID)
	if err != nil {
		return Step{}, err
	}
	stage, err := s.stage(ctx, p)
	if err = cmp.Or(err, stage.checkPayable()); err != nil {
		return Step{}, err
	}
	try.Reuse, try.Scanned, try.Payer.IP = true, v.Scanned, v.Browser.IP
	if p.Payer.Locale == "" && !v.Scanned { // A phone must not change the language of the screen that it scanned.
		try.Payer.Locale = v.Browser.Locale
	}
	if latest := p.Latest(); latest != nil {
		o, err := s.OptionOf(ctx, p, latest)
		try.Reuse = err == nil && v.Browser.suits(o.Flow)
	}
	if p, err = s.Start(ctx, v.AppID, v.ID, try); err != nil {
		return Step{}, err
	}
	return Step{Reference: p.Latest().Reference}, nil
}

// Balance is how much of the customer's balance the visitor could put towards the payment.
func (s *Service) Balance(ctx context.Context, v *Visit) (money.Money, error) {
	none := money.New(0, v.Currency)
	if v.Scanned || v.CustomerID == "" || !v.TakesTenders() {
		return none, nil
	}
	w, err := s.Wallets.Balance(ctx, v.AppID, v.CustomerID, v.Currency)
	if problem.IsNotFound(err) {
		return none, nil
	} else if err != nil {
		return none, err
	}
	return money.New(w.Balance, w.Currency), nil
}

// Redeem puts a gift card, or the customer's balance, towards the payment.
func (s *Service) Redeem(ctx context.Context, v *Visit, kind wallet.Type, code string) error {
	if err := v.Stage.checkPayable(); err != nil {
		return err
	}
	if kind != wallet.GiftCard && v.Scanned {
		return problem.Forbidden("balance_not_offered", "the customer's balance cannot be spent through the QR code")
	}
	_, err := s.AddTenders(ctx, v.AppID, v.ID, []TenderRequest{{Type: kind, Code: strings.TrimSpace(code)}})
	return err
}
