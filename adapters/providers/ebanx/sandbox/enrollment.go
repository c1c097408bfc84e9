package sandbox

import (
	"fmt"
	"net/url"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
)

const retryPolicy = "allow_3R_7D"

var frequencies = map[string]civil.Interval{
	"weekly": {Unit: civil.Week, Count: 1}, "monthly": {Unit: civil.Month, Count: 1}, "quarterly": {Unit: civil.Month, Count: 3},
	"semi-annual": {Unit: civil.Month, Count: 6}, "annual": {Unit: civil.Year, Count: 1},
}

type subscriptionInput struct {
	Name      string `json:"subscription_name"`
	Frequency string `json:"frequency"`
	StartDate string `json:"start_date"`
	Amount    figure `json:"fixed_amount"`
	Retry     string `json:"retry"`
}

type enrollmentInput struct {
	payerInput
	Code         string             `json:"merchant_enrollment_code"`
	Subscription *subscriptionInput `json:"subscription"`
}

type enrollment struct {
	subscriptionInput
	Status  string
	Reason  string
	EndedAt time.Time
	Charges map[civil.Date]string // The latest charge of each cycle, by the day on which the next one starts.
}

func enrollmentOperation(in input) sim.Operation {
	if in.Operation == "cancel" {
		return sim.OpMandateEnd
	}
	return sim.OpPay
}

func (s *simulator) userEnrollment(in input) sim.Reply {
	e := in.Enrollment
	switch {
	case e == nil || in.PaymentTypeCode != typeAutomatico || e.Country == "" || e.Email == "":
		return failure("BP-UE-03", "payment_type_code and the enrollment's country and email are required")
	case in.Operation == "cancel":
		return s.cancelEnrollment(e.Code)
	case in.Operation != "enrollment" || e.Subscription == nil:
		return failure("BP-UE-03", "operation and subscription are required")
	}
	// The books hold it as a trade for nothing, so that the payer's page can show it.
	trade := sim.Trade{Reference: e.Code, Currency: brl}
	if reply, broken := s.enroll(e, &trade); broken {
		return reply
	}
	s.offer(trade, e.Lifetime)
	return success(object{
		"enrollment": object{"status": "pending"}, "pix_automatico": object{"qr_code_value": pixCode(&trade)}, "redirect_url": s.w.PageURL(e.Code),
	})
}

// enroll records a pending enrollment, which the payer answers together with the trade.
func (s *simulator) enroll(e *enrollmentInput, trade *sim.Trade) (sim.Reply, bool) {
	terms := e.Subscription
	_, taken := s.enrollments.Get(e.Code)
	_, known := frequencies[terms.Frequency]
	start, err := civil.ParseDate(terms.StartDate)
	amount, _ := terms.Amount.centavos()
	if reply, broken := firstBroken(
		rule{e.Code == "" || len(e.Code) > 35 || e.Name == "" || e.Email == "", "BP-UE-03", "the enrollment's code, name and email are required"},
		rule{taken, "BP-UE-16", "merchant_enrollment_code is in use"},
		rule{terms.Name == "" || len([]rune(terms.Name)) > 35 || amount <= 0, "BP-UE-03", "subscription_name and fixed_amount are required"},
		rule{!known, "BP-UE-23", "frequency is missing or not valid"},
		rule{err != nil || start <= s.today(), "BP-UE-24", "start_date must be in the future"},
		rule{terms.Retry != "" && terms.Retry != retryPolicy, "BP-UE-26", "retry is not valid"},
		rule{!validDocument(e.Document), "BP-UE-35", "the document is not in good standing"},
	); broken {
		return reply, true
	}
	s.enrollments.Put(e.Code, &enrollment{subscriptionInput: *terms, Status: "pending", Charges: map[civil.Date]string{}})
	s.w.Books.SaveMandate(&sim.Mandate{Reference: e.Code, State: sim.MandatePending})
	trade.Mandate = e.Code
	trade.Description = fmt.Sprintf("%s: then R$ %s %s from %s", terms.Name, decimal(amount), terms.Frequency, start)
	return sim.Reply{}, false
}

func (s *simulator) answerEnrollment(m *sim.Mandate, accepted bool, notify sim.NotifyMode) {
	m.Notify = notify
	if !accepted {
		s.endEnrollment(m, "not_accepted", "REJECTED_BY_USER")
		return
	}
	m.State, m.ID = sim.MandateActive, fmt.Sprintf("RR00000000%s%011d", s.today().Format("20060102"), s.w.Next("enrollment"))
	s.setEnrollment(m, "accepted", "")
}

func (s *simulator) endEnrollment(m *sim.Mandate, status, reason string) {
	m.State = sim.MandateEnded
	s.setEnrollment(m, status, reason)
}

func (s *simulator) setEnrollment(m *sim.Mandate, status, reason string) {
	e, _ := s.enrollments.Get(m.Reference)
	e.Status, e.Reason, e.EndedAt = status, reason, s.w.Now()
	s.enrollments.Put(m.Reference, e)
	s.w.Books.SaveMandate(m)
	s.notify(m.Notify, s.w.NotifyURL, url.Values{
		"operation": {"enrollment_status_change"}, "notification_type": {"update"}, "merchant_enrollment_code": {m.Reference},
	})
}

// cancelEnrollment leaves scheduled charges alone, so that the hub cannot lean on their being cancelled.
func (s *simulator) cancelEnrollment(code string) sim.Reply {
	m, found := s.w.Books.Mandate(code)
	if reply, broken := firstBroken(
		rule{!found, "BP-UE-14", "no such enrollment"},
		rule{found && m.State == sim.MandateEnded, "BP-DR-60", "the enrollment is not active"},
	); broken {
		return reply
	}
	s.endEnrollment(m, "revoked", "CANCELED_BY_MERCHANT")
	return success(object{})
}

func (s *simulator) Revoke(m *sim.Mandate) {
	s.endEnrollment(m, "revoked", "CANCELED_BY_PAYER")
	e, _ := s.enrollments.Get(m.Reference)
	for _, reference := range e.Charges {
		if trade, _ := s.w.Books.Trade(reference); trade.State == sim.TradeOpen {
			s.close(trade, "CANCELED_BY_PAYER")
		}
	}
}

func (s *simulator) queryEnrollment(in input) sim.Reply {
	if in.Enrollment == nil {
		return failure("BP-UE-03", "merchant_enrollment_code is required")
	}
	e, found := s.enrollments.Get(in.Enrollment.Code)
	if !found {
		return success(object{"enrollment": object{"status": "not_found"}})
	}
	m, _ := s.w.Books.Mandate(in.Enrollment.Code)
	state := object{"status": e.Status, "email": "", "spi_code": m.ID}
	if e.Reason != "" {
		state["reason_code"], state["status_date"] = e.Reason, stamp(e.EndedAt)
	}
	return success(object{"payment_type": typeAutomatico, "enrollment": state, "subscription": e.subscriptionInput})
}
