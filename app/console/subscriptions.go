package console

import (
	"fmt"
	"slices"

	"payhub/domain/civil"
	"payhub/domain/refund"
	"payhub/domain/subscription"
)

func every(i civil.Interval) string {
	return either(i.Count == 1, "every "+string(i.Unit), fmt.Sprintf("every %d %ss", i.Count, i.Unit))
}

func subscriptionBadge(s *subscription.Subscription) cell {
	return badge(s.Status).noted(either(s.CancelAtPeriodEnd && s.Status.Live(), "Ends with its period", ""))
}

func subscriptionColumns() []column[*subscription.Subscription] {
	return []column[*subscription.Subscription]{
		{"Plan", func(s *subscription.Subscription) cell { return plain(s.Plan).to(at("subscriptions", s.ID)) }},
		{"Status", subscriptionBadge},
		{"Price", func(s *subscription.Subscription) cell {
			return plain(amount(s.Amount, s.Currency).Text + " " + every(s.Interval))
		}},
		{"Period ends", func(s *subscription.Subscription) cell { return moment(s.CurrentPeriodEnd) }},
		{"Customer", func(s *subscription.Subscription) cell { return customerLink(s.AppID, s.CustomerID) }},
		{"Channel", func(s *subscription.Subscription) cell { return plain(s.Channel) }},
	}
}

func listSubscriptions(r *request) (*view, error) {
	f := subscription.Filter{AppID: r.query("app"), CustomerID: r.gin.Query("customer"), Status: subscription.Status(r.query("status"))}
	list, err := r.Subscriptions.List(r.ctx, f, r.page())
	statuses := options(subscription.Active, subscription.Trialing, subscription.PastDue, subscription.Pending, subscription.Canceled, subscription.Expired)
	return r.filtered(&view{
		Title: "Subscriptions", Subtitle: either(f.CustomerID == "", "", "Of the customer "+f.CustomerID), Tabs: r.tabs("status", slices.Concat(allOf, statuses)...),
		Main: []section{paged(r, "No subscriptions here. They appear when an app subscribes a customer to a plan.", list, subscriptionColumns())},
	}, r.appFilter()), err
}

func showSubscription(r *request) (*view, error) {
	s, err := r.Subscriptions.Get(r.ctx, "", r.param("id"))
	if err != nil {
		return nil, err
	}
	periods, err := r.Subscriptions.Periods(r.ctx, "", s.ID, r.page())
	return &view{
		Parent: link{Label: "Subscriptions", URL: at("subscriptions")}, Title: s.Billing.Offer.Name, Badge: subscriptionBadge(s),
		Subtitle: amount(s.Amount, s.Currency).Text + " " + every(s.Interval),
		Buttons: []button{
			r.button("Sync with provider", at("subscriptions", s.ID, "sync")),
			r.button("Resume", at("subscriptions", s.ID, "resume")).when(s.CancelAtPeriodEnd && s.Status.Live()),
			r.button("Cancel subscription", at("subscriptions", s.ID, "cancel")).when(!s.Status.Over()),
		},
		Main: []section{paged(r, "No periods yet.", periods, []column[*subscription.Period]{
			{"Amount", func(p *subscription.Period) cell { return amount(p.Amount, s.Currency).to(at("payments", p.PaymentID)) }},
			{"Status", func(p *subscription.Period) cell {
				return badge(p.Status).noted(either(p.Failures > 0, fmt.Sprint(p.Failures, " failed"), ""))
			}},
			{"Period", func(p *subscription.Period) cell { return plain(label(p.Kind)).noted(p.Plan) }},
			{"From", func(p *subscription.Period) cell { return moment(p.StartsAt) }},
			{"Until", func(p *subscription.Period) cell { return moment(p.EndsAt) }},
		})},
		Side: []section{facts("Details",
			fact{"Id", copyable(s.ID)}, fact{"Customer", customerLink(s.AppID, s.CustomerID)}, fact{"App", r.appLink(s.AppID)},
			fact{"Plan", plain(s.Plan)}, fact{"Changing to", plain(join(", ", s.PendingPlan, s.NextPlan))},
			fact{"Channel", channelLink(s.Channel).noted(s.Method)}, fact{"Mandate", badge(s.MandateStatus)},
			fact{"Paid through", moment(s.PaidThrough)}, fact{"Access until", moment(s.AccessUntil)},
			fact{"Ended", moment(s.EndedAt)}, fact{"End reason", plain(label(s.EndReason))}, fact{"Created", moment(s.CreatedAt)},
		)},
	}, err
}

func syncSubscription(r *request) (outcome, error) {
	_, err := r.Subscriptions.Sync(r.ctx, "", r.param("id"))
	return outcome{Notice: "Synced. A provider that did not answer is asked again later."}, err
}

func resumeSubscription(r *request) (outcome, error) {
	_, err := r.Subscriptions.Resume(r.ctx, "", r.param("id"))
	return outcome{Notice: "The subscription will renew."}, err
}

func cancelSubscription(r *request) (*form, error) {
	s, err := r.Subscriptions.Get(r.ctx, "", r.param("id"))
	if err != nil {
		return nil, err
	}
	return &form{
		Title: "Cancel this subscription", Button: "Cancel subscription", Danger: true, Back: at("subscriptions", s.ID),
		Facts:   []fact{{"Plan", plain(s.Plan)}, {"Customer", customerLink(s.AppID, s.CustomerID)}},
		Initial: documentOf(subscription.Cancellation{AtPeriodEnd: true, Refund: subscription.RefundNone}),
		Fields: []field{
			{Name: "at_period_end", Label: "Serve what is paid, and then end", Kind: flag, Help: "Otherwise the grants stop now."},
			{Name: "refund", Label: "Refund of the current period", Kind: radio, Required: true, Options: options(subscription.RefundNone, subscription.RefundProrated, subscription.RefundFull)},
		},
		Submit: taking(func(c subscription.Cancellation) (outcome, error) {
			_, err := r.Subscriptions.Cancel(r.ctx, "", s.ID, refund.OriginOf(r.operator.Role), c)
			return outcome{Notice: "The cancellation is saved."}, err
		}),
	}, nil
}
