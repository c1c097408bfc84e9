package ebanx

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// handleShown marks an enrollment without payment whose QR code reached the hub.
const handleShown provider.Handle = "shown"

func frequency(every civil.Interval) string {
	if every.Days() == 7 {
		return "weekly"
	}
	return map[int]string{1: "monthly", 3: "quarterly", 6: "semi-annual", 12: "annual"}[every.Months()]
}

func (g *gateway) CheckTerms(_ money.Money, every civil.Interval) error {
	if frequency(every) == "" {
		return problem.Invalid("plan", "interval_not_supported", "Pix Automático bills every week or every 1, 3, 6 or 12 months, not every %s", every)
	}
	return nil
}

func enrollmentOf(req provider.PayRequest) *enrollmentRequest {
	terms := req.Recurring.Terms
	return &enrollmentRequest{
		Code: req.Reference, person: personOf(req.Payer),
		Subscription: &subscriptionRequest{
			Name: kit.Cut(terms.Name, maxSubscriptionName), Frequency: frequency(terms.Every), StartDate: terms.FirstDue,
			FixedAmount: json.Number(terms.Price.Decimal()), Retry: "allow_3R_7D",
		},
	}
}

func withoutPayment(attempt provider.Attempt) bool {
	return attempt.Enrolls() && attempt.Amount.Amount == 0
}

func (g *gateway) enrollOnly(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	enrollment := enrollmentOf(req)
	enrollment.lifetime = g.lifetimeOf(req.Attempt)
	// A repeat is refused for good: EBANX does not show the QR code again, so nobody can accept the first.
	r, err := g.call(ctx, "/ws/userenrollment", request{Operation: "enrollment", PaymentTypeCode: typePixAutomatico, Enrollment: enrollment})
	if err != nil {
		return provider.Started{}, err
	}
	if r.action() == nil {
		return provider.Started{}, errors.New("EBANX's reply holds no QR code")
	}
	return provider.Started{Handle: handleShown, Action: r.action()}, nil
}

func (g *gateway) queryEnrollOnly(ctx context.Context, attempt provider.Attempt) (provider.PaymentFact, error) {
	mandate, err := g.QueryMandate(ctx, attempt.Recurring.Mandate)
	switch {
	case err != nil:
		return provider.PaymentFact{}, err
	case mandate.Status == provider.MandateActive:
		return provider.PaymentFact{Status: provider.StatusPaid, Amount: money.New(0, "BRL")}, nil
	case mandate.Status == provider.MandateEnded:
		return provider.PaymentFact{Status: provider.StatusClosed, Code: mandate.Reason}, nil
	case mandate.Status == provider.MandatePending && attempt.Handle == handleShown:
		return provider.PaymentFact{Status: provider.StatusPending}, nil
	default:
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	}
}

func (g *gateway) QueryMandate(ctx context.Context, mandate provider.Mandate) (provider.MandateFact, error) {
	r, err := g.call(ctx, "/ws/userenrollments/query", request{Enrollment: &enrollmentRequest{Code: mandate.Reference}})
	switch {
	case hasCode(err, "BP-UE-14"):
		return provider.MandateFact{Status: provider.MandateNotFound}, nil
	case err != nil:
		return provider.MandateFact{}, err
	case r.Enrollment == nil:
		return provider.MandateFact{}, errors.New("EBANX's reply holds no enrollment")
	}
	fact := provider.MandateFact{ProviderID: r.Enrollment.SPICode}
	switch status := strings.ToLower(r.Enrollment.Status); status {
	case "not_found":
		fact.Status = provider.MandateNotFound
	case "pending":
		fact.Status = provider.MandatePending
	case "accepted":
		fact.Status = provider.MandateActive
	case "not_accepted", "expired", "revoked", "cancelled":
		fact.Status, fact.Reason = provider.MandateEnded, cmp.Or(r.Enrollment.ReasonCode, status)
	default:
		return provider.MandateFact{}, fmt.Errorf("EBANX gave the enrollment status %q", status)
	}
	return fact, nil
}

// EndMandate believes the query and not the reply to the cancellation, whose shape is not documented.
func (g *gateway) EndMandate(ctx context.Context, mandate provider.Mandate, payer provider.Payer) error {
	_, cancelErr := g.call(ctx, pathCancelEnrollment, request{
		Operation: "cancel", PaymentTypeCode: typePixAutomatico,
		Enrollment: &enrollmentRequest{Code: mandate.Reference, person: person{Country: country, Email: payer.Email}},
	})
	fact, err := g.QueryMandate(ctx, mandate)
	if err != nil || fact.Status == provider.MandateEnded || fact.Status == provider.MandateNotFound {
		return err
	}
	return cmp.Or(cancelErr, fmt.Errorf("the enrollment is still %s after its cancellation", fact.Status))
}

func (g *gateway) Retry(ctx context.Context, attempt provider.Attempt) error {
	hash, err := g.hashOf(ctx, attempt)
	if err != nil {
		return err
	}
	if _, err = g.call(ctx, "/ws/retry", retryRequest(hash)); hasCode(err, "BP-R-5") {
		return nil // Asked for already.
	}
	return err
}
