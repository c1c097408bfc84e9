package cashier

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"payhub/app/web"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/wallet"
)

const (
	// backDelay lets the payer read that the payment went through.
	backDelay = 3 * time.Second
	// codeRenewal leaves any QR code on a screen at least a minute in which to be scanned.
	codeRenewal = payment.ScanLifetime - time.Minute
)

// page is what the templates see.
type page struct {
	*lang
	Root    string
	Visit   *payment.Visit
	Shop    string
	Home    string // Where forms go, and what the status and the images are under.
	Self    string // Shows this page again, and starts nothing.
	Reload  int    // Seconds after which a browser without JavaScript looks again.
	Refusal *web.Problem

	// Used is the method of the attempt that the page is about.
	Used      payment.Option
	Chooser   *chooser
	Next      *next
	RequestID string

	formTargets string
}

// chooser is the list of ways to pay.
type chooser struct {
	Options []payment.Option
	Entry   entry
	Balance money.Money
	Wallets []string // The titles of those that can scan the QR code.
}

// next is what an attempt asks of the payer.
type next struct {
	provider.Action
	Go       bool // Act without a click.
	Deadline time.Time
	Left     int // Seconds until then, by the hub's clock.
}

// line is a row of the summary.
type line struct {
	Label    string
	Quantity int64
	Amount   money.Money
}

func (r *request) newPage(self string, about *payment.Attempt) (*page, error) {
	app, err := r.hub.Payments.Store.App(r.ctx(), r.visit.AppID)
	p := &page{Visit: r.visit, Shop: app.Name, Home: r.home(), Self: self}
	if about != nil && err == nil {
		// A channel that no longer opens costs the page only the method's title.
		p.Used, _ = r.hub.Payments.OptionOf(r.ctx(), r.visit.Payment, about)
	}
	return p, err
}

func (r *request) showOutcome() error {
	var paying *payment.Attempt
	if i := slices.IndexFunc(r.visit.Attempts, func(a *payment.Attempt) bool { return a.Status == payment.AttemptSucceeded && !a.Excess }); i >= 0 {
		paying = r.visit.Attempts[i]
	}
	p, err := r.newPage(r.chooserPath(), paying)
	if err != nil {
		return err
	}
	if r.visit.Stage == payment.StageProcessing {
		p.Reload = 10
	} else if r.visit.GoesBack() {
		r.leave(backDelay, r.visit.BackURL())
	}
	return r.render(http.StatusOK, "outcome", p)
}

// leave has the browser go on by itself, with or without JavaScript.
func (r *request) leave(after time.Duration, address string) {
	r.c.Header("Refresh", fmt.Sprintf("%d; url=%s", int(after.Seconds()), address))
}

func (r *request) showChooser(options []payment.Option, e entry, refusal *web.Problem) error {
	v := r.visit
	p, err := r.newPage(r.chooserPath(), v.Latest())
	if err != nil {
		return err
	}
	c := &chooser{Options: options, Entry: e}
	if c.Balance, err = r.hub.Payments.Balance(r.ctx(), v); err != nil {
		return err
	}
	if e.Option == "" && !v.Scanned {
		c.Entry.Payer = provider.Payer{Name: v.Payer.Name, Email: v.Payer.Email}
	}
	// Checked is what was just sent, or else what was last tried, or else the first.
	if key := cmp.Or(e.Option, p.Used.Key()); len(options) > 0 {
		c.Entry.Option = options[max(0, slices.IndexFunc(options, func(o payment.Option) bool { return o.Key() == key }))].Key()
	}
	for _, o := range options {
		if o.Scannable() && v.QRImageURL != "" && o.Flow.Device == provider.DeviceDesktop {
			c.Wallets, p.Reload = append(c.Wallets, r.lang.T(o.Title())), int(codeRenewal.Seconds())
		}
	}
	p.Chooser, p.Refusal = c, refusal
	if refusal != nil {
		return r.render(refusal.Status, "choose", p)
	}
	return r.render(http.StatusOK, "choose", p)
}

