package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
)

const (
	typePix        = "pix"
	typeAutomatico = "pix-automatico"
	taskExpire     = "expire"
	minCentavos    = 100
	maxCentavos    = 100_000_000_00
)

// payment is what EBANX knows of a trade beyond the books.
type payment struct {
	Type       string
	Failure    string     // The description code of the last failed try.
	Due        civil.Date // Set on a recurring charge.
	DebitOn    civil.Date // Set while the bank has a debit to make.
	Failed     int        // Days on which the debit failed.
	Chargeback *dispute
	Claims     []dispute
}

type payerInput struct {
	Country  string `json:"country"`
	Name     string `json:"name"`
	Email    string `json:"email"`
	Document string `json:"document"`
	Lifetime int64  `json:"expiration_time_in_seconds"`
}

type paymentInput struct {
	payerInput
	Type            string           `json:"payment_type_code"`
	Code            string           `json:"merchant_payment_code"`
	Amount          figure           `json:"amount_total"`
	Currency        string           `json:"currency_code"`
	DueDate         string           `json:"due_date"`
	NotificationURL string           `json:"notification_url"`
	Enrollment      *enrollmentInput `json:"enrollment"`
}

func (s *simulator) direct(in input) sim.Reply {
	p := in.Payment
	amount, readable := p.Amount.centavos()
	_, taken := s.payments.Get(p.Code)
	if reply, broken := firstBroken(
		rule{in.Operation != "request" || p.Code == "", "BP-DR-1", "operation and merchant_payment_code are required"},
		rule{taken, "BP-DR-0", "a payment with this merchant_payment_code exists"},
		rule{len(p.Code) > 40, "BP-DR-10", "merchant_payment_code is too long"},
		rule{strings.ContainsFunc(p.Code, func(r rune) bool { return r > unicode.MaxASCII || !unicode.IsPrint(r) }), "BP-DR-50", "merchant_payment_code is not printable ASCII"},
		rule{p.Type != typePix && (p.Type != typeAutomatico || p.Enrollment == nil), "BP-DR-35", "payment_type_code is not valid here"},
		rule{p.Currency != string(brl) || !strings.EqualFold(p.Country, "br"), "BP-DR-3", "Pix takes BRL in Brazil only"},
		rule{!readable, "BP-DR-173", "amount_total must be a decimal with a dot"},
		rule{amount < minCentavos, "BP-DR-6", "amount_total is too low"},
		rule{amount > maxCentavos, "BP-DR-7", "amount_total is too high"},
		rule{p.Name == "", "BP-DR-13", "name is required"},
		rule{p.Email == "", "BP-DR-15", "email is required"},
		rule{!strings.Contains(p.Email, "@") || len(p.Email) > 100, "BP-DR-17", "email is not valid"},
		rule{p.Document == "", "BP-DR-22", "document is required"},
		rule{!validDocument(p.Document), "BP-DR-23", "document is not a CPF or CNPJ"},
	); broken {
		return reply
	}
	trade := sim.Trade{
		Reference: p.Code, ID: s.newHash(), Amount: amount, Currency: brl, WireAmount: string(p.Amount),
		Description: "Pix", NotifyURL: cmp.Or(p.NotificationURL, s.w.NotifyURL),
	}
	switch {
	case p.Type == typeAutomatico && p.Enrollment.Subscription == nil:
		return s.schedule(p, trade)
	case p.Type == typeAutomatico:
		if reply, broken := s.enroll(p.Enrollment, &trade); broken {
			return reply
		}
	}
	s.payments.Put(p.Code, &payment{Type: p.Type})
	return success(object{"payment": s.view(s.offer(trade, p.Lifetime)), "redirect_url": s.w.PageURL(p.Code)})
}

// offer opens a trade whose QR code lasts some seconds, or a day.
func (s *simulator) offer(trade sim.Trade, seconds int64) *sim.Trade {
	trade.ExpiresAt = s.w.Now().Add(cmp.Or(time.Duration(seconds)*time.Second, 24*time.Hour))
	s.w.At(trade.ExpiresAt, taskExpire, trade.Reference)
	return s.w.Books.Open(trade)
}

func (s *simulator) expire(reference string) {
	trade, _ := s.w.Books.Trade(reference)
	if trade.State == sim.TradeOpen {
		s.close(trade, "")
	}
	if m, ok := s.w.Books.Mandate(reference); ok && m.State == sim.MandatePending {
		s.endEnrollment(m, "expired", "ENROLLMENT_CONFIRMATION_FAILURE")
	}
}

// close makes a trade CA, with a failure if one is the cause.
func (s *simulator) close(trade *sim.Trade, failure string) {
	s.w.Books.Close(trade)
	if p, ok := s.payments.Get(trade.Reference); ok {
		p.Failure, p.DebitOn = failure, ""
		s.payments.Put(trade.Reference, p)
		s.notifyPayment(trade, "update")
	}
}

func (s *simulator) Pay(trade *sim.Trade, payer sim.Payer) (sim.Return, error) {
	mandate, enrolling := s.w.Books.Mandate(trade.Reference)
	if trade.Mandate != "" && !enrolling {
		return sim.Return{}, errors.New("the bank debits a recurring charge by itself on its due date")
	}
	paid, signed := payer.Outcome == sim.OutcomePaid, payer.Outcome == sim.OutcomePaid
	switch {
	case paid || payer.Outcome == sim.OutcomeDeclined:
	case enrolling && payer.Outcome == sim.OutcomePaidUnsigned:
		paid = true
	case enrolling && payer.Outcome == sim.OutcomeSignedUnpaid:
		signed = true
	default:
		return sim.Return{}, fmt.Errorf("this payment has no outcome %q", payer.Outcome)
	}
	switch {
	case paid && (signed || trade.Amount > 0):
		s.w.Books.Settle(trade)
		s.notifyPayment(trade, "update")
	case !signed:
		s.close(trade, "REJECTED_BY_PAYER_BANK")
	}
	if enrolling {
		s.answerEnrollment(mandate, signed, payer.Notify)
	}
	return sim.Return{}, nil
}

