package subscription

import (
	"context"
	"time"

	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/money"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/routing"
)

// previewLife is how long a preview's price can be had.
const previewLife = 15 * time.Minute

// Change asks for another plan of the same product.
type Change struct {
	Plan        string    `json:"plan" minLength:"1" maxLength:"64" example:"pro-yearly"`
	PreviewedAt time.Time `json:"previewed_at,omitzero" doc:"From a preview of the last 15 minutes, to count the unused time as it did."`
}

// Preview is what a change would do.
type Preview struct {
	Plan        string         `json:"plan"`
	Kind        Kind           `json:"kind" enum:"upgrade,downgrade" doc:"An upgrade is to a dearer period. It starts that period once it is paid."`
	AmountDue   int64          `json:"amount_due" doc:"To pay now: the new price, less what is unused of the current period."`
	Amount      int64          `json:"amount" doc:"The price of each later period."`
	Currency    money.Currency `json:"currency"`
	EffectiveAt time.Time      `json:"effective_at"`
	NeedsPayer  bool           `json:"needs_payer" doc:"The payer must accept a new mandate."`
	PreviewedAt time.Time      `json:"previewed_at"`

	offer Offer
}

// Preview prices a change, and changes nothing.
func (s *Service) Preview(ctx context.Context, appID, subscriptionID, plan string) (Preview, error) {
	d, err := s.Store.Dossier(ctx, appID, subscriptionID)
	if err != nil {
		return Preview{}, err
	}
	f := s.newFile(d)
	if err := f.complete(ctx, s.Store.Payment); err != nil {
		return Preview{}, err
	}
	preview, err := f.preview(ctx, Change{Plan: plan})
	biller, bills := f.link.Gateway.(provider.Biller)
	if err != nil || !bills || preview.Kind != KindUpgrade {
		return preview, err
	}
	due, err := biller.PreviewUpgrade(ctx, provider.PlanChange{Mandate: f.mandate(f.Mandate).forProvider(), Terms: preview.offer.terms(), At: preview.PreviewedAt})
	if err != nil {
		return Preview{}, problem.Unavailable("provider_unavailable", "%s could not price the change: %s", f.Channel, f.link.Explain(err))
	}
	preview.AmountDue = due.Amount
	return preview, nil
}

func (f *file) preview(ctx context.Context, c Change) (Preview, error) {
	offer, err := f.target(ctx, c.Plan)
	if err != nil {
		return Preview{}, err
	}
	p := Preview{
		Plan: offer.Plan, Kind: KindDowngrade, Amount: offer.Price.Amount, Currency: f.Currency, EffectiveAt: f.PaidThrough,
		NeedsPayer: !f.bills(), PreviewedAt: f.now, offer: offer,
	}
	if !c.PreviewedAt.IsZero() {
		if age := f.now.Sub(c.PreviewedAt); age < 0 || age > previewLife || c.PreviewedAt.Before(f.CurrentPeriodStart) {
			return Preview{}, problem.Invalid("previewed_at", "preview_expired", "is not from a preview of the last 15 minutes")
		}
		p.PreviewedAt = c.PreviewedAt
	}
	if offer.Price.Amount <= f.Amount {
		if !f.bills() && (f.open(KindRenewal) != nil || f.Billing.NextDue <= civil.DateOf(f.now, f.link.Spec.Zone)) {
			return Preview{}, errRenewing()
		}
		return p, nil
	}
	_, unused, err := f.worth(ctx, p.PreviewedAt)
	p.Kind, p.AmountDue, p.EffectiveAt = KindUpgrade, max(offer.Price.Amount-unused, 0), f.now
	return p, err
}

func errRenewing() error {
	return problem.Conflict("renewal_in_progress", "the next period is being charged; change the plan once that is paid")
}

