// Package e2e tests the whole hub through its public interfaces: real Postgres, NATS and Redis,
// and the real adapters against their simulators. Each test has a hub, a database and a clock of its own.
package e2e

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"testing"

	"payhub/app/dev/local"
	"payhub/app/web"
)

// postgres serves every test's database.
var postgres *local.Postgres

// scratch is a folder that lasts as long as the tests.
var scratch string

func TestMain(m *testing.M) {
	code, err := run(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

func run(m *testing.M) (code int, err error) {
	// The hubs share one log. E2E_LOG=1 shows it.
	var out io.Writer = logs
	if os.Getenv("E2E_LOG") != "" {
		out = io.MultiWriter(logs, os.Stderr)
	}
	slog.SetDefault(web.NewLogger(out, "text", slog.LevelInfo))

	if scratch, err = os.MkdirTemp("", "payhub-e2e-"); err != nil {
		return 1, err
	}
	defer os.RemoveAll(scratch)
	// No test cuts the machine's power, which is all that fsync guards against.
	if postgres, err = local.StartPostgres(context.Background(), scratch, 0, "fsync=off"); err != nil {
		return 1, err
	}
	defer postgres.Stop()
	defer stopChromium()
	return m.Run(), nil
}
