package main

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/app/dev"
)

// printed runs a command line in this process, and returns its standard output.
func printed(t *testing.T, args ...string) (string, error) {
	t.Helper()
	command, err := kong.Must(new(commands), kong.BindTo(t.Context(), (*context.Context)(nil))).Parse(args)
	require.NoError(t, err)
	out, err := os.CreateTemp(t.TempDir(), "")
	require.NoError(t, err)
	defer out.Close()
	defer func(stdout *os.File) { os.Stdout = stdout }(os.Stdout)
	os.Stdout = out
	failure := command.Run()
	text, err := os.ReadFile(out.Name())
	require.NoError(t, err)
	return string(text), failure
}

func statementFile(t *testing.T, rows string) string {
	path := filepath.Join(t.TempDir(), "march.csv")
	require.NoError(t, os.WriteFile(path, []byte("kind,reference,provider_id,amount,fee,currency,time\n"+rows), 0o600))
	return path
}

func TestParsePrintsEveryRowOrNone(t *testing.T) {
	path := statementFile(t, "payment,A1,7,12.50,0.25,EUR,2025-03-01 10:00\nrefund,R1,,2,,EUR,02/03/2025\n")
	out, err := printed(t, "statement", "parse", "--provider", "worldpay", path)
	require.ErrorContains(t, err, `march.csv, line 3: column "time": "02/03/2025" may have the day or the month first`)
	assert.Empty(t, out)

	out, err = printed(t, "statement", "parse", "--provider", "worldpay", "--date-order", "dmy", path)
	require.NoError(t, err)
	assert.Equal(t, `{"kind":"payment","reference":"A1","provider_id":"7","amount":1250,"fee":25,"currency":"EUR","time":"2025-03-01T10:00:00Z"}
{"kind":"refund","reference":"R1","provider_id":"","amount":200,"fee":0,"currency":"EUR","time":"2025-03-02T00:00:00Z"}
`, out)
}

func TestUploadAndReconcileSummariseWhatWaitsForFinance(t *testing.T) {
	dir := t.TempDir()
	stack, err := dev.Start(t.Context(), dev.Options{Dir: dir, FreePorts: true})
	require.NoError(t, err)
	defer stack.Stop()

	out, err := printed(t, "reconcile", "--data", dir, "--strict")
	require.NoError(t, err)
	assert.Contains(t, out, "Nothing waits for finance.")

	upload := []string{"statement", "upload", "--data", dir, "--channel", "worldpay", statementFile(t, "payment,A1,7,12.50,,EUR,2025-03-01\n")}
	out, err = printed(t, upload...)
	require.NoError(t, err)
	assert.Contains(t, out, "the statement lists a payment of 12.50 EUR that the hub does not know")
	out, err = printed(t, upload...)
	require.NoError(t, err)
	assert.Contains(t, out, "nothing changed")

	_, err = printed(t, "reconcile", "--api-url", stack.APIURL, "--api-key", stack.FinanceKey, "--channel", "worldpay", "--day", "2025-03-01", "--strict")
	require.EqualError(t, err, "2 findings wait for finance")
}
