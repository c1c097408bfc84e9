// Package sandbox simulates an EBANX merchant account in Brazil, with Pix and Pix Automático.
package sandbox

import (
	"crypto/rsa"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"payhub/adapters/providers/sim"
	"payhub/domain/civil"
	"payhub/domain/money"
)

const brl money.Currency = "BRL"

var saoPaulo = civil.MustZone("America/Sao_Paulo")

type simulator struct {
	w           *sim.World
	key         string
	signer      *rsa.PrivateKey
	certificate string
	payments    *sim.Table[payment]
	enrollments *sim.Table[enrollment]
}

// New builds the simulator.
func New(w *sim.World) sim.Simulator {
	w.Books.Terms = sim.Terms{FeeBasisPoints: 150, SettlementDays: 2, Zone: saoPaulo}
	s := &simulator{
		w: w, key: "test_ik_" + w.Secret("integration_key", 22), signer: w.Key("provider"),
		payments: sim.NewTable[payment](w, "payments"), enrollments: sim.NewTable[enrollment](w, "enrollments"),
	}
	s.certificate = w.Keep("certificate", s.issueCertificate)

	s.route("/ws/direct", always(sim.OpPay), s.direct)
	s.route("/ws/query", always(sim.OpQuery), s.query)
	s.route("/ws/cancel", always(sim.OpClose), s.cancel)
	s.route("/ws/retry", always(sim.OpRetry), s.retry)
	s.route("/ws/refund", always(sim.OpRefund), s.refund)
	s.route("/ws/refundOrCancel", always(sim.OpRefund), s.refundOrCancel)
	s.route("/ws/userenrollment", enrollmentOperation, s.userEnrollment)
	s.route("/ws/userenrollments/query", always(sim.OpMandateQuery), s.queryEnrollment)

	w.On(taskExpire, s.expire)
	w.On(taskDebit, s.debit)
	w.On(taskDebitFailed, s.debitFailed)
	w.On(taskLapse, s.lapse)
	w.On(taskRefund, s.finishRefund)
	return s
}

func (s *simulator) Settings() json.RawMessage {
	return sim.Marshal(map[string]string{"integration_key": s.key, "certificates": s.certificate, "base_url": s.w.BaseURL})
}

// input is the fields of every endpoint.
type input struct {
	Key             string           `json:"integration_key"`
	Operation       string           `json:"operation"`
	Hash            string           `json:"hash"`
	PaymentCode     string           `json:"merchant_payment_code"`
	RefundCode      string           `json:"merchant_refund_code"`
	RefundID        figure           `json:"refund_id"`
	Amount          figure           `json:"amount"`
	Description     string           `json:"description"`
	PaymentTypeCode string           `json:"payment_type_code"`
	Payment         paymentInput     `json:"payment"`
	Enrollment      *enrollmentInput `json:"enrollment"`
}

// figure is a number as it was written, with or without quotes.
type figure string

func (f *figure) UnmarshalJSON(raw []byte) error {
	*f = figure(strings.Trim(string(raw), `"`))
	return nil
}

func (f figure) centavos() (int64, bool) {
	m, err := money.ParseDecimal(string(f), brl)
	return m.Amount, err == nil
}

// object is a JSON object on the wire.
type object map[string]any

func always(op sim.Operation) func(input) sim.Operation {
	return func(input) sim.Operation { return op }
}

// route takes JSON, a form or a query string, as EBANX does.
func (s *simulator) route(path string, operation func(input) sim.Operation, handle func(input) sim.Reply) {
	s.w.Route(path, func(r *sim.Request) sim.Reply {
		raw := r.Raw
		if !strings.HasPrefix(strings.TrimSpace(string(raw)), "{") && r.ParseForm() == nil {
			flat := map[string]string{}
			for name := range r.Form {
				flat[name] = r.Form.Get(name)
			}
			raw = sim.Marshal(flat)
		}
		var in input
		switch err := json.Unmarshal(raw, &in); {
		case err != nil:
			return sim.Text(http.StatusBadRequest, "text/plain", "malformed request")
		case in.Key == "":
			return failure("BP-SA-1", "integration_key is missing")
		case in.Key != s.key:
			return failure("BP-SA-2", "integration_key is not valid")
		}
		return s.w.Operate(r, operation(in), func() sim.Reply { return handle(in) })
	})
}

func success(fields object) sim.Reply {
	fields["status"] = "SUCCESS"
	return sim.JSON(http.StatusOK, fields)
}

func failure(code, message string) sim.Reply {
	return sim.JSON(http.StatusOK, object{"status": "ERROR", "status_code": code, "status_message": message})
}

// rule is one check of a request.
type rule struct {
	broken        bool
	code, message string
}

// firstBroken is the answer to the first rule that is broken.
func firstBroken(rules ...rule) (sim.Reply, bool) {
	for _, r := range rules {
		if r.broken {
			return failure(r.code, r.message), true
		}
	}
	return sim.Reply{}, false
}

func (s *simulator) Refuse(_ *sim.Request, op sim.Operation, fault sim.FaultKind) sim.Reply {
	switch {
	case fault == sim.FaultRateLimit:
		return sim.Text(http.StatusTooManyRequests, "text/plain", "too many requests")
	case fault == sim.FaultDecline && op == sim.OpPay:
		return failure("BP-DR-39", "the CPF does not match the name")
	case fault == sim.FaultDecline && op == sim.OpRefund:
		return failure("BP-REF-7", "the payment cannot be refunded")
	case fault == sim.FaultDecline && op == sim.OpRetry:
		return failure("BP-R-4", "the payment cannot be retried")
	case op == sim.OpPay:
		return failure("BP-DR-119", "the processor timed out")
	default:
		return sim.Text(http.StatusInternalServerError, "text/plain", "internal error")
	}
}

func (s *simulator) today() civil.Date { return civil.DateOf(s.w.Now(), saoPaulo) }

func (s *simulator) newHash() string {
	return fmt.Sprintf("%.24x", sha256.Sum256(fmt.Append(nil, s.key, s.w.Next("hash"))))
}

func decimal(centavos int64) string { return money.New(centavos, brl).Decimal() }

// stamp is null for a time that has not come.
func stamp(t time.Time) *string {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC().Format(time.DateTime))
}
