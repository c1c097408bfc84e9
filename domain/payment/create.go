package payment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"payhub/domain/catalog"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/routing"
)

const (
	defaultLifetime  = time.Hour
	maxLifetime      = 30 * 24 * time.Hour
	maxOrderIDBytes  = 512
	maxMetadataBytes = 500
)

// Request is an app's order to collect.
type Request struct {
	OrderID    string   `json:"order_id" minLength:"1" maxLength:"128" example:"order-1001" doc:"Unique in the app. A repeat returns the same payment."`
	Orders     []string `json:"orders,omitempty" maxItems:"100" doc:"Further orders that the payment covers. Each order is paid at most once."`
	CustomerID string   `json:"customer_id,omitempty" maxLength:"128" example:"customer-7" doc:"Required for a product with grants, a top-up and a balance tender."`
	catalog.Order
	TopUp       bool            `json:"top_up,omitempty" doc:"Credit the amount to the customer's balance once it is paid."`
	Description string          `json:"description,omitempty" maxLength:"500"`
	Items       []provider.Item `json:"items,omitempty" maxItems:"100" doc:"The order's lines. They must sum to the price before any coupon."`
	routing.Choice
	Payer     provider.Payer    `json:"payer,omitzero"`
	Tenders   []TenderRequest   `json:"tenders,omitempty" maxItems:"10"`
	ReturnURL string            `json:"return_url,omitempty" maxLength:"2000" doc:"Where the payer goes afterwards, with payment_id and status added."`
	ExpiresIn int64             `json:"expires_in,omitempty" minimum:"1" maximum:"2592000" doc:"Seconds. One hour by default."`
	Metadata  map[string]string `json:"metadata,omitempty" maxProperties:"50" doc:"The app's own notes, up to 500 bytes each."`
}

// Create makes the payment for an order, and starts its first attempt when the request says how to pay.
// For an order that has a payment already it returns that one, and reports false.
func (s *Service) Create(ctx context.Context, appID string, req Request) (*Payment, bool, error) {
	p, routes, err := s.open(ctx, appID, req)
	if _, refused := errors.AsType[*problem.Error](err); refused {
		// A repeat is not judged anew: the first request may have used up the coupon or the gift card.
		if existing, lookup := s.ByOrder(ctx, appID, req.OrderID); lookup == nil {
			return existing, false, existing.checkRepeat(req)
		} else if !problem.IsNotFound(lookup) {
			return nil, false, lookup
		}
	}
	if err == nil && len(routes) > 0 {
		p, err = s.send(ctx, p, routes)
	}
	p, err = s.presented(p, err)
	return p, true, err
}

// open commits a new payment, with its holds and the intent of its first attempt.
func (s *Service) open(ctx context.Context, appID string, req Request) (p *Payment, routes []routing.Route, err error) {
	if p, err = s.draft(ctx, appID, req); err != nil {
		return nil, nil, err
	}
	offers, err := s.findTenders(ctx, p, p.CustomerID, req.Tenders)
	if err != nil {
		return nil, nil, err
	}
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		if err := s.Store.RequireUnpaid(ctx, p); err != nil {
			return err
		}
		if err := s.insert(ctx, p); err != nil {
			return err
		}
		if len(offers) > 0 || p.Amount == 0 {
			if err := s.applyTenders(ctx, p, offers); err != nil {
				return err
			}
		}
		if p.Status.Open() && req.Made() {
			routes, err = s.intend(ctx, p, Try{Choice: req.Choice})
		}
		return err
	})
	if problem.HasCode(err, "order_already_paid") {
		err = cmp.Or(s.checkOrdersUnpaid(ctx, p), err) // Names the order.
	}
	return p, routes, err
}

func (s *Service) insert(ctx context.Context, p *Payment) error {
	if err := s.Store.InsertPayment(ctx, p); err != nil {
		return err
	}
	if p.Coupon != "" {
		redeemed, err := s.Catalog.Redeem(ctx, p.AppID, p.Coupon)
		if err != nil {
			return err
		}
		if !redeemed {
			return problem.Invalid("coupon", "coupon_exhausted", "the coupon %s has been used up", p.Coupon)
		}
	}
	if err := s.Store.Enqueue(ctx, p.expiryJob()); err != nil {
		return err
	}
	return s.Store.Audit(ctx, p.About(p.ID).Did(ctx, p.CreatedAt, "payment.created", p.Total().String()))
}

func (p *Payment) expiryJob() job.Job {
	return job.Job{Kind: job.ExpirePayment, Object: p.ID, AppID: p.AppID, Lane: job.AnyChannel, RunAt: p.ExpiresAt}
}

