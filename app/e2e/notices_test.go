package e2e

import (
	"encoding/json"
	"io"
	"mime/quotedprintable"
	"net/http"
	"net/http/httptest"
	"net/mail"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emersion/go-smtp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/dev/local"
	"payhub/domain/id"
	"payhub/domain/refund"
)

// letter is a mail as a local SMTP server received it.
type letter struct {
	to     []string
	header mail.Header
	body   string
}

type mailSession struct {
	letter
	inbox chan<- letter
}

func (s *mailSession) Mail(string, *smtp.MailOptions) error { return nil }
func (s *mailSession) Reset()                               { s.letter = letter{} }
func (s *mailSession) Logout() error                        { return nil }

func (s *mailSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	s.to = append(s.to, to)
	return nil
}

func (s *mailSession) Data(r io.Reader) error {
	message, err := mail.ReadMessage(r)
	if err != nil {
		return err
	}
	body, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	s.inbox <- letter{to: s.to, header: message.Header, body: string(body)}
	return err
}

// mailServer starts an SMTP server, and returns the settings that send to it and what it receives.
func mailServer(t *testing.T) ([]string, <-chan letter) {
	inbox := make(chan letter, 256)
	server := smtp.NewServer(smtp.BackendFunc(func(*smtp.Conn) (smtp.Session, error) { return &mailSession{inbox: inbox}, nil }))
	listener, err := local.Listen(0)
	require.NoError(t, err)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return []string{"SMTP_URL=smtp+plain://" + listener.Addr().String(), "MAIL_FROM=shop@example.com"}, inbox
}

func TestCustomersAreTold(t *testing.T) {
	settings, inbox := mailServer(t)
	texts := make(chan map[string]string, 8)
	var calls atomic.Int32
	gateway := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		var text map[string]string
		if calls.Add(1) == 1 || r.Header.Get("Authorization") != "Bearer sms-token" || json.NewDecoder(r.Body).Decode(&text) != nil {
			out.WriteHeader(http.StatusBadGateway)
			return
		}
		texts <- text
	}))
	t.Cleanup(gateway.Close)
	w := start(t, append(settings, "SMS_URL="+gateway.URL, "SMS_TOKEN=sms-token")...)
	w.patch("/v1/apps/"+w.AppID, `{"name":"Shop\r\nBcc: thief@example.com","refund_sms_above":500}`)

	req := creditsOrder()
	req.Payer.Phone = "+5511999990000"
	p := w.paid(req)
	require.Len(t, inbox, 1)
	receipt := <-inbox
	assert.Equal(t, []string{ana.Email}, receipt.to)
	assert.Empty(t, receipt.header.Get("Bcc"))
	assert.Contains(t, receipt.body, "$10.00")

	for amount, sms := range map[int64]int{400: 0, 600: 1} {
		post[refund.Refund](w, w.app, "/v1/refunds", refund.Request{PaymentID: p.ID, RefundNo: id.New("no"), Amount: amount, Reason: "Não gostei"})
		w.advance(2 * time.Minute)
		require.Len(t, inbox, 1)
		assert.Contains(t, (<-inbox).body, "Reason: Não gostei")
		require.Len(t, texts, sms, "an SMS only above the amount, and tried again when the gateway fails")
		if sms > 0 {
			text := <-texts
			assert.Equal(t, req.Payer.Phone, text["to"])
			assert.Contains(t, text["text"], "$6.00")
		}
	}
}
