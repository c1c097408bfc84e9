package reconcile

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"payhub/domain/civil"
)

// inwardGrace leaves a payment's or an event's own job time to run.
const inwardGrace = 10 * time.Minute

// Lapse is a payment that lacks grants, or an event that an endpoint is owed and will not get.
type Lapse struct {
	AppID      string
	PaymentID  string
	EventID    string
	EndpointID string
	At         time.Time
}

// Inward selects what happened in a span of time, or else the objects with the given ids.
type Inward struct {
	From, Until time.Time
	IDs         []string
}

// InwardStore finds what the hub owes its own apps.
type InwardStore interface {
	// EachUngranted visits the paid payments that have not been granted, or have fewer grants than they bought.
	EachUngranted(ctx context.Context, in Inward, batch int, visit func([]Lapse) error) error
	// EachLostEvent visits the events that were not delivered to an endpoint, and have no job for it, live or dead.
	EachLostEvent(ctx context.Context, in Inward, batch int, visit func([]Lapse) error) error
}

// planInward queues the day's inward check, over all days since the last.
func (s *Service) planInward(ctx context.Context) error {
	return s.inBooks(ctx, "", func(ctx context.Context) error {
		last, err := s.Store.LastScheduledRun(ctx, "")
		days := Day(civil.DateOf(s.Clock.Now().Add(-inwardGrace), time.UTC).AddDays(-1))
		if last.ID != "" {
			days.From = last.To.AddDays(1)
		}
		if err != nil || days.Empty() {
			return err
		}
		_, err = s.enqueue(ctx, Run{Days: days, Trigger: BySchedule})
		return err
	})
}

func (c check) inward(ctx context.Context, r *Run) error {
	from, until := r.Times(time.UTC)
	if latest := c.Clock.Now().Add(-inwardGrace); until.After(latest) {
		until = latest
	}
	if err := c.findLapses(ctx, Inward{From: from, Until: until}); err != nil {
		return err
	}
	err := c.eachUnseen(ctx, inwardSubjects, func(standing []Finding) error {
		var ids []string
		for _, f := range standing {
			if f.Subject == AboutGrant {
				ids = append(ids, f.PaymentID)
			} else {
				ids = append(ids, f.Reference)
			}
		}
		return c.findLapses(ctx, Inward{IDs: ids})
	})
	if err != nil {
		return err
	}
	return c.clearUnseen(ctx, inwardSubjects)
}

func (l Lapse) finding(kind FindingKind, subject Subject, key, message string) Finding {
	return Finding{
		Kind: kind, Subject: subject, Status: Open, Day: civil.DateOf(l.At, time.UTC), Key: key, Message: message,
		AppID: l.AppID, PaymentID: l.PaymentID, Reference: l.EventID,
	}
}

func (c check) findLapses(ctx context.Context, in Inward) error {
	if err := c.Store.EachUngranted(ctx, in, batchSize, func(lapses []Lapse) error { return c.grant(ctx, lapses) }); err != nil {
		return err
	}
	// A lost event is not sent again by itself: an operator may have discarded it on purpose.
	return c.Store.EachLostEvent(ctx, in, batchSize, func(lapses []Lapse) error {
		seen := make([]Finding, len(lapses))
		for i, l := range lapses {
			message := fmt.Sprintf("the event never reached the endpoint %s and is no dead letter; resend it if the app needs it", l.EndpointID)
			seen[i] = l.finding(EventLost, AboutEvent, l.EventID+" "+l.EndpointID, message)
		}
		return c.record(ctx, seen)
	})
}

// grant has each payment granted in the usual way, and records which of them that healed.
func (c check) grant(ctx context.Context, lapses []Lapse) error {
	var ids []string
	for _, l := range lapses {
		if err := c.Entitlements.Settle(ctx, l.PaymentID); err != nil {
			slog.WarnContext(ctx, "reconciliation could not grant a payment", "payment_id", l.PaymentID, "error", err)
		}
		ids = append(ids, l.PaymentID)
	}
	lacking := map[string]bool{}
	err := c.Store.EachUngranted(ctx, Inward{IDs: ids}, batchSize, func(still []Lapse) error {
		for _, l := range still {
			lacking[l.PaymentID] = true
		}
		return nil
	})
	if err != nil {
		return err
	}
	seen := make([]Finding, len(lapses))
	for i, l := range lapses {
		if seen[i] = l.finding(GrantsMissing, AboutGrant, l.PaymentID, "the payment is paid and lacks grants"); !lacking[l.PaymentID] {
			seen[i].Status, seen[i].Message = Healed, "the payment was paid and not granted; the hub has granted it"
		}
	}
	return c.record(ctx, seen)
}
