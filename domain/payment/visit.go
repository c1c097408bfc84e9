package payment

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"payhub/domain/id"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// justPaid is how long after paying a payer is taken back to the app without asking.
const justPaid = 10 * time.Minute

// Browser is what the cashier knows of the browser in front of it.
type Browser struct {
	ID        string // Random, and kept in a cookie.
	UserAgent string
	IP        string
	Locale    string
}

func (b Browser) phone() bool {
	return strings.Contains(b.UserAgent, "Mobile") || strings.Contains(b.UserAgent, "Android")
}

// suits reports whether the browser can carry out a flow.
func (b Browser) suits(f provider.Flow) bool {
	switch f.Device {
	case provider.DeviceDesktop:
		return !b.phone()
	case provider.DevicePhone:
		return b.phone()
	case provider.DeviceWallet:
		return strings.Contains(b.UserAgent, f.UserAgent)
	default:
		return f.Device == provider.DeviceAny
	}
}

// Pick prefers the flow made for this very browser, then the channel's usual one, then any that suits.
func (b Browser) Pick(method provider.Method, usual provider.Flow) (provider.Flow, bool) {
	suitable := slices.DeleteFunc(append([]provider.Flow{usual}, method.Flows...), func(f provider.Flow) bool { return !b.suits(f) })
	if len(suitable) == 0 {
		return provider.Flow{}, false
	}
	return suitable[max(0, slices.IndexFunc(suitable, inWallet))], true
}

func inWallet(f provider.Flow) bool { return f.Device == provider.DeviceWallet }

// Stage is how a payment stands for its payer.
type Stage string

// The stages. Only StagePayable starts anything.
const (
	StagePayable    Stage = "payable"
	StageProcessing Stage = "processing" // Money may be on its way, so the payer must not pay again.
	StagePaid       Stage = "paid"
	StageOrderPaid  Stage = "order_paid" // By another payment.
	StageCanceled   Stage = "canceled"
	StageExpired    Stage = "expired"
)

// Visit is a payment as one browser may see it.
type Visit struct {
	*Payment
	Browser Browser
	// Scanned says that the browser came by the QR code, which anyone near the screen can do. Its CheckoutURL then works
	// in that browser alone, and it is kept from the customer's balance, the payer's details and the app's address.
	Scanned bool
	Stage   Stage
	Now     time.Time
}

// Visit opens a checkout URL, or the address that a scan was given for this browser.
func (s *Service) Visit(ctx context.Context, token string, b Browser) (*Visit, error) {
	p, err := s.ByToken(ctx, token)
	scanned := problem.IsNotFound(err)
	if scanned {
		p, err = s.byLapsing(ctx, b.purpose("visit"), token)
	}
	if err != nil {
		return nil, err
	}
	return s.visit(ctx, p, b, scanned)
}

// Scan opens the address in the payment's QR code.
func (s *Service) Scan(ctx context.Context, token string, b Browser) (*Visit, error) {
	p, err := s.ByScanToken(ctx, token)
	if err != nil {
		return nil, err
	}
	return s.visit(ctx, p, b, true)
}

// purpose binds a token to the browser.
func (b Browser) purpose(name string) string { return name + " " + id.Hash(b.ID) }

func (s *Service) visit(ctx context.Context, p *Payment, b Browser, scanned bool) (*Visit, error) {
	v := &Visit{Payment: p, Browser: b, Scanned: scanned, Now: s.Clock.Now()}
	var err error
	if v.Stage, err = s.stage(ctx, p); err != nil {
		return nil, err
	}
	if scanned {
		p.CheckoutURL = s.Channels.PublicURL + "/pay/" + p.lapsing(b.purpose("visit"), p.ExpiresAt.Add(processingPatience))
		p.QRImageURL, p.ReturnURL, p.NextAction = "", "", nil
	}
	return v, nil
}

func (s *Service) stage(ctx context.Context, p *Payment) (Stage, error) {
	collecting := func(a *Attempt) bool {
		if a.Status != AttemptUnknown {
			return a.Status == AttemptProcessing
		}
		// A flow that needs nothing of the payer may have charged them although its answer was lost.
		o, err := s.OptionOf(ctx, p, a)
		return err == nil && o.Flow.Action == ""
	}
	switch {
	case p.Status == Paid:
		return StagePaid, nil
	case p.Status == Canceled:
		return StageCanceled, nil
	case p.Status == Expired:
		return StageExpired, nil
	case p.Renews() || slices.ContainsFunc(p.Attempts, collecting):
		return StageProcessing, nil
	case !s.Clock.Now().Before(p.ExpiresAt):
		return StageExpired, nil
	}
	err := s.checkOrdersUnpaid(ctx, p)
	if problem.Is(err, problem.KindConflict) {
		return StageOrderPaid, nil
	}
	return StagePayable, err
}

func (stage Stage) checkPayable() error {
	if stage != StagePayable {
		return problem.Conflict("not_payable", "the payment is %s", stage)
	}
	return nil
}

// ScanURL is the address for a QR code that is drawn now.
func (s *Service) ScanURL(p *Payment) string {
	return s.Channels.PublicURL + "/pay/scan/" + p.ScanToken(s.Clock.Now())
}

// AfterReturn is where a payer goes who is back from an attempt's provider. One who came by a scan gets no more than a scan.
func (s *Service) AfterReturn(p *Payment, reference string) string {
	switch {
	case p.Attempt(reference).Scanned:
		return s.ScanURL(p)
	case p.Status == Paid && p.BackURL() != "":
		return p.BackURL()
	default:
		return p.CheckoutURL
	}
}

// GoesBack reports whether the payer should be taken back to the app now.
func (v *Visit) GoesBack() bool {
	return v.Stage == StagePaid && v.BackURL() != "" && v.Now.Sub(v.PaidAt) < justPaid
}

// Awaiting returns the attempt if it waits for this visitor to act on it, or else nil.
func (v *Visit) Awaiting(reference string) *Attempt {
	a := v.Attempt(reference)
	if a == nil || v.Stage != StagePayable || (v.Scanned && !a.Scanned) || !a.awaitsPayer(v.Payment, v.Now) {
		return nil
	}
	return a
}

// Mark changes whenever a page of the payment has become stale.
func (v *Visit) Mark() string {
	state := fmt.Sprint(v.Stage, v.Due())
	for _, a := range v.Attempts {
		state += fmt.Sprint(" ", a.Status, a.awaitsPayer(v.Payment, v.Now))
	}
	return id.Hash(state)[:16]
}

// News is what a payer who is about to choose a method should know of the newest attempt.
type News string

// The kinds of news.
const (
	NewsDeclined   News = "declined"
	NewsNotStarted News = "not_started" // The provider refused before the payer did anything.
	NewsUnanswered News = "unanswered"
	NewsLapsed     News = "lapsed"
	NewsOnPhone    News = "on_phone" // Someone has scanned the QR code, and is paying there.
)

// News is empty when there is none.
func (v *Visit) News() News {
	a := v.Latest()
	switch {
	case a == nil || a.Amount != v.Due().Amount:
		return ""
	case a.Status == AttemptFailed && a.Action == nil:
		return NewsNotStarted
	case a.Status == AttemptFailed:
		return NewsDeclined
	case a.Status == AttemptUnknown:
		return NewsUnanswered
	case !a.awaitsPayer(v.Payment, v.Now) && a.Status != AttemptSucceeded:
		return NewsLapsed
	case a.Status == AttemptPending && a.Scanned && !v.Scanned:
		return NewsOnPhone
	default:
		return ""
	}
}
