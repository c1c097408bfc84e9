// Package dispute follows chargebacks and fraud returns, and books their outcome.
package dispute

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"time"

	"payhub/domain/channel"
	"payhub/domain/clock"
	"payhub/domain/event"
	"payhub/domain/id"
	"payhub/domain/job"
	"payhub/domain/ledger"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/payment"
	"payhub/domain/problem"
	"payhub/domain/provider"
	"payhub/domain/text"
)

// pollEvery is how often an open dispute is asked about, in case the notice of its end is lost.
const pollEvery = 24 * time.Hour

// Events names the event for each status. Their data is the dispute.
var Events = map[provider.DisputeStatus]event.Type{
	provider.DisputeOpen: "dispute.opened", provider.DisputeWon: "dispute.won", provider.DisputeLost: "dispute.lost",
}

// Dispute is a payer's claim, through their bank, on money that an attempt collected.
type Dispute struct {
	ID          string                 `json:"id" bun:",pk"`
	AppID       string                 `json:"app_id"`
	PaymentID   string                 `json:"payment_id"`
	Reference   string                 `json:"reference" doc:"The attempt's."`
	Channel     string                 `json:"channel"`
	ProviderID  string                 `json:"provider_id"`
	Status      provider.DisputeStatus `json:"status" enum:"open,won,lost"`
	Amount      int64                  `json:"amount"`
	Currency    money.Currency         `json:"currency"`
	Fee         int64                  `json:"fee" doc:"Booked when the dispute ends."`
	FeeCurrency money.Currency         `json:"fee_currency,omitempty"`
	Reason      string                 `json:"reason,omitempty"`
	Note        string                 `json:"note,omitempty" doc:"Finance's."`
	RespondBy   time.Time              `json:"respond_by,omitzero" bun:",nullzero"`
	Version     int64                  `json:"version"`
	CreatedAt   time.Time              `json:"created_at"`

	Reclaimed int64 `json:"-"` // What was taken from the customer's balance, when the payment was a top-up.
}

// Filter narrows a list of disputes. Empty fields match everything.
type Filter struct {
	AppID     string
	PaymentID string
	Status    provider.DisputeStatus
}

// Store keeps disputes. Whoever changes one holds its payment's lock.
type Store interface {
	payment.Records
	Dispute(ctx context.Context, appID, id string) (*Dispute, error)
	DisputesOfAttempt(ctx context.Context, reference string) ([]*Dispute, error)
	SaveDispute(ctx context.Context, d *Dispute) error
	ListDisputes(ctx context.Context, f Filter, r page.Request) (page.List[*Dispute], error)
}

// Service holds the use cases of disputes.
type Service struct {
	Store    Store
	Payments *payment.Service
	Channels *channel.Service
	Events   *event.Service
	Clock    clock.Clock
}

// Sync asks the provider about an attempt's disputes, and reports whether one is still open.
func (s *Service) Sync(ctx context.Context, reference string) (open bool, err error) {
	p, err := s.Store.PaymentByReference(ctx, reference)
	if err != nil {
		return false, err
	}
	a := p.Attempt(reference)
	link, err := s.Channels.Open(ctx, a.Channel)
	lister, ok := link.Gateway.(provider.DisputeLister)
	if !ok {
		return false, err
	}
	var facts []provider.DisputeFact
	var failure error
	trail := p.About(reference).Call(ctx, s.Clock.Now(), "dispute_query", func(ctx context.Context) { facts, failure = lister.ListDisputes(ctx, p.ForProvider(a)) })
	if err := s.Store.Audit(ctx, trail...); err != nil {
		return false, err
	}
	if failure != nil {
		return false, &payment.Unanswered{Channel: link.Name, Reason: link.Explain(failure)}
	}
	for _, fact := range facts {
		if _, err := s.observe(ctx, reference, fact, ""); err != nil {
			return false, err
		}
		open = open || fact.Status == provider.DisputeOpen
	}
	return open, nil
}

// Check is the poll of an attempt's open disputes.
func (s *Service) Check(ctx context.Context, reference string) error {
	open, err := s.Sync(ctx, reference)
	if open {
		return job.Later(s.Clock.Now().Add(pollEvery))
	}
	return err
}

// Resolution is finance's word on an open dispute.
type Resolution struct {
	Outcome provider.DisputeStatus `json:"outcome" enum:"open,won,lost" doc:"With open, only the note is kept."`
	Note    string                 `json:"note" minLength:"1" maxLength:"1000"`
}

// Resolve records what finance did about a dispute, or how it ended. A later outcome from the provider stands over it.
func (s *Service) Resolve(ctx context.Context, appID, disputeID string, in Resolution) (*Dispute, error) {
	d, err := s.Store.Dispute(ctx, appID, disputeID)
	switch {
	case err != nil:
		return nil, err
	case Events[in.Outcome] == "" || in.Note == "":
		return nil, problem.Invalid("outcome", "invalid_value", "give open, won or lost, and a note")
	case d.Status != provider.DisputeOpen:
		return nil, problem.Conflict("dispute_closed", "the dispute is %s", d.Status)
	}
	return s.observe(ctx, d.Reference, provider.DisputeFact{ProviderID: d.ProviderID, Status: in.Outcome, Amount: money.New(d.Amount, d.Currency)}, in.Note)
}

