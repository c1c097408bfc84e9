package api

import (
	"maps"
	"reflect"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"payhub/domain/dispute"
	"payhub/domain/entitlement"
	"payhub/domain/event"
	"payhub/domain/payment"
	"payhub/domain/refund"
	"payhub/domain/subscription"
)

// describeWebhooks adds what apps receive to the OpenAPI document, a family of events at a time.
func (s *server) describeWebhooks() {
	var refundEvents []event.Type
	for _, status := range []refund.Status{refund.PendingApproval, refund.Scheduled, refund.Processing, refund.Manual, refund.Succeeded, refund.Failed, refund.Rejected} {
		refundEvents = append(refundEvents, status.Event())
	}
	describeWebhook[payment.Payment](s, "payment", payment.EventPaid, payment.EventPartiallyPaid, payment.EventCanceled, payment.EventExpired,
		payment.EventAttemptFailed, payment.EventExcess, payment.EventReview)
	describeWebhook[entitlement.Change](s, "entitlement", entitlement.EventGranted, entitlement.EventRevoked, entitlement.EventFrozen, entitlement.EventRestored)
	describeWebhook[subscription.Subscription](s, "subscription", subscription.EventCreated, subscription.EventActivated, subscription.EventRenewed,
		subscription.EventPlanChanged, subscription.EventPaymentFailed, subscription.EventPastDue, subscription.EventCanceled, subscription.EventExpired, subscription.EventUpdated)
	describeWebhook[refund.Refund](s, "refund", refundEvents...)
	describeWebhook[dispute.Dispute](s, "dispute", slices.Sorted(maps.Values(dispute.Events))...)
}

func describeWebhook[Data any](s *server, family string, types ...event.Type) {
	document := s.api.OpenAPI()
	names := make([]any, len(types))
	for i, t := range types {
		names[i] = string(t)
	}
	body := &huma.Schema{Type: huma.TypeObject, Required: []string{"type", "timestamp", "data"}, Properties: map[string]*huma.Schema{
		"type":      {Type: huma.TypeString, Enum: names},
		"timestamp": {Type: huma.TypeString, Format: "date-time"},
		"data":      document.Components.Schemas.Schema(reflect.TypeFor[Data](), true, ""),
	}}
	if document.Webhooks == nil {
		document.Webhooks = map[string]*huma.PathItem{}
	}
	document.Webhooks[family] = &huma.PathItem{Post: &huma.Operation{
		OperationID: family + "Webhook", Summary: "Events of the family " + family + ".*", Security: []map[string][]string{{}},
		Description: "Signed as Standard Webhooks. Events can come twice and in any order: ignore one whose data.version is older than one you have.",
		RequestBody: &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{"application/json": {Schema: body}}},
		Responses:   map[string]*huma.Response{"2XX": {Description: "Accepted. Any other answer is tried again."}},
	}}
}
