package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
)

func TestMain(m *testing.M) {
	playRole()
	os.Exit(m.Run())
}

// TestThePromiseHoldsUnderEveryFault is a short run. Its cluster then serves to show that the checker can fail.
func TestThePromiseHoldsUnderEveryFault(t *testing.T) {
	providertest.Tool(t, "redis-server")
	dir := t.TempDir()
	binary := filepath.Join(dir, "payhub")
	output, err := exec.Command("go", "build", "-o", binary, "payhub/app/payhub").CombinedOutput()
	require.NoError(t, err, "%s", output)

	run := newTrial(options{Payhub: binary, Payments: 400, Rate: 20, Calm: time.Second, Patience: 5 * time.Second, Limit: 5 * time.Minute}, 1, dir, t.Output())
	t.Cleanup(run.stop)
	require.NoError(t, run.run(t.Context()))
	t.Log(run.report)
	require.Empty(t, run.report.breaches)

	assert.True(t, run.allFired())
	assert.Zero(t, run.report.counts[unexpectedRefusals])
	for name, n := range run.report.counts {
		if name == "Refunds succeeded" || name == "Credit usages" || strings.HasPrefix(name, "Payments paid") || strings.Contains(name, "renewed") {
			assert.Positive(t, n, name)
		}
	}
	t.Run("the checker reports each kind of breach", func(t *testing.T) { plantBreaches(t, run) })
}
