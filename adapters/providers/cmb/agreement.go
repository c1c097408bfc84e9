package cmb

import (
	"context"
	"crypto/rand"
	"fmt"
	"math/big"

	"payhub/adapters/providers/kit"
	"payhub/domain/civil"
	"payhub/domain/provider"
)

// What is remembered per customer.
const (
	memoryAgreement = "agreement_no"
	memoryBoundOn   = "agreement_confirmed_on" // The day on which the bank last said that a card is bound.
)

// agreementFields are the form's fields that bind the customer's card, or use the one that is bound.
func (g *gateway) agreementFields(ctx context.Context, req provider.PayRequest) (data, error) {
	if req.CustomerID == "" {
		return data{}, nil
	}
	fresh := newAgreementNumber()
	number, err := g.env.Memory.Keep(ctx, req.CustomerID, memoryAgreement, fresh)
	if err != nil {
		return nil, err
	}
	fields := data{"agrNo": number, "userID": req.CustomerID}
	if number != fresh {
		if bound, err := g.isBound(ctx, req.Attempt, number); bound || err != nil {
			return fields, err
		}
	}
	fields["merchantSerialNo"], fields["signNoticeUrl"], fields["signNoticePara"] = req.Reference, req.NotifyURL, req.CustomerID
	return fields, nil
}

// newAgreementNumber is 24 random digits, so it tells nothing of the customer.
func newAgreementNumber() string {
	n, _ := rand.Int(rand.Reader, new(big.Int).Exp(big.NewInt(10), big.NewInt(23), nil)) // crypto/rand does not fail.
	return fmt.Sprintf("1%023d", n)
}

// isBound asks the bank unless it said so today: the notice may have been lost, or the card unbound since.
func (g *gateway) isBound(ctx context.Context, attempt provider.Attempt, number string) (bool, error) {
	confirmed, err := g.env.Memory.Recall(ctx, attempt.CustomerID, memoryBoundOn)
	if err != nil || confirmed == g.today() {
		return true, err
	}
	switch _, err := g.b2b(ctx, "CMCX", data{"agrNo": number, "merchantSerialNo": attempt.Reference}); {
	case err == nil:
		return true, g.env.Memory.Replace(ctx, attempt.CustomerID, memoryBoundOn, g.today())
	case hasCode(err, g.NotFoundCodes):
		return false, g.env.Memory.Replace(ctx, attempt.CustomerID, memoryBoundOn, "")
	default:
		return confirmed != "", nil // The payer can still pay while this service is down.
	}
}

func (g *gateway) today() string { return string(civil.DateOf(g.env.Clock.Now(), beijing)) }

// binding is the handle of an agreement notice.
type binding struct {
	CustomerID string `json:"customer"`
	Number     string `json:"agreement"`
}

// Resolve remembers that a customer's card is bound, if the agreement is the one that the hub opened for them.
func (g *gateway) Resolve(ctx context.Context, signal provider.Signal) ([]provider.Signal, error) {
	b := kit.Unpack[binding](signal.Handle)
	number, err := g.env.Memory.Recall(ctx, b.CustomerID, memoryAgreement)
	if err != nil || number == "" || number != b.Number {
		return nil, err
	}
	return nil, g.env.Memory.Replace(ctx, b.CustomerID, memoryBoundOn, g.today())
}