func (r *request) showAttempt(a *payment.Attempt, now bool) error {
	p, err := r.newPage(r.attemptPath(a.Reference), a)
	if err != nil {
		return err
	}
	n := &next{Action: *r.visit.ActionOf(a), Go: now, Deadline: r.visit.ExpiresAt}
	if !n.ExpiresAt.IsZero() && n.ExpiresAt.Before(n.Deadline) {
		n.Deadline = n.ExpiresAt
	}
	n.ImageURL, n.Left, p.Next = pathOf(n.ImageURL), int(n.Deadline.Sub(r.visit.Now).Seconds()), n
	if n.ImageURL != "" {
		p.Reload = 15
		return r.render(http.StatusOK, "code", p)
	}
	return r.handOver(p)
}

func (r *request) showDeparture(address string) error {
	p, err := r.newPage(r.chooserPath(), nil)
	if err != nil {
		return err
	}
	p.Next = &next{Action: provider.Action{Type: provider.ActionRedirect, URL: address}, Go: true}
	return r.handOver(p)
}

// handOver shows the page from which the payer goes to the provider's site or wallet.
func (r *request) handOver(p *page) error {
	n := p.Next
	if n.Type == provider.ActionRedirect || n.Type == provider.ActionForm {
		target, err := url.Parse(n.URL)
		if err != nil || n.URL == "" || payment.CheckReturnURL(n.URL) != nil {
			return fmt.Errorf("the provider of payment %s gave an address that is not http or https", r.visit.ID)
		}
		if n.Type == provider.ActionForm {
			// The provider may pass the form on to other hosts of its own.
			p.formTargets = " https: " + target.Scheme + "://" + target.Host
		} else if n.Go {
			r.leave(0, n.URL)
		}
	} else if p.Used.Flow.Bridge == nil {
		r.c.Redirect(http.StatusSeeOther, r.chooserPath()) // The action is for the app's own code.
		return nil
	}
	return r.render(http.StatusOK, "handover", p)
}

// Languages lists the switcher's choices.
func (*page) Languages() []*lang { return languages }

// Renewal is the seconds after which the page fetches a new QR code.
func (*page) Renewal() int { return int(codeRenewal.Seconds()) }

// Initial stands in for the shop's logo.
func (p *page) Initial() string { return string([]rune(cmp.Or(p.Shop, " "))[:1]) }

// Faults reports whether the refusal is about one of the payer's details.
func (p *page) Faults(field provider.PayerField) bool {
	return p.Refusal != nil && p.Refusal.Field == "payer."+string(field)
}

// Charges lists what makes up the total.
func (p *page) Charges() (lines []line) {
	v := p.Visit
	for _, item := range v.Items {
		lines = append(lines, line{item.Name, item.Quantity, money.New(item.UnitPrice*item.Quantity, v.Currency)})
	}
	if v.Discount > 0 {
		if len(lines) == 0 {
			lines = append(lines, line{Label: p.T("Subtotal"), Amount: money.New(v.Amount+v.Discount, v.Currency)})
		}
		lines = append(lines, line{Label: p.T("Coupon %s", v.Coupon), Amount: money.New(-v.Discount, v.Currency)})
	}
	return lines
}

// Credits lists what has been put towards the total, when that is not simply one payment of it all.
func (p *page) Credits() (lines []line) {
	v, byProviders := p.Visit, p.Visit.AmountPaid
	for _, t := range v.Tenders {
		label := p.T("Account balance")
		if t.Type == wallet.GiftCard {
			label = p.T("Gift card ending in %s", t.Last4)
		}
		if t.Status != payment.TenderReleased {
			lines = append(lines, line{Label: label, Amount: money.New(-t.Amount, v.Currency)})
		}
		if t.Status == payment.TenderCaptured {
			byProviders -= t.Amount
		}
	}
	if byProviders > 0 && v.Status.Open() {
		lines = append(lines, line{Label: p.T("Already paid"), Amount: money.New(-byProviders, v.Currency)})
	}
	return lines
}

// Arguments are the action's fields, for the wallet's bridge.
func (n *next) Arguments() (string, error) {
	encoded, err := json.Marshal(n.Fields)
	return string(encoded), err
}
