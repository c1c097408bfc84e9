package reconcile

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"payhub/domain/civil"
	"payhub/domain/id"
	"payhub/domain/money"
	"payhub/domain/problem"
	"payhub/domain/provider"
)

// MaxReceipts bounds one import of bank receipts.
const MaxReceipts = 2000

// Receipt is money that the bank received from a provider, or paid to it when negative.
type Receipt struct {
	Reference string         `json:"reference" minLength:"1" maxLength:"255" doc:"The bank's. Entering it again corrects the receipt."`
	Day       civil.Date     `json:"day" format:"date"`
	Amount    int64          `json:"amount" minimum:"-999999999999999" maximum:"999999999999999"`
	Currency  money.Currency `json:"currency"`
	PayoutID  string         `json:"payout_id,omitempty" maxLength:"255" doc:"The provider's id of the payout, or the settlement's. Needed when the amounts differ."`
}

// Money is what the bank received.
func (r Receipt) Money() money.Money { return money.New(r.Amount, r.Currency) }

// Receive records bank receipts, all or none, and returns the settlement of each. A receipt that fits no
// known payout becomes a settlement itself, which is how providers that report no payouts are settled.
func (s *Service) Receive(ctx context.Context, channelName string, receipts []Receipt) (settled []Settlement, err error) {
	link, err := s.open(ctx, channelName)
	if err != nil {
		return nil, err
	}
	if err := checkReceipts(receipts, s.today(link)); err != nil {
		return nil, err
	}
	err = s.inBooks(ctx, link.Name, func(ctx context.Context) error {
		all, err := s.Store.Settlements(ctx, link.Name)
		if err != nil {
			return err
		}
		for _, r := range receipts {
			i, err := settlementFor(all, r)
			if err != nil {
				return err
			}
			if i < 0 {
				i, all = len(all), append(all, Settlement{
					ID: id.New("stl"), Channel: link.Name, PayoutStatus: provider.PayoutPaid, Status: SettlementPending, CreatedAt: s.Clock.Now(),
				})
			}
			if err := s.attach(ctx, &all[i], r); err != nil {
				return err
			}
			settled = append(settled, all[i])
		}
		if err := s.settleNow(ctx, link.Name); err != nil {
			return err
		}
		all, err = s.Store.Settlements(ctx, link.Name)
		for i := 0; i < len(settled) && err == nil; i++ {
			settled[i] = all[slices.IndexFunc(all, func(st Settlement) bool { return st.ID == settled[i].ID })]
		}
		return err
	})
	return settled, err
}

func checkReceipts(receipts []Receipt, today civil.Date) (err error) {
	if len(receipts) > MaxReceipts {
		return problem.Invalid("receipts", "too_many_receipts", "at most %d can be entered at once", MaxReceipts)
	}
	seen := map[string]bool{}
	for i := range receipts {
		r := &receipts[i]
		if r.Currency, err = money.ParseCurrency(string(r.Currency)); err != nil {
			return err
		}
		if err := Day(r.Day).Check(); err != nil || r.Day == "" || r.Day > today.AddDays(1) {
			return problem.Invalid("day", "invalid_days", "the receipt %q needs a day, as YYYY-MM-DD, that is not in the future", r.Reference)
		}
		if r.Reference = strings.TrimSpace(r.Reference); r.Reference == "" || seen[r.Reference] {
			return problem.Invalid("reference", "invalid_value", "each receipt needs a reference of its own; %q is empty or repeated", r.Reference)
		}
		seen[r.Reference] = true
	}
	return nil
}

// settlementFor finds the payout that a receipt belongs to, or returns -1.
func settlementFor(all []Settlement, r Receipt) (int, error) {
	earlier := slices.IndexFunc(all, func(st Settlement) bool { return st.Receipt != nil && st.Receipt.Reference == r.Reference })
	named := slices.IndexFunc(all, func(st Settlement) bool {
		return r.PayoutID != "" && (r.PayoutID == st.PayoutID || r.PayoutID == st.ID)
	})
	switch {
	case r.PayoutID != "" && named < 0:
		return 0, problem.Invalid("payout_id", "unknown_payout", "the channel has no payout %q", r.PayoutID)
	case named >= 0 && earlier >= 0 && named != earlier:
		return 0, problem.Conflict("receipt_conflict", "the receipt %q is entered for %s; remove it there first", r.Reference, all[earlier].ID)
	case named >= 0 && earlier < 0 && all[named].Receipt != nil:
		return 0, problem.Conflict("receipt_conflict", "%s already has the receipt %q", all[named].ID, all[named].Receipt.Reference)
	case named >= 0 || earlier >= 0:
		return max(named, earlier), nil
	}
	return slices.IndexFunc(all, func(st Settlement) bool {
		return st.Receipt == nil && st.PayoutStatus != provider.PayoutFailed && st.Money() == r.Money() && near(st.Day, r.Day)
	}), nil
}

func (s *Service) attach(ctx context.Context, st *Settlement, r Receipt) error {
	if st.Receipt != nil && *st.Receipt == r {
		return nil
	}
	if st.Receipt = &r; st.PayoutID == "" {
		st.Day, st.ArrivesOn, st.Amount, st.Currency = r.Day, r.Day, r.Amount, r.Currency
	}
	if err := s.Store.SaveSettlements(ctx, []Settlement{*st}); err != nil {
		return err
	}
	return s.audit(ctx, st.ID, "receipt.entered", fmt.Sprintf("%s on %s, %s", r.Money(), r.Day, r.Reference))
}

// RemoveReceipt takes back a receipt that was entered in error. A settlement that was known only from it goes too.
func (s *Service) RemoveReceipt(ctx context.Context, settlementID, reason string) (removed bool, err error) {
	st, err := s.Store.Settlement(ctx, settlementID)
	if err != nil {
		return false, err
	}
	err = s.inBooks(ctx, st.Channel, func(ctx context.Context) error {
		if st, err = s.Store.Settlement(ctx, settlementID); err != nil || st.Receipt == nil {
			return err
		}
		note := fmt.Sprintf("%s on %s, %s: %s", st.Receipt.Money(), st.Receipt.Day, st.Receipt.Reference, reason)
		if st.Receipt, removed = nil, true; st.PayoutID == "" {
			err = s.Store.DropSettlement(ctx, st.ID)
		} else {
			err = s.Store.SaveSettlements(ctx, []Settlement{st})
		}
		if err != nil {
			return err
		}
		if err := s.audit(ctx, st.ID, "receipt.removed", note); err != nil {
			return err
		}
		return s.settleNow(ctx, st.Channel)
	})
	return removed, err
}
