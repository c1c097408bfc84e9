package alipay

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"payhub/domain/provider"
)

// outcome is the part that every answer has. OAuth's success leaves even the code out.
type outcome struct {
	Code       string `json:"code"`
	Message    string `json:"msg"`
	SubCode    string `json:"sub_code"`
	SubMessage string `json:"sub_msg"`
}

// businessKinds are the sub-codes of code 40004 that are not a plain refusal.
var businessKinds = map[string]provider.ErrorKind{
	"":                          provider.Unknown,
	"SYSTEM_ERROR":              provider.Unknown,
	"UNKNOWN_ERROR":             provider.Unknown,
	"TRADE_HAS_SUCCESS":         provider.Unknown, // These three say that an earlier call took effect.
	"CONTEXT_INCONSISTENT":      provider.Unknown,
	"DISCORDANT_REPEAT_REQUEST": provider.Unknown,
	"SELLER_BALANCE_NOT_ENOUGH": provider.Busy,
	"TRADE_HAS_FINISHED":        provider.WindowClosed,
	"ACCESS_FORBIDDEN":          provider.Misconfigured,
}

func (o outcome) failure() error {
	if o.Code == "10000" || o.Code+o.SubCode == "" {
		return nil
	}
	return provider.Errorf(o.kind(), cmp.Or(o.SubCode, o.Code), "%s", cmp.Or(o.SubMessage, o.Message))
}

func (o outcome) kind() provider.ErrorKind {
	sub := bareCode(o.SubCode)
	switch o.Code {
	case "20001", "40006":
		return provider.Misconfigured
	case "40001", "40002", "40003":
		if slices.Contains(credentialFaults, sub) {
			return provider.Misconfigured
		}
		return provider.Refused
	case "40004":
		if kind, ok := businessKinds[sub]; ok {
			return kind
		}
		return provider.Refused
	case codeCallLimited:
		return provider.Busy
	default:
		return provider.Unknown
	}
}

// bareCode drops the prefix and the letter case, in which Alipay's sub-codes vary.
func bareCode(code string) string { return strings.ToUpper(code[strings.IndexByte(code, '.')+1:]) }

// hasCode reports whether Alipay answered with one of the sub-codes, given without their prefix.
func hasCode(err error, codes ...string) bool {
	e, ok := errors.AsType[*provider.Error](err)
	return ok && slices.Contains(codes, bareCode(e.Code))
}
