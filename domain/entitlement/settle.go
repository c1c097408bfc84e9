package entitlement

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"payhub/domain/catalog"
	"payhub/domain/event"
	"payhub/domain/id"
	"payhub/domain/notice"
	"payhub/domain/payment"
)

// redriveAfter leaves a paid payment's own job time for its tries before Redrive steps in.
const redriveAfter = 10 * time.Minute

// Settle makes a paid payment's grants, once, and keeps them in line with its refunds and disputes.
func (s *Service) Settle(ctx context.Context, paymentID string) error {
	return s.Store.InTx(ctx, func(ctx context.Context) error {
		p, err := s.Store.LockPayment(ctx, "", paymentID)
		if err != nil || p.Status != payment.Paid || waitsForPeriod(p) {
			return err
		}
		if p.GrantedAt.IsZero() {
			if err := s.grant(ctx, p); err != nil {
				return err
			}
			if p.AmountRefunded == 0 && p.DisputeStatus() == "" {
				return nil
			}
		}
		return s.align(ctx, p)
	})
}

// Redrive grants what was paid a while ago and is still not granted, as when its job was discarded.
func (s *Service) Redrive(ctx context.Context) error {
	paymentIDs, err := s.Store.Ungranted(ctx, s.Clock.Now().Add(-redriveAfter))
	for _, paymentID := range paymentIDs {
		slog.WarnContext(ctx, "granting a payment that its job did not", "payment_id", paymentID)
		err = errors.Join(err, s.Settle(ctx, paymentID))
	}
	return err
}

func (s *Service) grant(ctx context.Context, p *payment.Payment) error {
	grants := s.draftGrants(p)
	for i, rule := range p.Grants {
		if rule.Days > 0 {
			if err := s.schedule(ctx, Customer{AppID: p.AppID, ID: p.CustomerID}, grants[i], rule.Days); err != nil {
				return err
			}
		}
	}
	return s.issue(ctx, p, grants)
}

// draftGrants makes one grant for each of a payment's rules, from now and for life.
func (s *Service) draftGrants(p *payment.Payment) []*Grant {
	now, grants := s.Clock.Now(), make([]*Grant, len(p.Grants))
	for i, rule := range p.Grants {
		grants[i] = &Grant{
			ID: id.New("grt"), AppID: p.AppID, CustomerID: p.CustomerID, PaymentID: p.ID, Kind: rule.Kind, Name: rule.Name,
			Status: Active, Amount: rule.Amount, Remaining: rule.Amount, StartsAt: now, CreatedAt: now,
		}
	}
	return grants
}

func (s *Service) issue(ctx context.Context, p *payment.Payment, grants []*Grant) error {
	if err := s.repayDebts(ctx, Customer{AppID: p.AppID, ID: p.CustomerID}, grants); err != nil {
		return err
	}
	if err := s.Store.InsertGrants(ctx, grants...); err != nil {
		return err
	}
	p.GrantedAt = s.Clock.Now()
	if err := s.announce(ctx, p, EventGranted, grants); err != nil {
		return err
	}
	return s.sendReceipt(ctx, p)
}

// schedule gives a grant its term. Time bought while a feature is still held begins where that ends.
func (s *Service) schedule(ctx context.Context, c Customer, g *Grant, days int) error {
	if g.Kind == catalog.Feature {
		held, err := s.lockFeature(ctx, c, g.Name)
		if err != nil {
			return err
		}
		for _, earlier := range held {
			if earlier.ExpiresAt.After(g.StartsAt) {
				g.StartsAt = earlier.ExpiresAt
			}
		}
	}
	g.TermEndsAt = g.StartsAt.AddDate(0, 0, days)
	g.ExpiresAt = g.TermEndsAt
	return nil
}

func (s *Service) lockFeature(ctx context.Context, c Customer, name string) ([]*Grant, error) {
	if err := s.Store.LockCustomer(ctx, c); err != nil {
		return nil, err
	}
	return s.Store.LockCurrentGrants(ctx, c, catalog.Feature, name, s.Clock.Now())
}

