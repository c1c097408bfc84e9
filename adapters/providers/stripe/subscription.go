package stripe

import (
	"cmp"
	"context"
	"errors"

	sdk "github.com/stripe/stripe-go/v85"

	"payhub/adapters/providers/kit"
	"payhub/domain/money"
	"payhub/domain/provider"
)

func (g *gateway) subscription(ctx context.Context, id string) (*sdk.Subscription, error) {
	s, err := g.api.V1Subscriptions.Retrieve(ctx, id, &sdk.SubscriptionRetrieveParams{Expand: sdk.StringSlice([]string{"pending_setup_intent", "schedule"})})
	if err != nil {
		return nil, classify(err)
	}
	if s.Items == nil || len(s.Items.Data) == 0 || s.Items.Data[0].Price == nil {
		return nil, errors.New("the subscription has no item")
	}
	return s, nil
}

// subscriptionOf is nil while the payer has not finished Checkout.
func (g *gateway) subscriptionOf(ctx context.Context, m provider.Mandate) (*sdk.Subscription, error) {
	h := kit.Unpack[handle](m.Handle)
	if id := cmp.Or(m.ProviderID, h.Subscription); id != "" {
		return g.subscription(ctx, id)
	}
	if h.Session == "" {
		return nil, nil
	}
	session, err := g.api.V1CheckoutSessions.Retrieve(ctx, h.Session, nil)
	if err != nil || session.Subscription == nil {
		return nil, classify(err)
	}
	return g.subscription(ctx, session.Subscription.ID)
}

// mandateStatus counts past_due, unpaid and paused as active: the invoices tell what is owed.
func mandateStatus(s *sdk.Subscription) provider.MandateStatus {
	switch setup := s.PendingSetupIntent; {
	case s.Status == sdk.SubscriptionStatusCanceled, s.Status == sdk.SubscriptionStatusIncompleteExpired:
		return provider.MandateEnded
	case s.Status == sdk.SubscriptionStatusIncomplete,
		s.Status == sdk.SubscriptionStatusTrialing && setup != nil && setup.Status != sdk.SetupIntentStatusSucceeded:
		return provider.MandatePending
	default:
		return provider.MandateActive
	}
}

func (g *gateway) QueryMandate(ctx context.Context, m provider.Mandate) (provider.MandateFact, error) {
	s, err := g.subscriptionOf(ctx, m)
	if s == nil {
		return provider.MandateFact{Status: provider.MandateNotFound}, err
	}
	item := s.Items.Data[0]
	// The portal sets only cancel_at.
	fact := provider.MandateFact{Status: mandateStatus(s), ProviderID: s.ID, Stopping: s.CancelAtPeriodEnd || (s.CancelAt != 0 && s.CancelAt <= item.CurrentPeriodEnd)}
	if fact.Status == provider.MandateEnded {
		fact.Reason = string(s.Status)
		return fact, nil
	}
	next := item.Price
	if s.Schedule != nil {
		for _, phase := range s.Schedule.Phases {
			if phase.StartDate == item.CurrentPeriodEnd && len(phase.Items) > 0 && phase.Items[0].Price != nil {
				next = phase.Items[0].Price
			}
		}
	}
	fact.NextPlan, err = g.planOf(ctx, next.ID)
	return fact, err
}

func (g *gateway) EndMandate(ctx context.Context, m provider.Mandate, _ provider.Payer) error {
	s, err := g.subscriptionOf(ctx, m)
	if s == nil || mandateStatus(s) == provider.MandateEnded {
		return err
	}
	_, err = g.api.V1Subscriptions.Cancel(ctx, s.ID, &sdk.SubscriptionCancelParams{})
	return classify(err)
}

// unscheduled reads a subscription and frees it of its schedule, which would refuse or undo a direct change.
func (g *gateway) unscheduled(ctx context.Context, m provider.Mandate) (*sdk.Subscription, error) {
	s, err := g.subscription(ctx, m.ProviderID)
	if err == nil && s.Schedule != nil {
		_, err = g.api.V1SubscriptionSchedules.Release(ctx, s.Schedule.ID, &sdk.SubscriptionScheduleReleaseParams{})
	}
	return s, classify(err)
}

func (g *gateway) SetStopping(ctx context.Context, m provider.Mandate, stop bool) error {
	s, err := g.unscheduled(ctx, m)
	if err != nil {
		return err
	}
	params := &sdk.SubscriptionUpdateParams{CancelAtPeriodEnd: &stop}
	if !stop && !s.CancelAtPeriodEnd {
		params.CancelAtPeriodEnd = nil
		params.AddUnsetField(sdk.SubscriptionUpdateParamsUnsetFieldCancelAt)
	}
	_, err = g.api.V1Subscriptions.Update(ctx, s.ID, params)
	return classify(err)
}