// observe is the one door for a dispute's state. Once a dispute has ended, word that it is open is stale.
func (s *Service) observe(ctx context.Context, reference string, fact provider.DisputeFact, note string) (d *Dispute, err error) {
	err = s.Store.InTx(ctx, func(ctx context.Context) error {
		p, err := s.Store.LockPaymentByReference(ctx, reference)
		if err != nil {
			return err
		}
		a := p.Attempt(reference)
		if a.Status != payment.AttemptSucceeded {
			return errors.New("the provider reports a dispute of an attempt that it does not report as paid")
		}
		all, err := s.Store.DisputesOfAttempt(ctx, reference)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(all, func(d *Dispute) bool { return d.ProviderID == fact.ProviderID })
		if i < 0 {
			i, all = len(all), append(all, &Dispute{
				ID: id.New("dsp"), AppID: p.AppID, PaymentID: p.ID, Reference: reference, Channel: a.Channel, ProviderID: fact.ProviderID,
				Amount: fact.Amount.Amount, Currency: fact.Amount.Currency, Reason: text.Clip(fact.Reason), RespondBy: fact.RespondBy, CreatedAt: s.Clock.Now(),
			})
		}
		d = all[i]
		if fact.Status == provider.DisputeOpen && d.Status != "" {
			fact.Status = d.Status
			fact.Fee = money.Money{}
		}
		feeChanged := fact.Status != provider.DisputeOpen && fact.Fee.Currency != "" && fact.Fee.Amount != d.Fee
		if fact.Status == d.Status && !feeChanged && note == "" {
			return nil
		}
		d.Note = cmp.Or(note, d.Note)
		return s.move(ctx, p, a, all, d, fact, feeChanged)
	})
	return d, err
}

func (s *Service) move(ctx context.Context, p *payment.Payment, a *payment.Attempt, all []*Dispute, d *Dispute, fact provider.DisputeFact, feeChanged bool) error {
	was, now := d.Status, s.Clock.Now()
	d.Status = fact.Status
	d.Version++
	entry := ledger.Entry{At: now, AppID: p.AppID, PaymentID: p.ID, Source: d.ID + "/" + strconv.FormatInt(d.Version, 10)}
	if err := s.bookLoss(ctx, p, a, d, was, entry); err != nil {
		return err
	}
	if feeChanged {
		entry.Kind = ledger.KindDisputeFee
		if err := s.Store.Post(ctx, entry.Between(ledger.Fees, ledger.Clearing(a.Channel), money.New(fact.Fee.Amount-d.Fee, fact.Fee.Currency))); err != nil {
			return err
		}
		d.Fee, d.FeeCurrency = fact.Fee.Amount, fact.Fee.Currency
	}
	if err := cmp.Or(s.Store.SaveDispute(ctx, d), s.Store.Audit(ctx, p.About(d.ID).Did(ctx, now, "dispute."+string(d.Status), d.Note))); err != nil || d.Status == was {
		return err
	}

	// Among an attempt's disputes, an open one outweighs a lost one, and that a won one.
	for _, status := range []provider.DisputeStatus{provider.DisputeWon, provider.DisputeLost, provider.DisputeOpen} {
		if slices.ContainsFunc(all, func(d *Dispute) bool { return d.Status == status }) {
			a.Dispute = status
		}
	}
	jobs := []job.Job{p.SettleJob()}
	if d.Status == provider.DisputeOpen {
		slog.WarnContext(ctx, "a dispute waits for finance", "dispute_id", d.ID, "payment_id", p.ID)
		jobs = append(jobs, job.Job{Kind: job.CheckDisputes, Object: a.Reference, AppID: p.AppID, Lane: a.Channel, RunAt: now.Add(pollEvery)})
	}
	return cmp.Or(
		s.Store.UpdateAttempt(ctx, a), s.Store.UpdatePayment(ctx, p), s.Store.Enqueue(ctx, jobs...),
		event.Emit(ctx, s.Events, Events[d.Status], p.About(d.ID), d),
	)
}

// bookLoss books a dispute that is now lost, or reverses that when it no longer is.
func (s *Service) bookLoss(ctx context.Context, p *payment.Payment, a *payment.Attempt, d *Dispute, was provider.DisputeStatus, entry ledger.Entry) (err error) {
	loss := money.New(d.Amount, d.Currency)
	// The hub can only compare amounts in the attempt's currency; a dispute in another counts as all of it.
	lost := a.AmountCollected
	if d.Currency == a.CollectedCurrency {
		lost = d.Amount
	}
	switch {
	case d.Status == was:
		return nil
	case d.Status == provider.DisputeLost:
		entry.Kind, a.AmountLost = ledger.KindDisputeLost, a.AmountLost+lost
		if !a.Excess {
			d.Reclaimed, err = s.Payments.Reclaim(ctx, p, entry.Source, lost, false)
		}
	case was == provider.DisputeLost:
		entry.Kind, a.AmountLost, loss.Amount = ledger.KindDisputeReversed, a.AmountLost-lost, -loss.Amount
		err = s.Payments.Unreclaim(ctx, p, entry.Source, money.New(d.Reclaimed, p.Currency))
		d.Reclaimed = 0
	default:
		return nil
	}
	return cmp.Or(err, s.Store.Post(ctx, entry.Between(ledger.DisputeLosses, ledger.Clearing(a.Channel), loss)))
}
