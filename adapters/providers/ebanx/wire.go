package ebanx

import (
	"bytes"
	"encoding/json"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/domain/civil"
	"payhub/domain/money"
)

// request holds the fields of every endpoint; each uses a few.
type request struct {
	IntegrationKey      string             `json:"integration_key"`
	Operation           string             `json:"operation,omitempty"`
	Hash                string             `json:"hash,omitempty"`
	MerchantPaymentCode string             `json:"merchant_payment_code,omitempty"`
	MerchantRefundCode  string             `json:"merchant_refund_code,omitempty"`
	Amount              json.Number        `json:"amount,omitempty"`
	Description         string             `json:"description,omitempty"`
	PaymentTypeCode     string             `json:"payment_type_code,omitempty"`
	Payment             *paymentRequest    `json:"payment,omitempty"`
	Enrollment          *enrollmentRequest `json:"enrollment,omitempty"`
}

type person struct {
	Country  string `json:"country,omitempty"`
	Name     string `json:"name,omitempty"`
	Email    string `json:"email,omitempty"`
	Document string `json:"document,omitempty"`
}

type paymentRequest struct {
	PaymentTypeCode     string      `json:"payment_type_code"`
	MerchantPaymentCode string      `json:"merchant_payment_code"`
	AmountTotal         json.Number `json:"amount_total"`
	CurrencyCode        string      `json:"currency_code"`
	person
	PhoneNumber     string `json:"phone_number,omitempty"`
	NotificationURL string `json:"notification_url,omitempty"`
	DueDate         string `json:"due_date,omitempty"`
	lifetime
	enrolled
}

type enrollmentRequest struct {
	Code string `json:"merchant_enrollment_code"`
	person
	lifetime
	Subscription *subscriptionRequest `json:"subscription,omitempty"`
}

type subscriptionRequest struct {
	Name        string      `json:"subscription_name"`
	Frequency   string      `json:"frequency"`
	StartDate   civil.Date  `json:"start_date"`
	FixedAmount json.Number `json:"fixed_amount"`
	Retry       string      `json:"retry"`
}

type reply struct {
	Status        string   `json:"status"`
	StatusCode    string   `json:"status_code"`
	StatusMessage string   `json:"status_message"`
	Payment       *payment `json:"payment"`
	Refund        *refund  `json:"refund"`
	Enrollment    *struct {
		Status     string `json:"status"`
		SPICode    string `json:"spi_code"`
		ReasonCode string `json:"reason_code"`
	} `json:"enrollment"`
	prompt
}

type payment struct {
	Hash                string `json:"hash"`
	MerchantPaymentCode string `json:"merchant_payment_code"`
	Status              string `json:"status"`
	ConfirmDate         stamp  `json:"confirm_date"`
	AmountExt           scalar `json:"amount_ext"`
	CurrencyExt         string `json:"currency_ext"`
	AvailableRetries    scalar `json:"available_retries"`
	TransactionStatus   struct {
		Code            string `json:"code"`
		Description     string `json:"description"`
		DescriptionCode string `json:"description_code"`
	} `json:"transaction_status"`
	Refunds    []refund         `json:"refunds"`
	Chargeback many[chargeback] `json:"chargeback"`
	Claims     many[claim]      `json:"claims"`
	prompt
}

type refund struct {
	ID                 scalar `json:"id"`
	MerchantRefundCode string `json:"merchant_refund_code"`
	Status             string `json:"status"`
	AmountExt          scalar `json:"amount_ext"`
	ConfirmDate        stamp  `json:"confirm_date"`
	CancelDate         stamp  `json:"cancel_date"`
}

// money reads an amount in the payment's currency.
func (p *payment) money(amount scalar) (money.Money, error) {
	return kit.ParseMoney(string(amount), p.CurrencyExt)
}

// scalar is a value that EBANX writes sometimes as a string and sometimes as a number.
type scalar string

func (s *scalar) UnmarshalJSON(raw []byte) error {
	if raw[0] == '"' {
		return json.Unmarshal(raw, (*string)(s))
	}
	return json.Unmarshal(raw, (*json.Number)(s))
}

// stamp is a reply's time, which is UTC without saying so.
type stamp string

func (s stamp) time() time.Time {
	t, _ := time.Parse(time.DateTime, string(s)) // The zero time stands for a missing one.
	return t
}

// many reads one object or a list of them.
type many[T any] []T

func (m *many[T]) UnmarshalJSON(raw []byte) error {
	switch raw[0] {
	case '{':
		raw = bytes.Join([][]byte{{'['}, raw, {']'}}, nil)
	case 'f': // An absent node may be written false.
		return nil
	}
	return json.Unmarshal(raw, (*[]T)(m))
}
