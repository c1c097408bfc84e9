package subscription

import (
	"context"
	"fmt"
	"slices"

	"payhub/domain/event"
	"payhub/domain/notice"
)

const mailDate = "2 January 2006"

// announce tells the app, the audit log and the customer what a decision changed.
func (f *file) announce(ctx context.Context) error {
	shown := *f.Subscription
	if len(f.events) > 0 {
		if err := f.s.present(ctx, &shown); err != nil {
			return err
		}
	}
	for _, eventType := range f.events {
		f.trail = append(f.trail, f.about().Did(ctx, f.now, string(eventType), string(f.EndReason)))
		if err := event.Emit(ctx, f.s.Events, eventType, f.about(), &shown); err != nil {
			return err
		}
	}
	if err := f.s.Store.Audit(ctx, f.trail...); err != nil {
		return err
	}
	subject, body := f.letter(&shown)
	if subject == "" || f.Mandate == "" {
		return nil
	}
	payer, err := f.payer(ctx)
	if err != nil {
		return err
	}
	app, err := f.s.Store.App(ctx, f.AppID)
	if err != nil {
		return err
	}
	return f.s.Notices.Post(ctx, notice.Notice{
		AppID: f.AppID, PaymentID: f.LatestPaymentID, Medium: notice.Mail, Recipient: payer.Email,
		Subject: app.Name + ": " + subject, Body: body + "\n\nSubscription: " + f.ID + "\n",
	})
}

// letter is the one mail that a decision deserves, if any. Receipts come with the grants.
func (f *file) letter(shown *Subscription) (subject, body string) {
	name, price := f.Billing.Offer.Name, f.Billing.Renewal.Price.Local("en")
	renewal := f.open(KindRenewal)
	switch {
	case slices.Contains(f.events, EventExpired) && f.EndReason == ReasonUnpaid:
		return "your subscription has ended", fmt.Sprintf("We could not collect %s for %s, so your subscription has ended.", price, name)
	case slices.Contains(f.events, EventExpired), slices.Contains(f.events, EventCanceled):
		return "your subscription has ended", fmt.Sprintf("Your subscription to %s has ended, and you will not be charged again.", name)
	case slices.Contains(f.events, EventPastDue), slices.Contains(f.events, EventPaymentFailed) && renewal != nil && renewal.Failures == 1:
		body = fmt.Sprintf("We could not collect %s for %s. Please check your means of payment: unless it is paid, your subscription ends on %s.",
			price, name, f.AccessUntil.Format(mailDate))
		if shown.NextAction != nil && shown.NextAction.URL != "" {
			body += "\n\nYou can pay here: " + shown.NextAction.URL
		}
		return "your renewal could not be paid", body
	case f.Status.Live() && f.CancelAtPeriodEnd && !f.stored.subscription.CancelAtPeriodEnd:
		return "your subscription will not renew", fmt.Sprintf("Your subscription to %s ends on %s, and you will not be charged again.", name, f.PaidThrough.Format(mailDate))
	default:
		return "", ""
	}
}
