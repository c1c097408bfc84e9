package amazonpay

import (
	"context"
	"errors"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// memoryPermission is the key of a customer's stored charge permission.
const memoryPermission = "charge_permission"

type charge struct {
	ID       string        `json:"chargeId"`
	Status   statusDetails `json:"statusDetails"`
	Captured price         `json:"captureAmount"`
	Metadata metadata      `json:"merchantMetadata"`
	Created  timestamp     `json:"creationTimestamp"`
}

type chargeRequest struct {
	PermissionID string   `json:"chargePermissionId"`
	Amount       price    `json:"chargeAmount"`
	CaptureNow   bool     `json:"captureNow"`
	CanWait      bool     `json:"canHandlePendingAuthorization"`
	Metadata     metadata `json:"merchantMetadata"`
}

// chargeStored keeps a permission that Amazon has closed: another attempt may need it to repeat its request.
func (g *gateway) chargeStored(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	permission, err := g.env.Memory.Recall(ctx, req.CustomerID, memoryPermission)
	if err != nil {
		return provider.Started{}, err
	}
	if permission == "" {
		return provider.Started{}, provider.Errorf(provider.Refused, "no_stored_permission", "the customer has not paid with the flow %s", flowSave)
	}
	c, err := post[charge](ctx, g, "charges", req.Reference, chargeRequest{
		PermissionID: permission, Amount: priceOf(req.Amount), CaptureNow: true, Metadata: metadata{Reference: req.Reference, Flow: flowStored},
	})
	if err != nil {
		return provider.Started{}, err
	}
	// A repeat gets the first answer, whose processing state may be stale. Polling brings it up to date.
	fact, err := c.fact(handle{Charge: c.ID})
	if err != nil {
		return provider.Started{}, err
	}
	return provider.Started{ProviderID: fact.ProviderID, Handle: fact.Handle, Fact: &fact}, nil
}

func (g *gateway) queryCharge(ctx context.Context, h handle) (provider.PaymentFact, error) {
	c, err := get[charge](ctx, g, "charges", h.Charge)
	if err != nil {
		// A charge exists, so this must not read as a refusal of the call that made it.
		return provider.PaymentFact{}, provider.Errorf(provider.Unknown, provider.Classify(err).Code, "could not read the charge: %v", err)
	}
	return c.fact(h)
}

func (c charge) fact(h handle) (fact provider.PaymentFact, err error) {
	if c.ID == "" {
		return fact, errors.New("the reply names no charge")
	}
	fact = provider.PaymentFact{Status: provider.StatusProcessing, ProviderID: c.ID, Handle: kit.Pack(h), Code: c.Status.Code, Message: c.Status.Description}
	switch c.Status.State {
	case "Captured":
		fact.Status, fact.PaidAt = provider.StatusPaid, c.Created.time()
		fact.Amount, err = c.Captured.money()
	case "Declined", "Canceled":
		fact.Status = provider.StatusFailed
	}
	return fact, err
}

type refund struct {
	ID       string        `json:"refundId"`
	ChargeID string        `json:"chargeId"`
	Amount   price         `json:"refundAmount"`
	Status   statusDetails `json:"statusDetails"`
}

// Refund relies on the hub for the ceiling: Amazon would give back up to 15% more than it captured.
func (g *gateway) Refund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	r, err := post[refund](ctx, g, "refunds", req.Reference, struct {
		ChargeID string `json:"chargeId"`
		Amount   price  `json:"refundAmount"`
	}{req.Attempt.ProviderID, priceOf(req.Amount)})
	if err != nil {
		return provider.RefundFact{}, err
	}
	return r.fact(req.Reference)
}

// QueryRefund cannot tell without the refund's id. Its idempotency key is the only other link, so the hub sends it again.
func (g *gateway) QueryRefund(ctx context.Context, req provider.RefundRequest) (provider.RefundFact, error) {
	if req.ProviderID == "" {
		return provider.RefundFact{Status: provider.RefundUnknown}, nil
	}
	r, err := get[refund](ctx, g, "refunds", req.ProviderID)
	switch {
	case err != nil && provider.Classify(err).Code != codeNotFound:
		return provider.RefundFact{}, err
	case r.ChargeID != req.Attempt.ProviderID:
		return provider.RefundFact{Status: provider.RefundNotFound}, nil
	default:
		return r.fact(req.Reference)
	}
}

func (r refund) fact(reference string) (fact provider.RefundFact, err error) {
	fact = provider.RefundFact{
		Status: provider.RefundUnknown, Reference: reference, ProviderID: r.ID, At: r.Status.Updated.time(), Code: r.Status.Code, Message: r.Status.Description,
	}
	switch r.Status.State {
	case refundInitiated, "Pending":
		fact.Status = provider.RefundPending
	case refundDone, "Completed":
		fact.Status = provider.RefundSucceeded
	case "Declined":
		fact.Status = provider.RefundFailed
	}
	fact.Amount, err = r.Amount.money()
	return fact, err
}
