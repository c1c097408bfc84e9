package sim

import (
	"context"
	"errors"
	"net/url"
	"strings"

	"payhub/domain/provider"
)

// Present takes an attempt's next action to the provider as the payer's browser or app would.
// Some providers hear of a trade no other way. It does nothing for a trade that is known.
func (w *World) Present(ctx context.Context, reference string, action provider.Action) error {
	var known bool
	var err error
	// A redirect with fields leads to a page of the hub, which hands them to the provider's script.
	forSDK := action.Type == provider.ActionAppSDK || (action.Type == provider.ActionRedirect && len(action.Fields) > 0)
	w.Do(func() {
		_, known = w.Books.Trade(reference)
		if sdk, ok := w.simulator.(SDKPresenter); ok && !known && forSDK {
			known, err = true, sdk.PresentSDK(action.Value, action.Fields)
		}
	})
	if known {
		return err
	}
	if !strings.HasPrefix(action.URL, w.BaseURL+"/") {
		return errors.New("the action does not lead to this simulator")
	}
	var form url.Values
	if action.Type == provider.ActionForm {
		form = url.Values{}
		for name, value := range action.Fields {
			form.Set(name, value)
		}
	}
	return w.Visit(ctx, action.URL, form)
}
