package sandbox

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"payhub/adapters/providers/sim"
	"payhub/domain/money"
	"payhub/domain/provider"
)

// Pay is the body of POST /control/pay.
type Pay struct {
	Reference string         `json:"reference"`
	Outcome   sim.Outcome    `json:"outcome,omitempty"`
	Notify    sim.NotifyMode `json:"notify,omitempty"`
	Force     bool           `json:"force,omitempty"`
	Return    bool           `json:"return,omitempty"` // Also go back to the hub, as the browser would.
	// Amount and Currency make the provider collect something other than what it was asked for.
	Amount   int64          `json:"amount,omitempty"`
	Currency money.Currency `json:"currency,omitempty"`
	// Channel and NextAction are needed when the hub is another process, and the provider hears of a trade only from the payer.
	Channel    string           `json:"channel,omitempty"`
	NextAction *provider.Action `json:"next_action,omitempty"`
}

// Books is a provider's own view of a trade.
type Books struct {
	Reference  string         `json:"reference"`
	Channel    string         `json:"channel"`
	State      sim.TradeState `json:"state,omitempty"` // Empty until the provider has heard of it.
	Charged    int64          `json:"charged"`
	Refunded   int64          `json:"refunded"`
	Currency   money.Currency `json:"currency,omitempty"`
	WireAmount string         `json:"wire_amount"`
	Refunds    int            `json:"refunds"` // Failed ones too.
}

func booksOf(world *sim.World, t *sim.Trade) Books {
	return Books{
		Reference: t.Reference, Channel: world.Channel, State: t.State, Charged: t.Charged, Refunded: t.Refunded(),
		Currency: t.Currency, WireAmount: t.WireAmount, Refunds: len(t.Refunds),
	}
}

// act runs fn on a trade, and returns the books as it left them.
func (s *Sandbox) act(reference string, fn func(*sim.World, *sim.Trade) error) (books Books, err error) {
	err = s.onTrade(reference, func(world *sim.World, t *sim.Trade) error {
		err := fn(world, t)
		books = booksOf(world, t)
		return err
	})
	return books, err
}

func (s *Sandbox) books(ctx context.Context, r *http.Request, _ struct{}) (Books, error) {
	return s.Books(ctx, r.PathValue("reference"))
}

// Books is the provider's view of an attempt, which is empty while the provider has not heard of it.
func (s *Sandbox) Books(ctx context.Context, reference string) (Books, error) {
	books, err := s.act(reference, func(*sim.World, *sim.Trade) error { return nil })
	if err != nil && s.Hub != nil {
		if channel, _, unknown := s.Hub.Action(ctx, reference); unknown == nil {
			return Books{Reference: reference, Channel: channel}, nil
		}
	}
	return books, err
}

func checkNotify(mode sim.NotifyMode) error {
	if !slices.Contains([]sim.NotifyMode{"", sim.NotifyOnce, sim.NotifyNever, sim.NotifyTwice}, mode) {
		return invalidf("notify must be once, never or twice")
	}
	return nil
}

func (s *Sandbox) pay(ctx context.Context, _ *http.Request, in Pay) (Books, error) {
	if err := checkNotify(in.Notify); err != nil {
		return Books{}, err
	}
	world, err := s.reach(ctx, in)
	if err != nil {
		return Books{}, err
	}
	if in.Amount != 0 || in.Currency != "" {
		world.Do(func() {
			if t, ok := world.Books.Trade(in.Reference); ok && t.State != sim.TradePaid {
				t.Amount, t.Currency = cmp.Or(in.Amount, t.Amount), cmp.Or(in.Currency, t.Currency)
			}
		})
	}
	if err := world.Pay(ctx, sim.Payer{Reference: in.Reference, Outcome: in.Outcome, Notify: in.Notify, Force: in.Force}, in.Return); err != nil {
		return Books{}, err
	}
	return s.Books(ctx, in.Reference)
}

// reach finds the trade's simulator. One that has not heard of the trade is brought the attempt's action, as by the payer's browser.
func (s *Sandbox) reach(ctx context.Context, in Pay) (world *sim.World, err error) {
	if world = s.worldOf(in.Reference); world != nil {
		return world, nil
	}
	if in.NextAction == nil && s.Hub != nil {
		in.Channel, in.NextAction, err = s.Hub.Action(ctx, in.Reference)
	}
	if err != nil || in.NextAction == nil {
		return nil, notFound{sim.ErrNoTrade}
	}
	if world, err = s.World(in.Channel); err != nil {
		return nil, err
	}
	return world, world.Present(ctx, in.Reference, *in.NextAction)
}

// Refund is the body of POST /control/refund: a refund made in the provider's dashboard, or the failure of one.
type Refund struct {
	Reference string `json:"reference"`        // The attempt's.
	Amount    int64  `json:"amount,omitempty"` // All that is left, by default.
	Fail      string `json:"fail,omitempty"`   // The reference of a refund's part, to fail it instead.
}

var errUnable = errors.New("this provider cannot do that")

func (s *Sandbox) refund(_ context.Context, _ *http.Request, in Refund) (Books, error) {
	return s.act(in.Reference, func(world *sim.World, t *sim.Trade) error {
		if in.Fail == "" {
			if dashboard, ok := world.Simulator().(sim.DashboardRefunder); ok {
				return dashboard.RefundInDashboard(t, cmp.Or(in.Amount, t.Charged-t.Refunded()))
			}
			return errUnable
		}
		r, found := t.Refund(in.Fail)
		if !found {
			return notFound{errors.New("the trade has no such refund")}
		}
		if failer, ok := world.Simulator().(sim.RefundFailer); ok {
			return failer.FailRefund(t, r)
		}
		return errUnable
	})
}

// Dispute is the body of POST /control/dispute.
type Dispute struct {
	Reference string          `json:"reference"`
	Step      sim.DisputeStep `json:"step"`
	Amount    int64           `json:"amount,omitempty"` // All that is left, by default.
}

func (s *Sandbox) dispute(_ context.Context, _ *http.Request, in Dispute) (Books, error) {
	return s.act(in.Reference, func(world *sim.World, t *sim.Trade) error {
		if bank, ok := world.Simulator().(sim.Disputer); ok {
			return bank.Dispute(t, cmp.Or(in.Step, sim.DisputeOpen), cmp.Or(in.Amount, t.Charged-t.Refunded()))
		}
		return errUnable
	})
}