// target is the offer of a plan to which the subscription can change.
func (f *file) target(ctx context.Context, code string) (Offer, error) {
	switch {
	case !f.Status.Live() || f.Status == PastDue:
		return Offer{}, problem.Conflict("subscription_not_active", "the subscription is %s, so its plan cannot change", f.Status)
	case !f.renews():
		return Offer{}, problem.Conflict("subscription_ending", "the subscription ends with its period; resume it first")
	case !f.now.Before(f.PaidThrough):
		return Offer{}, errRenewing()
	case code == f.Plan:
		return f.Billing.Offer, nil
	}
	plan, err := f.s.Catalog.PlanOnSale(ctx, f.AppID, code)
	if err != nil {
		return Offer{}, err
	}
	if plan.Product != f.Product {
		return Offer{}, problem.Invalid("plan", "other_product", "the plan %s is for %s, and this subscription for %s", code, plan.Product, f.Product)
	}
	price, err := plan.Prices.In(f.Currency)
	if err != nil {
		return Offer{}, problem.Invalid("plan", "no_price", "the plan %s has no price in %s", code, f.Currency)
	}
	offer := offerOf(plan, price)
	if err := f.link.Gateway.(provider.Mandater).CheckTerms(price, plan.Interval); err != nil {
		return Offer{}, err
	}
	return offer, f.s.checkNeeded(ctx, f.customer(), offer)
}

// Change moves a subscription to another plan. Asking for the plan that it has undoes a change that waits.
func (s *Service) Change(ctx context.Context, appID, subscriptionID string, c Change) (*Subscription, error) {
	return s.request(ctx, appID, subscriptionID, func(ctx context.Context, f *file) error {
		waiting := f.open(KindUpgrade, KindDowngrade)
		switch {
		case waiting != nil && waiting.Plan == c.Plan && waiting.BillID == "":
			return f.enroll(ctx, waiting, f.sameWay())
		case (waiting != nil && waiting.Plan == c.Plan) || (f.Billing.Upgrade != nil && f.Billing.Upgrade.Offer.Plan == c.Plan):
			return nil
		case f.Billing.Upgrade != nil || (waiting != nil && !f.payments[waiting.PaymentID].Status.Open()):
			return problem.Conflict("change_in_progress", "the change to %s is being confirmed; try again shortly", f.PendingPlan)
		case f.Status.Live() && c.Plan == f.Billing.Renewal.Plan:
			return f.dropChange(ctx)
		}
		preview, err := f.preview(ctx, c)
		if err != nil {
			return err
		}
		if err := f.dropChange(ctx); err != nil {
			return err
		}
		f.trail = append(f.trail, f.about().Did(ctx, f.now, "subscription.change_requested", c.Plan))
		switch {
		case !f.bills():
			return f.replaceMandate(ctx, preview)
		case preview.Kind == KindUpgrade:
			f.Billing.Upgrade = &Upgrade{Reference: id.Reference('U'), Offer: preview.offer, At: preview.PreviewedAt}
		default:
			f.Billing.Renewal, f.Billing.Unsent = preview.offer, true
		}
		return nil
	})
}

// dropChange gives up a change that waits for the payer or for the provider.
func (f *file) dropChange(ctx context.Context) error {
	f.Billing.Upgrade = nil
	if waiting := f.open(KindUpgrade, KindDowngrade); waiting != nil {
		return f.void(ctx, waiting)
	}
	return nil
}

func (f *file) sameWay() payment.Try {
	return payment.Try{Choice: routing.Choice{Channel: f.Channel, Method: f.Method}}
}

// replaceMandate asks for a new mandate, where the old one fixes the amount. The old one stands until the new one is active.
func (f *file) replaceMandate(ctx context.Context, preview Preview) error {
	m := f.mandate(f.Mandate)
	first, err := f.s.Store.Payment(ctx, "", m.PaymentID)
	if err != nil {
		return err
	}
	period := &Period{Kind: preview.Kind, Offer: preview.offer, Amount: preview.AmountDue}
	p := &payment.Payment{Enrollment: preview.offer.enrollment(), Payer: first.Payer, ReturnURL: first.ReturnURL, ExpiresAt: f.now.Add(day)}
	if preview.Kind == KindUpgrade {
		period.Credited = f.Billing.Current
	} else {
		p.Enrollment.PaidUntil = f.turnOn(f.Billing.NextDue)
	}
	p.Enrollment.Channel = f.Channel
	if err := f.openPeriod(ctx, period, p); err != nil {
		return err
	}
	try := f.sameWay()
	try.Flow = first.Attempt(m.Reference).Flow
	return f.enroll(ctx, period, try)
}