// SetRenewal uses a schedule. Swapping the price would bill a shorter interval inside the time that is paid for.
func (g *gateway) SetRenewal(ctx context.Context, m provider.Mandate, next *provider.Terms) error {
	s, err := g.unscheduled(ctx, m)
	if err != nil || next == nil {
		return err
	}
	price, err := g.price(ctx, *next)
	if err != nil {
		return err
	}
	schedule, err := g.api.V1SubscriptionSchedules.Create(ctx, &sdk.SubscriptionScheduleCreateParams{FromSubscription: &s.ID})
	if err != nil {
		return classify(err)
	}
	item := s.Items.Data[0]
	current := &sdk.SubscriptionScheduleUpdatePhaseParams{
		Items: []*sdk.SubscriptionScheduleUpdatePhaseItemParams{{Price: &item.Price.ID}}, StartDate: &item.CurrentPeriodStart, EndDate: &item.CurrentPeriodEnd,
	}
	if s.Status == sdk.SubscriptionStatusTrialing {
		current.TrialEnd = &item.CurrentPeriodEnd
	}
	_, err = g.api.V1SubscriptionSchedules.Update(ctx, schedule.ID, &sdk.SubscriptionScheduleUpdateParams{
		EndBehavior: new("release"), ProrationBehavior: new("none"),
		Phases: []*sdk.SubscriptionScheduleUpdatePhaseParams{current, {
			Items: []*sdk.SubscriptionScheduleUpdatePhaseItemParams{{Price: &price}}, BillingCycleAnchor: new("phase_start"), ProrationBehavior: new("none"),
			Duration: &sdk.SubscriptionScheduleUpdatePhaseDurationParams{Interval: new(string(next.Every.Unit)), IntervalCount: new(int64(next.Every.Count))},
		}},
	})
	return classify(err)
}

func (g *gateway) PreviewUpgrade(ctx context.Context, change provider.PlanChange) (money.Money, error) {
	price, err := g.price(ctx, change.Terms)
	if err != nil {
		return money.Money{}, err
	}
	s, err := g.subscription(ctx, change.Mandate.ProviderID)
	if err != nil {
		return money.Money{}, err
	}
	invoice, err := g.api.V1Invoices.CreatePreview(ctx, &sdk.InvoiceCreatePreviewParams{
		Subscription: &s.ID,
		SubscriptionDetails: &sdk.InvoiceCreatePreviewSubscriptionDetailsParams{
			Items:             []*sdk.InvoiceCreatePreviewSubscriptionDetailsItemParams{{ID: &s.Items.Data[0].ID, Price: &price}},
			ProrationBehavior: new("always_invoice"), ProrationDate: new(change.At.Unix()),
			BillingCycleAnchorNow: new(true), TrialEndNow: new(s.Status == sdk.SubscriptionStatusTrialing),
		},
	})
	if err != nil {
		return money.Money{}, classify(err)
	}
	return fromWire(invoice.AmountDue, invoice.Currency)
}

// Upgrade resets the anchor, which under flexible billing never happens by itself. It looks before it
// sends, so a repeat after any delay finds the first one applied or waiting for its payment.
func (g *gateway) Upgrade(ctx context.Context, change provider.PlanChange) error {
	price, err := g.price(ctx, change.Terms)
	if err != nil {
		return err
	}
	s, err := g.unscheduled(ctx, change.Mandate)
	if err != nil || hasOrAwaits(s, price) {
		return err
	}
	params := &sdk.SubscriptionUpdateParams{
		Items:             []*sdk.SubscriptionUpdateItemParams{{ID: &s.Items.Data[0].ID, Price: &price}},
		ProrationBehavior: new("always_invoice"), ProrationDate: new(change.At.Unix()), PaymentBehavior: new("pending_if_incomplete"),
		BillingCycleAnchorNow: new(true), TrialEndNow: new(s.Status == sdk.SubscriptionStatusTrialing),
	}
	_, err = creation[sdk.Subscription]{
		key: "upgrade-" + change.Reference,
		send: func(key string) (*sdk.Subscription, error) {
			params.IdempotencyKey = &key
			return g.api.V1Subscriptions.Update(ctx, s.ID, params)
		},
		find: func() (*sdk.Subscription, error) {
			if now, err := g.subscription(ctx, s.ID); err != nil || hasOrAwaits(now, price) {
				return now, err
			}
			return nil, nil
		},
	}.run(g.env.Clock.Now())
	return err
}

func hasOrAwaits(s *sdk.Subscription, price string) bool {
	item := s.Items.Data[0]
	if p := s.PendingUpdate; p != nil && len(p.SubscriptionItems) > 0 && p.SubscriptionItems[0].Price != nil {
		item = p.SubscriptionItems[0]
	}
	return item.Price.ID == price
}
