package paypal

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/domain/provider"
)

var sampleEvents = map[string][]provider.Signal{
	`{"id":"1","event_type":"PAYMENT.CAPTURE.DENIED","resource":{"id":"C1","custom_id":"A1"}}`: {
		{Subject: provider.SubjectPayment, Reference: "A1", ProviderID: "C1"},
	},
	`{"id":"1","event_type":"PAYMENT.CAPTURE.REVERSED","resource":{"id":"R1","links":[{"rel":"up","href":"/v2/payments/captures/C1"}]}}`: {
		{Subject: provider.SubjectDispute, ProviderID: "C1"},
	},
	`{"id":"1","event_type":"CHECKOUT.PAYMENT-APPROVAL.REVERSED","resource":{"order_id":"O1"}}`: {
		{Subject: provider.SubjectPayment, ProviderID: "O1"},
	},
	`{"id":"1","event_type":"CHECKOUT.ORDER.APPROVED","resource":{"id":"O1","purchase_units":[]}}`: nil,
	`{"id":"1","event_type":"INVOICING.INVOICE.PAID","resource":{"id":7,"links":{}}}`:              nil,
}

func TestEventsNameTheirPayment(t *testing.T) {
	for body, want := range sampleEvents {
		n, err := readEvent([]byte(body))
		require.NoError(t, err, body)
		assert.Equal(t, want, n.Signals, body)
	}
}

func FuzzEvents(f *testing.F) {
	for body := range sampleEvents {
		f.Add([]byte(body))
		f.Add([]byte(body[:len(body)/2]))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		n, err := readEvent(body)
		require.Equal(t, err == nil, n.EventID != "")
		for _, signal := range n.Signals {
			require.NotEmpty(t, signal.Reference+signal.ProviderID)
			require.Nil(t, signal.Payment)
		}
	})
}