// closeGaps moves a feature's later terms so that each begins where the one before now ends.
func (s *Service) closeGaps(ctx context.Context, c Customer, name string) error {
	held, err := s.lockFeature(ctx, c, name)
	if err != nil {
		return err
	}
	now := s.Clock.Now()
	end := now
	for _, g := range held {
		if before, shift := *g, end.Sub(g.StartsAt); g.StartsAt.After(now) && shift != 0 && g.SubscriptionID == "" {
			g.StartsAt, g.ExpiresAt, g.TermEndsAt = end, g.ExpiresAt.Add(shift), g.TermEndsAt.Add(shift)
			if err := s.correct(ctx, g, before, "rescheduled"); err != nil {
				return err
			}
		}
		if g.ExpiresAt.After(end) {
			end = g.ExpiresAt
		}
	}
	return nil
}

func (s *Service) repayDebts(ctx context.Context, c Customer, grants []*Grant) error {
	if !slices.ContainsFunc(grants, func(g *Grant) bool { return g.Kind == catalog.Credits }) {
		return nil
	}
	debtors, err := s.Store.LockDebtors(ctx, c)
	for _, debtor := range debtors {
		i := slices.IndexFunc(grants, func(g *Grant) bool { return g.Name == debtor.Name && g.Remaining > 0 })
		if err == nil && i >= 0 {
			before := *debtor
			grants[i].repay(debtor)
			err = s.correct(ctx, debtor, before, "repaid by "+grants[i].ID)
		}
	}
	return err
}

func (s *Service) align(ctx context.Context, p *payment.Payment) error {
	customer := Customer{AppID: p.AppID, ID: p.CustomerID}
	if err := s.Store.LockCustomer(ctx, customer); err != nil {
		return err
	}
	grants, err := s.Store.LockGrantsOfPayment(ctx, p.ID)
	if err != nil {
		return err
	}
	standing := Standing{Paid: p.AmountPaid, Refunded: p.AmountRefunded, Dispute: p.DisputeStatus(), Policy: p.Clawback}
	var outcome event.Type
	for _, g := range grants {
		before := *g
		if g.Align(standing, s.Clock.Now()); g.same(before) {
			continue
		}
		outcome = g.eventSince(before)
		if err := s.correct(ctx, g, before, string(outcome)); err != nil {
			return err
		}
		if g.Kind == catalog.Feature && !g.TermEndsAt.IsZero() {
			if err := s.closeGaps(ctx, customer, g.Name); err != nil {
				return err
			}
		}
	}
	if outcome == "" {
		return nil
	}
	return s.announce(ctx, p, outcome, grants)
}

func (g *Grant) same(other Grant) bool {
	return g.Status == other.Status && g.Remaining == other.Remaining && g.Debt == other.Debt && g.ExpiresAt.Equal(other.ExpiresAt)
}

func (g *Grant) eventSince(before Grant) event.Type {
	switch {
	case g.Status == Frozen:
		return EventFrozen
	case g.Status == Revoked, g.Remaining < before.Remaining, g.Debt > before.Debt, g.ExpiresAt.Before(before.ExpiresAt):
		return EventRevoked
	default:
		return EventRestored
	}
}

func (s *Service) correct(ctx context.Context, g *Grant, before Grant, reason string) error {
	if err := s.Store.UpdateGrant(ctx, g); err != nil {
		return err
	}
	return s.Store.InsertCorrection(ctx, g.correction(before, reason, s.Clock.Now()))
}

// announce moves the payment's version on, which orders the events about its grants, and tells the app.
func (s *Service) announce(ctx context.Context, p *payment.Payment, eventType event.Type, grants []*Grant) error {
	if err := s.Store.UpdatePayment(ctx, p); err != nil || len(grants) == 0 {
		return err
	}
	change := Change{CustomerID: p.CustomerID, PaymentID: p.ID, SubscriptionID: p.SubscriptionID, OrderID: p.OrderID, Grants: grants, Version: p.Version}
	return event.Emit(ctx, s.Events, eventType, p.About(p.ID), change)
}

func (s *Service) sendReceipt(ctx context.Context, p *payment.Payment) error {
	if p.Payer.Email == "" || p.Amount == 0 {
		return nil
	}
	app, err := s.Store.App(ctx, p.AppID)
	if err != nil {
		return err
	}
	return s.Notices.Post(ctx, notice.Notice{
		AppID: p.AppID, PaymentID: p.ID, Medium: notice.Mail, Recipient: p.Payer.Email, Subject: "Your receipt from " + app.Name,
		Body: fmt.Sprintf("Thank you. We received %s for:\n\n%s\n\nOrder: %s\nPayment: %s\n", p.Total().Local("en"), p.Description, p.OrderID, p.ID),
	})
}
