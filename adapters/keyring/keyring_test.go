package keyring_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/keyring"
)

func ring(t *testing.T, keys string) (r keyring.Ring) {
	require.NoError(t, r.UnmarshalText([]byte(keys)))
	return r
}

func TestAnyListedKeyOpensAndTheFirstSeals(t *testing.T) {
	old, fresh := keyring.NewKey(), keyring.NewKey()
	both := ring(t, fresh+", "+old)
	value, err := both.Open("name", ring(t, old).Seal("name", []byte("value")))
	require.NoError(t, err)
	assert.Equal(t, "value", string(value))

	_, err = ring(t, fresh).Open("name", both.Seal("name", value))
	require.NoError(t, err)
	_, err = ring(t, old).Open("name", both.Seal("name", value))
	assert.ErrorContains(t, err, "does not list")
}

func TestAValueThatWasMovedCutOrChangedDoesNotOpen(t *testing.T) {
	r := ring(t, keyring.NewKey())
	sealed := r.Seal("name", []byte("value"))
	_, err := r.Open("other", sealed)
	require.Error(t, err)
	for i := range sealed {
		_, err = r.Open("name", sealed[:i])
		require.Error(t, err)
		sealed[i] ^= 1
		_, err = r.Open("name", sealed)
		require.Error(t, err)
		sealed[i] ^= 1
	}
}

func TestAMalformedKeyIsNamedByItsPlaceAlone(t *testing.T) {
	err := new(keyring.Ring).UnmarshalText([]byte(keyring.NewKey() + ",c2hvcnQ="))
	require.ErrorContains(t, err, "key 2")
	assert.NotContains(t, err.Error(), "c2hvcnQ")
}
