package kit_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"payhub/adapters/providers/kit"
)

func TestMaskHidesSecretsAndPersonalData(t *testing.T) {
	mask := kit.NewMask([]string{"s3+cret"})
	for body, want := range map[string]string{
		`{"amount":5,"client_secret":"pi_1","payer":{"email" : "a\"@b.c"},"note":"s3+cret"}`: `{"amount":5,"client_secret":"***","payer":{"email" : "***"},"note":"***"}`,
		`a=1&sign=abc&biz=%7B%22buyer_id%22%3A%222088%22%7D&x=s3%2Bcret`:                     `a=1&sign=***&biz={"buyer_id":"***"}&x=***`,
		`http://127.0.0.1/token?appid=1&secret=abc&code=xyz`:                                 `http://127.0.0.1/token?appid=1&secret=***&code=***`,
		`<xml><openid><![CDATA[o>1]]></openid><fee>1</fee><name/></xml>`:                     `<xml><openid>***</openid><fee>1</fee><name/></xml>`,
		`{"phone":{"number":{"national":"555"},"kind":"home"},"id":"1"}`:                     `{"phone":{"number":{"national":"***"},"kind":"***"},"id":"1"}`,
		`{"emails":["a","b"],"address":null,"links":[{"rel":"up"}]}`:                         `{"emails":["***","***"],"address":null,"links":[{"rel":"up"}]}`,
		`email_invalid: Invalid email address: ana+1@example`:                                `email_invalid: Invalid email address: ***`,
		`{"access_token":"cut off`:                                                           `{"access_token":"***"`,
		"\x00\xff":                                                                           "\uFFFD",
	} {
		assert.Equal(t, want, mask.Text([]byte(body)))
	}
}

func TestCuttingALongBodyLeavesNoPartOfASecret(t *testing.T) {
	text := kit.NewMask([]string{"topsecretvalue"}).Text([]byte(strings.Repeat("x", 8<<10-6) + "topsecretvalue"))
	assert.NotContains(t, text, "top")
}
