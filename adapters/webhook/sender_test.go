package webhook_test

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/webhook"
)

// CheckAddress only compares numbers, so none of these addresses is dialled.
func TestOnlyPublicAndListedAddressesPass(t *testing.T) {
	sender := webhook.New(time.Second, []netip.Prefix{netip.MustParsePrefix("10.7.0.0/16")})
	for _, address := range strings.Fields(`127.0.0.1 0.0.0.0 0.1.2.3 10.8.0.1 172.16.0.1 192.168.0.1 169.254.0.1 100.64.0.1 192.0.0.1 198.18.0.1
		224.0.0.1 255.255.255.255 :: ::1 ::ffff:127.0.0.1 ::10.8.0.1 fe80::1%eth0 fd00::1 fec0::1 ff02::1 64:ff9b::a08:1 2002:a08:1:: 2001::1`) {
		assert.ErrorIs(t, sender.CheckAddress(netip.MustParseAddr(address)), webhook.ErrPrivate, address)
	}
	for _, address := range strings.Fields(`203.0.113.5 2001:db8::5 10.7.0.1 ::ffff:10.7.0.1`) {
		assert.NoError(t, sender.CheckAddress(netip.MustParseAddr(address)), address)
	}
}

func TestAnEndpointsAddressIsCheckedWhenItIsSet(t *testing.T) {
	sender := webhook.New(time.Second, nil)
	for _, address := range []string{"", "ftp://shop.example", "https://user:secret@shop.example", "http://localhost/", "http://127.0.0.1/", "http://[::1]/"} {
		assert.Error(t, sender.CheckURL(address), address)
	}
	assert.NoError(t, sender.CheckURL("https://shop.example/hooks"))
}

func TestANameIsJudgedByTheAddressThatIsDialled(t *testing.T) {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) }))
	defer server.Close()
	byName := strings.Replace(server.URL, "127.0.0.1", "localhost", 1) + "/secret-token"

	_, err := webhook.New(time.Minute, nil).Send(t.Context(), byName, "evt_1", nil, nil)
	require.ErrorIs(t, err, webhook.ErrPrivate)
	assert.NotContains(t, err.Error(), "secret-token")
	assert.Zero(t, calls.Load())

	answer, err := webhook.New(time.Minute, []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}).Send(t.Context(), byName, "evt_1", nil, nil)
	require.NoError(t, err)
	assert.Equal(t, []int{http.StatusOK, 1}, []int{answer.Status, int(calls.Load())})
}