func (s *Service) draft(ctx context.Context, appID string, req Request) (*Payment, error) {
	quote, err := s.Catalog.Price(ctx, appID, req.Order)
	if err != nil {
		return nil, err
	}
	if err := req.check(quote); err != nil {
		return nil, err
	}
	now := s.Clock.Now()
	return &Payment{
		ID: id.New("pay"), AppID: appID, OrderID: req.OrderID, Orders: req.Orders, CustomerID: req.CustomerID, Status: Pending,
		Amount: quote.Due.Amount, Currency: quote.Due.Currency, Product: req.Product, Coupon: req.Coupon, Discount: quote.Discount,
		TopUp: req.TopUp, Description: cmp.Or(strings.TrimSpace(req.Description), quote.Name, "Order "+req.OrderID), Items: req.Items,
		Payer: req.Payer, ReturnURL: req.ReturnURL, Metadata: req.Metadata, Version: 1, CreatedAt: now,
		ExpiresAt: now.Add(cmp.Or(time.Duration(req.ExpiresIn)*time.Second, defaultLifetime)),
		Secret:    id.Token(), Grants: quote.Grants, Clawback: quote.Clawback,
	}, nil
}

func (req Request) check(quote catalog.Quote) error {
	switch {
	case req.CustomerID == "" && (len(quote.Grants) > 0 || req.TopUp):
		return problem.Invalid("customer_id", "required", "is required, because the payment gives something to a customer")
	case req.TopUp && (req.Product != "" || req.Coupon != "" || len(req.Tenders) > 0):
		return problem.Invalid("top_up", "invalid_top_up", "a top-up is a plain amount, without product, coupon or tenders")
	case req.ExpiresIn > int64(maxLifetime.Seconds()):
		return problem.Invalid("expires_in", "invalid_value", "must be at most %d seconds", int64(maxLifetime.Seconds()))
	case req.Flow != "" && !req.Made():
		return problem.Invalid("flow", "invalid_flow", "needs a method or a channel")
	case slices.ContainsFunc(req.Orders, func(order string) bool { return order == "" || len(order) > maxOrderIDBytes }):
		return problem.Invalid("orders", "invalid_order", "each order's id must have 1 to %d bytes", maxOrderIDBytes)
	}
	if err := CheckReturnURL(req.ReturnURL); err != nil {
		return err
	}
	return cmp.Or(CheckMetadata(req.Metadata), checkItems(req.Items, quote.Due.Amount+quote.Discount))
}

// CheckMetadata refuses an app's notes that are too long.
func CheckMetadata(metadata map[string]string) error {
	for key, value := range metadata {
		if len(key) > maxMetadataBytes || len(value) > maxMetadataBytes {
			return problem.Invalid("metadata", "too_long", "each key and value may have %d bytes", maxMetadataBytes)
		}
	}
	return nil
}

// CheckReturnURL refuses an address that a browser must not be sent to. The empty address passes.
func CheckReturnURL(address string) error {
	if u, err := url.Parse(address); address != "" && (err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https")) {
		return problem.Invalid("return_url", "invalid_url", "must be an http or https address")
	}
	return nil
}

func checkItems(items []provider.Item, price int64) error {
	var sum int64
	for i, item := range items {
		if slices.ContainsFunc(items[:i], func(other provider.Item) bool { return other.ID == item.ID }) {
			return problem.Invalid(fmt.Sprintf("items[%d].id", i), "repeated_item", "%d is used twice", item.ID)
		}
		sum += item.UnitPrice * item.Quantity
	}
	if len(items) > 0 && sum != price {
		return problem.Invalid("items", "items_mismatch", "sum to %d, but the price is %d", sum, price)
	}
	return nil
}

// checkRepeat refuses a request that reuses the payment's order for something else.
func (p *Payment) checkRepeat(req Request) error {
	amount := p.Amount
	if req.Product == "" {
		amount += p.Discount
	}
	field := ""
	switch other := (&Payment{OrderID: req.OrderID, Orders: req.Orders}); {
	case req.Product != p.Product:
		field = "product"
	case req.Amount != amount && (req.Amount != 0 || req.Product == ""):
		field = "amount"
	case req.Currency != "" && money.Currency(strings.ToUpper(req.Currency)) != p.Currency:
		field = "currency"
	case req.Coupon != p.Coupon:
		field = "coupon"
	case req.CustomerID != p.CustomerID:
		field = "customer_id"
	case req.TopUp != p.TopUp:
		field = "top_up"
	case !slices.Equal(other.AllOrders(), p.AllOrders()):
		field = "orders"
	default:
		return nil
	}
	return problem.Conflict("order_conflict", "differs from %s, the payment that this order already has", p.ID).On(field)
}

func (s *Service) checkOrdersUnpaid(ctx context.Context, p *Payment) error {
	paid, err := s.Store.PaidOrder(ctx, p.AppID, p.AllOrders())
	if paid != "" {
		return problem.Conflict("order_already_paid", "another payment has paid the order %s", paid).On("order_id")
	}
	return err
}
