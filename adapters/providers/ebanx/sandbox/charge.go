package sandbox

import (
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
)

const (
	taskDebit       = "debit"
	taskDebitFailed = "debit_failed"
	taskLapse       = "lapse"
)

func (e *enrollment) nextCycle(day civil.Date) civil.Date {
	return civil.Cycle{Anchor: civil.Date(e.StartDate), Every: frequencies[e.Frequency]}.After(day)
}

func (p *payment) retriesLeft() int {
	if p.DebitOn != "" {
		return 3 - p.Failed
	}
	return 4 - p.Failed
}

// schedule takes a recurring charge, which the payer's bank debits on its due date.
func (s *simulator) schedule(in paymentInput, trade sim.Trade) sim.Reply {
	e, found := s.enrollments.Get(in.Enrollment.Code)
	if !found {
		return failure("BP-DR-180", "no such enrollment")
	}
	parsed, err := time.Parse("02/01/2006", in.DueDate)
	if err != nil {
		return failure("BP-DR-57", "due_date must be DD/MM/YYYY")
	}
	due := civil.DateOf(parsed, time.UTC)
	fixed, _ := e.Amount.centavos()
	earlier, charged := s.w.Books.Trade(e.Charges[e.nextCycle(due)])
	if reply, broken := firstBroken(
		rule{e.Status == "pending", "BP-DR-182", "the enrollment is not accepted"},
		rule{e.Status != "accepted", "BP-DR-60", "the enrollment is not active"},
		rule{trade.Amount != fixed, "BP-DR-37", "amount_total differs from fixed_amount"},
		rule{due.DaysSince(s.today()) > 10, "BP-DR-58", "due_date is over 10 days ahead"},
		// The stricter reading: late in the evening, UTC has reached the next day.
		rule{due.DaysSince(civil.DateOf(s.w.Now(), time.UTC)) < 2, "BP-DR-59", "due_date is under 2 days ahead"},
		rule{due < civil.Date(e.StartDate), "BP-DR-63", "due_date is before start_date"},
		rule{charged && earlier.State != sim.TradeClosed, "BP-DR-62", "the cycle has a pending or confirmed charge"},
	); broken {
		return reply
	}
	e.Charges[e.nextCycle(due)] = trade.Reference
	s.enrollments.Put(in.Enrollment.Code, e)
	m, _ := s.w.Books.Mandate(in.Enrollment.Code)
	trade.Mandate, trade.Notify, trade.Description = m.Reference, m.Notify, e.Name
	s.planDebit(trade.Reference, &payment{Type: typeAutomatico, Due: due}, due)
	return success(object{"payment": s.view(s.w.Books.Open(trade))})
}

func (s *simulator) planDebit(reference string, p *payment, day civil.Date) {
	p.DebitOn = day
	s.payments.Put(reference, p)
	s.w.At(day.At(6, 0, saoPaulo), taskDebit, reference)
}

func (s *simulator) tooLateToCancel(p *payment) bool {
	return p.DebitOn != "" && !s.w.Now().Before(p.DebitOn.AddDays(-1).At(22, 0, saoPaulo))
}

// debit stands for all of the bank's tries on one day. EBANX tells of a failure only in the evening.
func (s *simulator) debit(reference string) {
	trade, _ := s.w.Books.Trade(reference)
	if trade.State != sim.TradeOpen {
		return
	}
	if m, _ := s.w.Books.Mandate(trade.Mandate); s.w.Books.Debit(m, trade) {
		s.notifyPayment(trade, "update")
		return
	}
	p, _ := s.payments.Get(reference)
	s.w.At(p.DebitOn.At(21, 5, saoPaulo), taskDebitFailed, reference)
}

func (s *simulator) debitFailed(reference string) {
	trade, _ := s.w.Books.Trade(reference)
	if trade.State != sim.TradeOpen {
		return
	}
	p, _ := s.payments.Get(reference)
	e, _ := s.enrollments.Get(trade.Mandate)
	p.Failure, p.DebitOn, p.Failed = "INSUFFICIENT_FUNDS_OR_DAILY_LIMIT", "", p.Failed+1
	s.payments.Put(reference, p)
	switch {
	case e.Retry != retryPolicy:
		s.close(trade, p.Failure)
	case p.retriesLeft() == 0:
		s.close(trade, "EXPIRED_AFTER_3RETRIES")
	default:
		s.w.At(p.Due.AddDays(8).Start(saoPaulo), taskLapse, reference)
		s.notifyPayment(trade, "update")
	}
}

func (s *simulator) lapse(reference string) {
	if trade, _ := s.w.Books.Trade(reference); trade.State == sim.TradeOpen {
		s.close(trade, "EXPIRED_AFTER_7DAYS")
	}
}

func (s *simulator) retry(in input) sim.Reply {
	trade, p, found := s.lookup(in)
	if !found || p.Failed == 0 {
		return failure("BP-R-4", "the payment cannot be retried")
	}
	e, _ := s.enrollments.Get(trade.Mandate)
	tomorrow := s.today().AddDays(1)
	if reply, broken := firstBroken(
		rule{trade.State != sim.TradeOpen, "BP-R-3", "the payment is not pending"},
		rule{p.DebitOn != "", "BP-R-5", "a retry is in progress"},
		rule{tomorrow > p.Due.AddDays(7), "BP-R-6", "no retries are left"},
		rule{e.Status != "accepted" || tomorrow >= e.nextCycle(p.Due), "BP-R-4", "the payment cannot be retried"},
	); broken {
		return reply
	}
	s.planDebit(trade.Reference, p, tomorrow)
	return success(object{"payment": s.view(trade)})
}
