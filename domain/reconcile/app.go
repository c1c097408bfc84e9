package reconcile

import (
	"context"

	"payhub/domain/channel"
	"payhub/domain/civil"
	"payhub/domain/money"
	"payhub/domain/page"
	"payhub/domain/problem"
)

// Bill is one app's rows of a channel's day. Channels are shared, so an app never sees a whole statement.
type Bill struct {
	Ready bool `json:"ready"` // The day's statement has come.
	page.List[Line]
}

// Share is one app's part of a payout.
type Share struct {
	SettlementID string           `json:"settlement_id"`
	Status       SettlementStatus `json:"status"`
	ArrivesOn    civil.Date       `json:"arrives_on"`
	Currency     money.Currency   `json:"currency"`
	Rows         int64            `json:"rows"`
	Payments     int64            `json:"payments"`
	Refunds      int64            `json:"refunds"`
	Disputes     int64            `json:"disputes"`
	Adjustments  int64            `json:"adjustments"`
	Fees         int64            `json:"fees"`
	Net          int64            `json:"net"`
}

// checkServes makes a channel that an app may not use look like none at all.
func (s *Service) checkServes(ctx context.Context, appID, channelName string) error {
	c, err := s.Channels.Get(ctx, channelName)
	if err == nil && !c.Serves(appID) {
		err = problem.NotFound("channel")
	}
	return problem.Unknown(err, "channel", "channel", channelName)
}

// Bill lists the statement rows of an app's trades on a day.
func (s *Service) Bill(ctx context.Context, appID, channelName string, day civil.Date, r page.Request) (bill Bill, err error) {
	if err := s.checkServes(ctx, appID, channelName); err != nil {
		return bill, err
	}
	coverage, err := s.Store.Coverage(ctx, channelName)
	if err != nil {
		return bill, err
	}
	bill.Ready = coverage.Covers(Day(day))
	bill.List, err = s.Store.ListLines(ctx, LineFilter{Channel: channelName, Days: Day(day), AppID: appID}, r)
	return bill, err
}

// Shares lists an app's part of each payout that a channel made on a day.
func (s *Service) Shares(ctx context.Context, appID, channelName string, day civil.Date, r page.Request) (page.List[Share], error) {
	shares := page.Whole([]Share{})
	if err := s.checkServes(ctx, appID, channelName); err != nil {
		return shares, err
	}
	settlements, err := s.Store.ListSettlements(ctx, Filter{Channel: channelName, Days: Day(day)}, r)
	if err != nil {
		return shares, err
	}
	for _, st := range settlements.Data {
		filter := st.Lines()
		filter.AppID = appID
		totals, err := s.Store.SumLines(ctx, filter)
		if err != nil {
			return shares, err
		}
		if len(totals) > 0 {
			shares.Data = append(shares.Data, shareOf(st, totals))
		}
	}
	shares.NextCursor = settlements.NextCursor
	return shares, nil
}

// shareOf is in the currency of the rows, which is the payout's unless the whole of it was exchanged.
func shareOf(st Settlement, totals []Total) Share {
	b := &batch{totals: totals}
	e := explain(money.New(b.net(), totals[0].SettledCurrency), []*batch{b}, channel.Fee{})
	return Share{
		SettlementID: st.ID, Status: st.Status, ArrivesOn: st.ArrivesOn, Currency: totals[0].SettledCurrency, Rows: e.Rows,
		Payments: e.Payments, Refunds: e.Refunds, Disputes: e.Disputes, Adjustments: e.Adjustments, Fees: e.Fees, Net: b.net(),
	}
}
