// Package cmb is the adapter for China Merchants Bank's all-in-one net pay (一网通支付).
package cmb

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"payhub/adapters/providers/kit"
	"payhub/adapters/statement"
	"payhub/domain/money"
	"payhub/domain/provider"
)

const cny money.Currency = "CNY"

// The flows.
const (
	flowDesktop = "desktop"
	flowMobile  = "mobile"
	flowApp     = "app"
)

// Driver describes the bank to the hub.
func Driver() kit.Driver {
	return kit.NewDriver(provider.Spec{
		Name: "cmb", Title: "China Merchants Bank", Zone: beijing,
		Methods: []provider.Method{{Name: "cmb", Title: "China Merchants Bank", Flows: []provider.Flow{
			{Name: flowDesktop, Action: provider.ActionForm, Device: provider.DeviceDesktop},
			{Name: flowMobile, Action: provider.ActionForm, Device: provider.DevicePhone},
			{Name: flowApp, Action: provider.ActionAppSDK},
		}}},
		Currencies: []provider.Currency{{Code: cny}},
		ResendPay:  true,
		// An order cannot be closed, and its time starts only when the browser posts the form.
		LateWindow:     24 * time.Hour,
		Refunds:        provider.RefundRules{Idempotent: true, Synchronous: true, Window: 365 * 24 * time.Hour},
		Statements:     provider.StatementRules{ReadyAfter: time.Hour},
		CheckedAgainst: "openssl",
	}, open).WithStatements(listParser(nil, (*statement.Record).ID))
}

type settings struct {
	BranchNo    string `json:"branch_no" required:"true" doc:"The branch, 4 digits."`
	MerchantNo  string `json:"merchant_no" required:"true" doc:"The merchant, 6 digits."`
	MerchantKey string `json:"merchant_key" required:"true" secret:"true" doc:"The shared key that signs requests and replies."`
	OperatorNo  string `json:"operator_no" default:"9999" doc:"The back-office operator in whose name statements are read."`
	PayURL      string `json:"pay_url" default:"https://netpay.cmbchina.com/netpayment/BaseHttp.dll" doc:"Where the payer's form is posted."`
	ServiceURL  string `json:"service_url" default:"https://merchserv.netpay.cmbchina.com/merchserv/BaseHttp.dll" doc:"Where queries and refunds go."`
	B2BURL      string `json:"b2b_url" default:"https://b2b.cmbchina.com/CmbBank_B2B/UI/NetPay/DoBusiness.ashx" doc:"Where the bank's key and agreements are asked for."`

	// The rest is unconfirmed, and the default codes are the simulator's own.
	MaxMinutes       int               `json:"max_minutes" default:"30" doc:"The longest time to pay that a form may ask for."`
	SignedReplies    bool              `json:"require_signed_replies" doc:"Refuse a successful reply that has no signature."`
	NotFoundCodes    []string          `json:"not_found_codes" default:"SIM0404" doc:"The bank's codes for an order, refund, agreement or list that does not exist."`
	RefusedCodes     []string          `json:"refused_codes" default:"SIM0400" doc:"The bank's codes for a definite refusal. A code in no list is an unknown outcome."`
	BusyCodes        []string          `json:"busy_codes" default:"SIM0429" doc:"The bank's codes for a request that was not taken now."`
	CredentialCodes  []string          `json:"credential_codes" default:"SIM0401" doc:"The bank's codes for a wrong merchant or signature."`
	NotReadyCodes    []string          `json:"not_ready_codes" default:"SIM0425" doc:"The bank's codes for a day that is not reconciled yet."`
	ProtocolVersions map[string]string `json:"versions" doc:"The version to send with an operation, where it is not 1.0."`
	Columns          map[string]string `json:"columns" doc:"The bank's header for a column of its lists, where it is not the hub's name for it."`
}

type gateway struct {
	settings
	env        kit.Env
	parseList  statement.Parser
	keyRefetch kit.Cooldown
}

var (
	branchPattern   = regexp.MustCompile(`^\d{4}$`)
	merchantPattern = regexp.MustCompile(`^\d{6}$`)
)

func open(s settings, env kit.Env) (*gateway, error) {
	switch {
	case !branchPattern.MatchString(s.BranchNo):
		return nil, kit.BadSetting("branch_no", errors.New("must be 4 digits, with its leading zeros"))
	case !merchantPattern.MatchString(s.MerchantNo):
		return nil, kit.BadSetting("merchant_no", errors.New("must be 6 digits, with its leading zeros"))
	case s.MaxMinutes < 1:
		return nil, kit.BadSetting("max_minutes", errors.New("must be above zero"))
	}
	for name := range s.Columns {
		if !slices.Contains(listColumns, name) {
			return nil, kit.BadSetting("columns", fmt.Errorf("%q is none of %v", name, listColumns))
		}
	}
	// No spreadsheet has touched a list from the API, so its ids are taken as they are.
	return &gateway{settings: s, env: env, parseList: listParser(s.Columns, (*statement.Record).Text)}, nil
}

func (g *gateway) Account() string { return g.BranchNo + g.MerchantNo }

func (g *gateway) Ping(ctx context.Context) error {
	_, err := g.fetchBankKey(ctx)
	return err
}
