package amazonpay

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"payhub/adapters/providers/kit"
	"payhub/domain/provider"
)

// objectID is the shape of the ids that arrive from browsers and in IPNs, and go into a signed path.
var objectID = regexp.MustCompile(`^[A-Za-z0-9-]{1,64}$`)

// handle names an attempt's objects. The session is known only once the payer has come back.
type handle struct {
	Session string `json:"session,omitempty"`
	Charge  string `json:"charge,omitempty"`
}

type metadata struct {
	Reference string `json:"merchantReferenceId"`
	Flow      string `json:"customInformation,omitempty"`
}

type statusDetails struct {
	State       string    `json:"state"`
	Code        string    `json:"reasonCode"`
	Description string    `json:"reasonDescription"`
	Updated     timestamp `json:"lastUpdatedTimestamp"`
}

type session struct {
	ID           string         `json:"checkoutSessionId"`
	Status       statusDetails  `json:"statusDetails"`
	Payment      paymentDetails `json:"paymentDetails"`
	Metadata     metadata       `json:"merchantMetadata"`
	Constraints  []struct{}     `json:"constraints"`
	PermissionID string         `json:"chargePermissionId"`
	ChargeID     string         `json:"chargeId"`
}

func (s session) approved() bool { return s.Status.State == "Open" && len(s.Constraints) == 0 }

func (g *gateway) Pay(ctx context.Context, req provider.PayRequest) (provider.Started, error) {
	if req.Flow != flowCheckout && req.CustomerID == "" {
		return provider.Started{}, provider.Errorf(provider.Refused, "customer_required", "the flow %s needs a customer_id", req.Flow)
	}
	if req.Flow == flowStored {
		return g.chargeStored(ctx, req)
	}
	action, err := g.launch(req)
	return provider.Started{Action: action}, err
}

// ReadReturn takes the session that the browser names only if Amazon says that it is this attempt's.
func (g *gateway) ReadReturn(ctx context.Context, a provider.Attempt, in provider.Inbound) (provider.Handle, error) {
	query, _ := url.ParseQuery(in.RawQuery) // What could be read is enough.
	id, known := query.Get("amazonCheckoutSessionId"), kit.Unpack[handle](a.Handle)
	switch {
	case id == "", id == known.Session, known.Charge != "":
		return a.Handle, nil
	case !objectID.MatchString(id):
		return "", fmt.Errorf("%w: that is no checkout session", provider.ErrForged)
	}
	s, err := get[session](ctx, g, "checkoutSessions", id)
	if err != nil && provider.Classify(err).Kind != provider.Refused {
		return "", err
	}
	if amount, _ := s.Payment.Amount.money(); s.Metadata.Reference != a.Reference || amount != a.Amount {
		return "", fmt.Errorf("%w: the checkout session is not this attempt's", provider.ErrForged)
	}
	if known.Session != "" && !s.approved() { // The payer gave up in another tab.
		return a.Handle, nil
	}
	return kit.Pack(handle{Session: id}), nil
}

// Query finds nothing before the payer has come back, because Amazon has no look-up by reference.
func (g *gateway) Query(ctx context.Context, a provider.Attempt) (provider.PaymentFact, error) {
	h := kit.Unpack[handle](a.Handle)
	switch {
	case h.Charge != "":
		return g.queryCharge(ctx, h)
	case h.Session == "" && a.Flow == flowStored:
		return provider.PaymentFact{Status: provider.StatusNotFound}, nil
	case h.Session == "":
		return provider.PaymentFact{Status: provider.StatusPending}, nil
	}
	// A later return may have named another session than the one that was completed.
	pinned, err := g.env.Memory.Recall(ctx, "", pinKey(a))
	if err != nil {
		return provider.PaymentFact{}, err
	}
	s, err := get[session](ctx, g, "checkoutSessions", cmp.Or(pinned, h.Session))
	if err != nil {
		return provider.PaymentFact{}, err
	}
	return g.sessionFact(ctx, a, s)
}

func pinKey(a provider.Attempt) string { return "session:" + a.Reference }

// Capture completes the session. A payer who opens the link twice makes two sessions, each of which Amazon
// would charge, so the first one to get here is pinned as the only one that the attempt ever completes.
func (g *gateway) Capture(ctx context.Context, a provider.Attempt) (provider.PaymentFact, error) {
	h := kit.Unpack[handle](a.Handle)
	if h.Session == "" || h.Charge != "" {
		return g.Query(ctx, a)
	}
	pinned, err := g.env.Memory.Keep(ctx, "", pinKey(a), h.Session)
	if err != nil {
		return provider.PaymentFact{}, err
	}
	s, err := post[session](ctx, g, "checkoutSessions/"+pinned+"/complete", a.Reference, struct {
		Amount price `json:"chargeAmount"`
	}{priceOf(a.Amount)})
	if err == nil {
		return g.sessionFact(ctx, a, s)
	}
	refusal := provider.Classify(err)
	if refusal.Kind != provider.Refused {
		return provider.PaymentFact{}, err
	}
	fact, err := g.Query(ctx, a)
	if err == nil && (fact.Status == provider.StatusApproved || fact.Status == provider.StatusFailed) {
		fact.Status, fact.Code, fact.Message = provider.StatusFailed, refusal.Code, refusal.Message
	}
	return fact, err
}

func (g *gateway) sessionFact(ctx context.Context, a provider.Attempt, s session) (provider.PaymentFact, error) {
	h := handle{Session: s.ID, Charge: s.ChargeID}
	fact := provider.PaymentFact{Status: provider.StatusPending, Handle: kit.Pack(h), Code: s.Status.Code, Message: s.Status.Description}
	switch {
	case s.ChargeID != "":
		fact, err := g.queryCharge(ctx, h)
		if err == nil && a.Flow == flowSave && fact.Status != provider.StatusFailed {
			err = g.env.Memory.Replace(ctx, a.CustomerID, memoryPermission, s.PermissionID)
		}
		return fact, err
	case s.approved():
		fact.Status = provider.StatusApproved
	case s.Status.State == "Canceled" && strings.Contains(s.Status.Code, "Declined"):
		fact.Status = provider.StatusFailed
	case s.Status.State == "Canceled":
		fact.Status = provider.StatusClosed
	}
	return fact, nil
}
