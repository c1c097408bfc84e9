package wechat

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"payhub/domain/provider"
)

// AuthorizeURL keeps the parameters in the documented order, which WeChat matches literally.
func (g *gateway) AuthorizeURL(redirectURL, state string) string {
	return fmt.Sprintf("%s/connect/oauth2/authorize?appid=%s&redirect_uri=%s&response_type=code&scope=snsapi_base&state=%s#wechat_redirect",
		g.OAuthURL, url.QueryEscape(g.AppID), url.QueryEscape(redirectURL), url.QueryEscape(state))
}

func (g *gateway) PayerID(ctx context.Context, query url.Values) (string, error) {
	if g.AppSecret == "" {
		return "", provider.Errorf(provider.Misconfigured, "", "the channel needs app_secret to learn a payer's openid")
	}
	params := url.Values{"appid": {g.AppID}, "secret": {g.AppSecret}, "code": {query.Get("code")}, "grant_type": {"authorization_code"}}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, g.ExchangeURL+"/sns/oauth2/access_token?"+params.Encode(), nil)
	if err != nil {
		return "", provider.Errorf(provider.Misconfigured, "", "oauth_api_url is not an address") // err would quote the secret.
	}
	resp, err := g.env.Do(req)
	if err != nil {
		return "", err
	}
	var answer struct {
		OpenID  string `json:"openid"`
		Code    int    `json:"errcode"`
		Message string `json:"errmsg"`
	}
	switch err := json.Unmarshal(resp.Body, &answer); {
	case err == nil && answer.Code != 0:
		return "", provider.Errorf(provider.Refused, strconv.Itoa(answer.Code), "%s", answer.Message)
	case answer.OpenID == "":
		return "", fmt.Errorf("WeChat answered HTTP %d without an openid", resp.Status)
	default:
		return answer.OpenID, nil
	}
}