// lookup finds a payment by its hash or, failing that, its merchant code.
func (s *simulator) lookup(in input) (*sim.Trade, *payment, bool) {
	trade, ok := s.w.Books.Trade(in.PaymentCode)
	if in.Hash != "" {
		trade, ok = s.w.Books.ByID(in.Hash)
		ok = ok && trade.ID == in.Hash
	}
	if !ok {
		return nil, nil, false
	}
	p, ok := s.payments.Get(trade.Reference)
	return trade, p, ok
}

func (s *simulator) query(in input) sim.Reply {
	trade, _, found := s.lookup(in)
	if reply, broken := firstBroken(
		rule{in.Hash == "" && in.PaymentCode == "", "BP-Q-1", "hash or merchant_payment_code is required"},
		rule{!found, "BP-Q-2", "no such payment"},
	); broken {
		return reply
	}
	return success(object{"payment": s.view(trade)})
}

func (s *simulator) cancel(in input) sim.Reply {
	trade, p, found := s.lookup(in)
	if reply, broken := firstBroken(
		rule{in.Hash == "", "BP-CAN-1", "hash is required"},
		rule{!found, "BP-CAN-2", "no such payment"},
		rule{found && trade.State == sim.TradeClosed, "BP-CAN-3", "the payment is cancelled already"},
		rule{found && trade.State == sim.TradePaid, "BP-CAN-4", "the payment is not open or pending"},
		rule{found && s.tooLateToCancel(p), "BP-CAN-6", "it is too late to cancel this debit"},
	); broken {
		return reply
	}
	s.close(trade, "")
	if m, ok := s.w.Books.Mandate(trade.Reference); ok && m.State == sim.MandatePending {
		s.endEnrollment(m, "not_accepted", "INSTANT_PAYMENT_NOT_FOUND")
	}
	return success(object{"payment": s.view(trade), "operation": "cancel"})
}

var statuses = map[sim.TradeState]string{sim.TradeOpen: "PE", sim.TradePaid: "CO", sim.TradeClosed: "CA"}

func (s *simulator) view(trade *sim.Trade) object {
	p, _ := s.payments.Get(trade.Reference)
	v := object{
		"hash": trade.ID, "merchant_payment_code": trade.Reference, "order_number": nil, "status": statuses[trade.State],
		"open_date": stamp(trade.CreatedAt), "status_date": stamp(trade.PaidAt), "confirm_date": stamp(trade.PaidAt), "transfer_date": nil,
		"amount_ext": decimal(trade.Amount), "currency_ext": brl, "currency_rate": "1.0000",
		"amount_iof": decimal(tax(trade.Amount)), "amount_br": decimal(trade.Amount + tax(trade.Amount)),
		"payment_type_code": p.Type, "country": "br", "due_date": cmp.Or(p.Due, civil.DateOf(trade.ExpiresAt, saoPaulo)),
	}
	switch {
	case trade.State == sim.TradePaid:
		v["transaction_status"] = object{"acquirer": "EBANX", "code": "OK", "description": "Accepted"}
	case p.Failure != "":
		v["transaction_status"] = object{"acquirer": "EBANX", "code": "NOK", "description": "The payment was not made", "description_code": p.Failure}
	}
	if trade.State == sim.TradeOpen && p.Due == "" {
		v[strings.ReplaceAll(p.Type, "-", "_")] = object{"qr_code_value": pixCode(trade)}
		v["redirect_url"] = s.w.PageURL(trade.Reference)
	}
	if p.Failed > 0 {
		v["available_retries"], v["payment_attempts"] = p.retriesLeft(), p.Failed
	}
	viewAfterPayment(v, trade, p)
	return v
}

// tax is the IOF that the payer bears, which is why amount_br is not the merchant's amount.
func tax(centavos int64) int64 { return centavos * 38 / 10_000 }

// pixCode is a BR Code: EMV fields and a CRC-16. Its address is one that no bank can reach.
func pixCode(trade *sim.Trade) string {
	field := func(id int, value string) string { return fmt.Sprintf("%02d%02d%s", id, len(value), value) }
	code := field(0, "01") + field(26, field(0, "br.gov.bcb.pix")+field(25, "pix.invalid/"+trade.Reference)) +
		field(52, "0000") + field(53, "986") + field(58, "BR") + field(59, "SIMULATOR") + field(60, "CURITIBA") + field(62, field(5, "***")) + "6304"
	crc := uint16(0xFFFF)
	for _, b := range []byte(code) {
		crc ^= uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*0x1021
		}
	}
	return fmt.Sprintf("%s%04X", code, crc)
}

func validDocument(document string) bool {
	weights := map[int][]int{11: {11, 10, 9, 8, 7, 6, 5, 4, 3, 2}, 14: {6, 5, 4, 3, 2, 9, 8, 7, 6, 5, 4, 3, 2}}[len(document)]
	digit := func(weights []int) byte {
		sum := 0
		for i, w := range weights {
			sum += w * (int(document[i]) - 48)
		}
		if sum%11 < 2 {
			return '0'
		}
		return byte('0' + 11 - sum%11)
	}
	return weights != nil && document[len(weights)-1] == digit(weights[1:]) && document[len(weights)] == digit(weights)
}
