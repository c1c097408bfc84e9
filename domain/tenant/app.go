// Package tenant holds the apps that use the hub, and the keys that act for them.
package tenant

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"payhub/domain/civil"
	"payhub/domain/problem"
)

// App is a product that uses the hub. Everything it owns is scoped by its id.
type App struct {
	ID string `json:"id" bun:",pk"`
	AppSettings
	CreatedAt time.Time `json:"created_at"`
}

// AppSettings are what an admin can change.
type AppSettings struct {
	Name               string         `json:"name" required:"false" maxLength:"100" doc:"Payers see it on the cashier and in mail. Required for a new app."`
	TimeZone           civil.Zone     `json:"time_zone" required:"false" maxLength:"64" example:"America/Sao_Paulo" doc:"UTC by default."`
	AllowedAddresses   []string       `json:"allowed_addresses,omitempty" maxItems:"100" doc:"Addresses or CIDR ranges that the app's keys may call from. Empty allows all."`
	AcceptLatePayments bool           `json:"accept_late_payments" required:"false" doc:"Keep money that arrives for an expired payment, instead of refunding it."`
	RefundApproval     RefundApproval `json:"refund_approval" required:"false"`
	SystemRefunds      SystemRefunds  `json:"system_refunds" required:"false"`
	RefundSMSAbove     *int64         `json:"refund_sms_above,omitempty" minimum:"0" doc:"Customers get an SMS for refunds above this amount. Unset sends none."`
	GatewayPublicKey   string         `json:"gateway_public_key,omitempty" maxLength:"4096" doc:"The PEM RSA key that verifies the app's requests to the gateway routes."`
}

// ApprovalMode says which refunds wait for finance.
type ApprovalMode string

// The approval modes.
const (
	ApproveNever  ApprovalMode = "never"
	ApproveAlways ApprovalMode = "always"
	ApproveAbove  ApprovalMode = "above"
)

// RefundApproval guards money going out.
type RefundApproval struct {
	Mode   ApprovalMode `json:"mode" required:"false" enum:"never,always,above"`
	Amount int64        `json:"amount" required:"false" minimum:"0" doc:"With the mode above, in minor units of the payment's currency."`
}

// Needed reports whether a refund needs approval, given the total of the payment's refunds with it.
func (a RefundApproval) Needed(total int64) bool {
	return a.Mode == ApproveAlways || (a.Mode == ApproveAbove && total > a.Amount)
}

// SystemRefunds says when refunds by support staff and of excess payments run.
type SystemRefunds struct {
	Immediate bool       `json:"immediate" required:"false"`
	Minutes   []int      `json:"minutes" required:"false" maxItems:"60" doc:"The minutes of each hour at which a batch runs."`
	Quiet     civil.Span `json:"quiet" required:"false" doc:"No batch runs in these hours of the app's zone."`
}

// DefaultAppSettings are what a new app starts from.
func DefaultAppSettings() AppSettings {
	return AppSettings{
		TimeZone:       "UTC",
		RefundApproval: RefundApproval{Mode: ApproveNever},
		SystemRefunds:  SystemRefunds{Minutes: []int{2, 22, 42}, Quiet: civil.Span{From: "23:00", To: "06:00"}},
	}
}

// NextRefundBatch is when a system refund that is accepted now runs. It is the zero time when
// the quiet hours leave no batch, which the settings' check refuses.
func (s AppSettings) NextRefundBatch(now time.Time) time.Time {
	if s.SystemRefunds.Immediate {
		return now
	}
	zone := s.TimeZone.Location()
	for t := now.Truncate(time.Minute).Add(time.Minute); t.Sub(now) < 49*time.Hour; t = t.Add(time.Minute) {
		if slices.Contains(s.SystemRefunds.Minutes, t.In(zone).Minute()) && !s.SystemRefunds.Quiet.Contains(t, zone) {
			return t
		}
	}
	return time.Time{}
}

// Allows reports whether the app's keys may be used from an address.
func (s AppSettings) Allows(address netip.Addr) bool {
	return len(s.AllowedAddresses) == 0 || slices.ContainsFunc(s.AllowedAddresses, func(text string) bool {
		prefix, err := parsePrefix(text)
		return err == nil && prefix.Contains(address.Unmap())
	})
}

func parsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Unmap().Prefix(address.Unmap().BitLen())
	}
	return netip.ParsePrefix(text)
}

func (s AppSettings) check(now time.Time) error {
	if strings.TrimSpace(s.Name) == "" {
		return problem.Invalid("name", "required", "an app needs a name")
	}
	if err := s.TimeZone.Check(); err != nil {
		return problem.Invalid("time_zone", "invalid_time_zone", "%v", err)
	}
	for _, text := range s.AllowedAddresses {
		if _, err := parsePrefix(text); err != nil {
			return problem.Invalid("allowed_addresses", "invalid_address", "%q is not an IP address or CIDR range", text)
		}
	}
	if !slices.Contains([]ApprovalMode{ApproveNever, ApproveAlways, ApproveAbove}, s.RefundApproval.Mode) {
		return problem.Invalid("refund_approval.mode", "invalid_value", "must be never, always or above")
	}
	if err := s.SystemRefunds.Quiet.Check(); err != nil {
		return problem.Invalid("system_refunds.quiet", "invalid_hours", "%v", err)
	}
	if slices.ContainsFunc(s.SystemRefunds.Minutes, func(m int) bool { return m < 0 || m > 59 }) || s.NextRefundBatch(now).IsZero() {
		return problem.Invalid("system_refunds.minutes", "invalid_minutes", "needs minutes from 0 to 59, at least one of them outside the quiet hours")
	}
	if s.GatewayPublicKey != "" {
		if _, err := parsePublicKey(s.GatewayPublicKey); err != nil {
			return problem.Invalid("gateway_public_key", "invalid_key", "%v", err)
		}
	}
	return nil
}
