package reconcile

import (
	"context"
	"slices"

	"payhub/domain/civil"
	"payhub/domain/page"
)

// Reports are the lists that people read. They may come from a replica, so nothing that moves money uses them.
type Reports interface {
	ListStatements(ctx context.Context, f Filter, r page.Request) (page.List[Statement], error)
	ListRuns(ctx context.Context, f Filter, r page.Request) (page.List[Run], error)
	ListFindings(ctx context.Context, f FindingFilter, r page.Request) (page.List[Finding], error)
	ListSettlements(ctx context.Context, f Filter, r page.Request) (page.List[Settlement], error)
	// ListLines is in the order of days, oldest first.
	ListLines(ctx context.Context, f LineFilter, r page.Request) (page.List[Line], error)
	SumLines(ctx context.Context, f LineFilter) ([]Total, error)
	// FindingsOfLines leaves out those that have cleared.
	FindingsOfLines(ctx context.Context, channel string, keys []string) ([]Finding, error)
}

// Filter narrows a list. Empty fields match everything.
type Filter struct {
	Channel string
	Days    Days
	Status  string
}

// ReportLine is a line with what reconciliation makes of it.
type ReportLine struct {
	Line
	ContractFee *int64    `json:"contract_fee,omitempty" doc:"What the channel's contract gives for a payment or a refund."`
	Findings    []Finding `json:"findings,omitempty"`
}

// Lines lists a channel's lines, each with its contract fee and findings.
func (s *Service) Lines(ctx context.Context, f LineFilter, r page.Request) (report page.List[ReportLine], err error) {
	c, err := s.Channels.Get(ctx, f.Channel)
	if err != nil {
		return report, err
	}
	lines, err := s.Store.ListLines(ctx, f, r)
	if err != nil {
		return report, err
	}
	keys := make([]string, len(lines.Data))
	for i, l := range lines.Data {
		keys[i] = l.Key
	}
	findings, err := s.Store.FindingsOfLines(ctx, f.Channel, keys)
	byLine := map[string][]Finding{}
	for _, finding := range findings {
		byLine[finding.LineKey] = append(byLine[finding.LineKey], finding)
	}
	report = page.List[ReportLine]{Data: make([]ReportLine, len(keys)), NextCursor: lines.NextCursor}
	for i, l := range lines.Data {
		report.Data[i] = ReportLine{Line: l, Findings: byLine[l.Key]}
		if subject := subjectOf(l.Kind); subject == AboutPayment || subject == AboutRefund {
			report.Data[i].ContractFee = new(contractFee(c.Fee, l))
		}
	}
	return report, err
}

// LinesOfStatement selects the lines that a statement was the first to list.
func (s *Service) LinesOfStatement(ctx context.Context, statementID string) (LineFilter, error) {
	st, err := s.Store.Statement(ctx, statementID)
	return LineFilter{Channel: st.Channel, Days: st.Listed, StatementID: st.ID}, err
}

// LinesOfSettlement selects the lines that a payout settles.
func (s *Service) LinesOfSettlement(ctx context.Context, settlementID string) (LineFilter, error) {
	st, err := s.Store.Settlement(ctx, settlementID)
	return st.Lines(), err
}

// Lines selects the lines that the payout settles.
func (st Settlement) Lines() LineFilter {
	days := append([]civil.Date{st.Day}, st.Days...)
	return LineFilter{Channel: st.Channel, Days: Days{slices.Min(days), slices.Max(days)}, Of: &st}
}
