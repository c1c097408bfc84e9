package amazonpay

import (
	"bytes"
	_ "embed"
	"html/template"
	"net/url"

	"payhub/domain/provider"
)

//go:embed launch.html
var launchSource string

var launchTemplate = template.Must(template.New("launch").Parse(launchSource))

// buttonPayload describes the checkout session that Amazon's script will create. It holds no text of the
// app's, because Amazon's verifiers disagree about escapes.
type buttonPayload struct {
	StoreID string `json:"storeId"`
	Web     struct {
		Mode      string `json:"checkoutMode"`
		ResultURL string `json:"checkoutResultReturnUrl"`
		CancelURL string `json:"checkoutCancelUrl"`
	} `json:"webCheckoutDetails"`
	PermissionType string `json:"chargePermissionType"`
	Recurring      struct {
		Frequency struct {
			Unit  string `json:"unit"`
			Value string `json:"value"`
		} `json:"frequency"`
	} `json:"recurringMetadata,omitzero"`
	Payment  paymentDetails `json:"paymentDetails"`
	Metadata metadata       `json:"merchantMetadata"`
}

type paymentDetails struct {
	Intent    string `json:"paymentIntent"`
	CanWait   bool   `json:"canHandlePendingAuthorization"`
	Amount    price  `json:"chargeAmount"`
	ChargedAs string `json:"presentmentCurrency"`
}

// launch signs an attempt's payload. The action's fields serve an app that draws Amazon's button itself.
func (g *gateway) launch(req provider.PayRequest) (*provider.Action, error) {
	p := buttonPayload{
		StoreID: g.settings.StoreID, PermissionType: "OneTime", Metadata: metadata{Reference: req.Reference},
		Payment: paymentDetails{Intent: "AuthorizeWithCapture", Amount: priceOf(req.Amount), ChargedAs: string(req.Amount.Currency)},
	}
	p.Web.Mode, p.Web.ResultURL, p.Web.CancelURL = "ProcessOrder", req.ReturnURL, req.ReturnURL
	if req.Flow == flowSave {
		p.PermissionType, p.Recurring.Frequency.Unit, p.Recurring.Frequency.Value = "Recurring", frequencyUnit, frequencyValue
	}
	payload := string(encode(p))
	signature, err := buttonAlgorithm.sign(g.key, payload)
	if err != nil {
		return nil, err
	}
	return &provider.Action{
		Type: provider.ActionRedirect, URL: req.LaunchURL + "?" + url.Values{"payload": {payload}, "signature": {signature}}.Encode(),
		Fields: map[string]string{"payloadJSON": payload, "signature": signature, "publicKeyId": g.settings.PublicKeyID},
	}, nil
}

type scriptConfig struct {
	MerchantID     string `json:"merchantId"`
	PublicKeyID    string `json:"publicKeyId"`
	LedgerCurrency string `json:"ledgerCurrency"`
	Sandbox        bool   `json:"sandbox"`
	ProductType    string `json:"productType"`
	Placement      string `json:"placement"`
	Session        struct {
		Payload     string `json:"payloadJSON"`
		Signature   string `json:"signature"`
		PublicKeyID string `json:"publicKeyId"`
	} `json:"createCheckoutSessionConfig"`
}

func (g *gateway) LaunchPage(query url.Values) ([]byte, error) {
	s := g.settings
	config := scriptConfig{
		MerchantID: s.MerchantID, PublicKeyID: s.PublicKeyID, LedgerCurrency: s.LedgerCurrency, Sandbox: s.Sandbox, ProductType: "PayOnly", Placement: "Checkout",
	}
	config.Session.Payload, config.Session.Signature, config.Session.PublicKeyID = query.Get("payload"), query.Get("signature"), s.PublicKeyID
	if !buttonAlgorithm.verify(&g.key.PublicKey, config.Session.Payload, config.Session.Signature) {
		return nil, provider.ErrForged
	}
	var page bytes.Buffer
	err := launchTemplate.Execute(&page, struct {
		ScriptURL string
		Config    scriptConfig
	}{s.ScriptURL, config})
	return page.Bytes(), err
}
