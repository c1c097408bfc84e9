package reconcile

import (
	"cmp"
	"context"
	"errors"
	"log/slog"

	"payhub/domain/payment"
	"payhub/domain/provider"
	"payhub/domain/refund"
)

const (
	// maxSilences is how many calls in a row a provider may fail before the run stops asking it.
	maxSilences = 10
	// maxInquiries bounds the calls about trades that only the hub has. They explain a finding, and seldom heal it.
	maxInquiries = 200
)

// healable reports whether the provider's word could put the hub right. Amounts are never healed.
func (p pair) healable(kind FindingKind) bool {
	return (kind == StatusDiffers || kind == OnlyAtProvider) && (p.attempt != nil || p.trade != nil)
}

// heal asks the provider about a line and judges it again. A statement alone confirms no payment, since anyone can edit a file.
func (m *matcher) heal(ctx context.Context, p pair, before Finding) (pair, *Finding, error) {
	before.Answer = m.ask(ctx, func() error { return m.sync(ctx, p) })
	pairs, err := m.pairUp(ctx, m.channel, []Line{p.Line})
	if err != nil {
		return p, nil, err
	}
	p = pairs[0]
	after := m.line(p)
	if after != nil {
		after.Answer = cmp.Or(before.Answer, "asked again, the provider does not confirm the statement")
		return p, after, nil
	}
	healed := p.finding(before.Kind, "%s; the provider confirmed it, and the hub has booked it", before.Message)
	healed.Status = Healed
	return p, healed, nil
}

// ask makes a call unless the provider has gone silent, and returns why it failed. One trade's failure does not stop a run.
func (m *matcher) ask(ctx context.Context, call func() error) string {
	if m.silences >= maxSilences {
		return "not asked, because the provider stopped answering"
	}
	err := call()
	if silence, ok := errors.AsType[*payment.Unanswered](err); ok {
		m.silences++
		return silence.Error()
	}
	if m.silences = 0; err != nil {
		slog.WarnContext(ctx, "reconciliation could not take the provider's answer", "channel", m.channel, "error", m.link.Explain(err))
		return "the hub could not take the provider's answer; its log has the cause"
	}
	return ""
}

func (m *matcher) sync(ctx context.Context, p pair) error {
	reference := cmp.Or(p.attempt, p.trade).Attempt
	if p.attempt != nil && !p.attempt.moved() {
		if _, err := m.Payments.Refresh(ctx, reference); err != nil {
			return err
		}
	}
	switch subjectOf(p.Kind) {
	case AboutDispute:
		_, err := m.Disputes.Sync(ctx, reference)
		return err
	case AboutRefund:
		return m.syncRefund(ctx, p, reference)
	}
	return nil
}

func (m *matcher) syncRefund(ctx context.Context, p pair, reference string) error {
	listed := provider.RefundFact{Status: provider.RefundSucceeded, Reference: p.Reference, ProviderID: p.ProviderID, Amount: p.Money(), At: p.Time}
	signal := provider.Signal{RefundReference: p.Reference, RefundID: p.ProviderID, Refund: &listed}
	if p.anonymous() {
		signal = provider.Signal{}
	}
	if _, online := m.link.Gateway.(provider.Refunder); online {
		return m.Refunds.Sync(ctx, m.link, reference, signal)
	}
	// There is no call to confirm it with, so the statement is the provider's only word.
	if p.Kind != provider.RowRefund || p.trade != nil || p.anonymous() || p.byHand {
		return nil
	}
	return m.Refunds.Observe(ctx, m.link, reference, listed)
}

// inquire asks the provider about a trade that no statement lists, and notes its answer on the finding.
// It reports whether the difference is gone: a refund may turn out to have failed.
func (m *matcher) inquire(ctx context.Context, t Trade, f *Finding) (gone bool, err error) {
	if m.inquiries++; m.inquiries > maxInquiries {
		return false, nil
	}
	if t.Subject == AboutRefund {
		f.Answer = m.ask(ctx, func() error {
			return m.Refunds.Sync(ctx, m.link, t.Attempt, provider.Signal{RefundReference: t.Reference})
		})
		parts, err := m.Store.AfterSales(ctx, m.channel, nil, []string{t.Reference})
		return len(parts) == 1 && parts[0].is(refund.Failed), err
	}
	var said provider.Status
	if f.Answer = m.ask(ctx, func() (err error) { said, err = m.Payments.Inquire(ctx, t.Reference); return err }); f.Answer == "" {
		f.Answer = "asked again, the provider says " + string(said)
	}
	return false, nil
}
