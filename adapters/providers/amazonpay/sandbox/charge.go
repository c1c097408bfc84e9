package sandbox

import (
	"encoding/json"
	"net/http"

	"payhub/adapters/providers/sim"
)

type permission struct {
	ID         string
	Chargeable bool
}

type charge struct {
	ID           string   `json:"chargeId"`
	PermissionID string   `json:"chargePermissionId"`
	Amount       price    `json:"chargeAmount"`
	Captured     price    `json:"captureAmount"`
	Status       status   `json:"statusDetails"`
	Metadata     metadata `json:"merchantMetadata"`
	Created      string   `json:"creationTimestamp"`
}

func (s *simulator) routeCharges() {
	s.route(http.MethodPost, "charges", sim.OpPay, s.createCharge)
	s.route(http.MethodGet, "charges/{id}", sim.OpQuery, func(r *sim.Request) sim.Reply {
		c, found := s.charges.Get(r.PathValue("id"))
		if !found {
			return notFound()
		}
		return sim.JSON(http.StatusOK, c)
	})
}

func (s *simulator) createCharge(r *sim.Request) sim.Reply {
	var body struct {
		PermissionID string   `json:"chargePermissionId"`
		Amount       price    `json:"chargeAmount"`
		CaptureNow   bool     `json:"captureNow"`
		Metadata     metadata `json:"merchantMetadata"`
	}
	if json.Unmarshal(r.Raw, &body) != nil || !body.CaptureNow || body.Metadata.Reference == "" {
		return failure(http.StatusBadRequest, "InvalidParameterValue")
	}
	amount, code := body.Amount.read()
	p, found := s.permissions.Get(body.PermissionID)
	switch {
	case code != "":
		return failure(http.StatusBadRequest, code)
	case !found:
		return notFound()
	case !p.Chargeable:
		return failure(http.StatusUnprocessableEntity, "InvalidChargePermissionStatus")
	}
	trade, known := s.w.Books.Trade(body.Metadata.Reference)
	if !known {
		trade = s.w.Books.Open(sim.Trade{Reference: body.Metadata.Reference, Amount: amount.Amount, Currency: amount.Currency, WireAmount: body.Amount.Amount})
	}
	return sim.JSON(http.StatusCreated, s.capture(trade, p, body.Metadata))
}

// capture charges a trade, again if it is paid: Amazon does not hold a merchant's reference unique.
func (s *simulator) capture(trade *sim.Trade, p *permission, m metadata) *charge {
	amount, now := showPrice(trade.Amount, trade.Currency), s.w.Now().Format(timeLayout)
	c := &charge{
		ID: s.childID(p.ID, 'C'), PermissionID: p.ID, Amount: amount, Captured: amount, Status: status{State: "Captured", Updated: now}, Metadata: m, Created: now,
	}
	s.charges.Put(c.ID, c)
	trade.ID = c.ID
	s.w.Books.Charge(trade)
	s.notify(trade, "CHARGE", c.ID)
	return c
}

func (s *simulator) permissionOf(trade *sim.Trade) string {
	c, _ := s.charges.Get(trade.ID)
	return c.PermissionID
}

// ClosePermission ends the permission under which a paid trade was charged, as the payer can at Amazon. Call it inside Do.
func ClosePermission(w *sim.World, trade *sim.Trade) {
	s := w.Simulator().(*simulator)
	s.permissions.Put(s.permissionOf(trade), &permission{ID: s.permissionOf(trade)})
}
