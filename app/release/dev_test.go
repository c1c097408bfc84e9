package release

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
	"payhub/app/client"
)

func TestAnOrdinaryUserWithoutRedisRunsDevAndTheDemo(t *testing.T) {
	n := arrive(t)
	n.dropPrivileges()
	n.path = "/nowhere"
	h := n.startDev()
	assert.Contains(t, n.run(binary, "demo"), "Every step worked.")
	assert.Contains(t, n.run(binary, "verify", "--data", ".payhub"), "invariants hold")

	second, err := n.command(binary, "dev", "--free-ports").CombinedOutput()
	assert.Error(t, err)
	assert.Contains(t, string(second), "another payhub dev")
	require.NoError(t, h.stop(syscall.SIGINT))
	assert.NoFileExists(t, filepath.Join(n.home, ".payhub", "postgres", "data", "postmaster.pid"))
	assert.Contains(t, h.welcome.String(), h.APIKey)

	failed, err := n.command(binary, "demo").CombinedOutput()
	assert.Error(t, err)
	assert.Contains(t, string(failed), "does not answer")
}

func TestDevCarriesOnAfterBeingKilled(t *testing.T) {
	type payment struct {
		ID       string
		Status   string
		Attempts []struct{ Reference string }
	}
	n := arrive(t)
	first := n.startDev()
	p, err := client.Post[payment](t.Context(), first.app, "/v1/payments", `{"order_id":"o","customer_id":"c","product":"credits-100","method":"card"}`)
	require.NoError(t, err)
	_, err = client.Post[json.RawMessage](t.Context(), first.box, "/control/pay", `{"reference":"`+p.Attempts[0].Reference+`","notify":"never"}`)
	require.NoError(t, err)
	require.Error(t, first.stop(syscall.SIGKILL))

	second := n.startDev()
	assert.Equal(t, first.APIKey, second.APIKey)
	_, err = client.Post[json.RawMessage](t.Context(), second.box, "/control/clock", `{"advance":"5m"}`)
	require.NoError(t, err)
	p, err = client.Get[payment](t.Context(), second.app, "/v1/payments/"+p.ID)
	require.NoError(t, err)
	assert.Equal(t, "paid", p.Status, "the simulator's books and the poll both survived")

	// The line that it printed works as it is pasted.
	providertest.Tool(t, "curl")
	require.NoError(t, second.stop(syscall.SIGTERM))
	third := n.startDev()
	line := regexp.MustCompile(`curl .*`).FindString(second.welcome.String())
	assert.Contains(t, n.run(providertest.Tool(t, "bash"), "-c", strings.ReplaceAll(line, second.APIURL, third.APIURL)), `"checkout_url"`)
}

func TestServeNamesEveryMissingOrWrongSettingAtOnce(t *testing.T) {
	serve := arrive(t).command(binary, "serve")
	serve.Env = append(serve.Env, "PAYHUB_REDIS_URL=http://:hunter2@cache", "PAYHUB_MASTER_KEY=short", "PAYHUB_REFUND_RETRIES=often", "PAYHUB_INBOX_WORKERS=0", "PAYHUB_DATABSE_URL=x")
	printed, err := serve.CombinedOutput()
	assert.Error(t, err)
	for _, name := range []string{"DATABASE_URL is not set", "NATS_URL is not set", "PUBLIC_URL is not set", "REDIS_URL:", "MASTER_KEY:", "REFUND_RETRIES:", "INBOX_WORKERS:", "DATABSE_URL"} {
		assert.Contains(t, string(printed), "PAYHUB_"+name)
	}
	assert.NotContains(t, string(printed), "hunter2")
}

func TestTheIntegrationGuideRuns(t *testing.T) {
	n := arrive(t)
	for _, tool := range []string{"curl", "jq", "openssl"} {
		providertest.Tool(t, tool)
	}
	guide, err := os.ReadFile(filepath.Join(providertest.Root(), "docs", "integration.md"))
	require.NoError(t, err)
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(guide), -1)
	require.NotEmpty(t, blocks)
	script := "set -euo pipefail\n"
	for _, block := range blocks {
		script += block[1]
	}
	n.startDev()
	n.run(providertest.Tool(t, "bash"), "-xc", script)
}

func TestAGeneratedTypeScriptClientPaysSubscribesAndRefunds(t *testing.T) {
	n := arrive(t)
	modules, node := providertest.NodeModules(t), providertest.Tool(t, "node")
	require.NoError(t, os.Symlink(modules, filepath.Join(n.home, "node_modules")))
	require.NoError(t, os.CopyFS(n.home, os.DirFS("testdata")))
	n.run(node, "node_modules/openapi-typescript/bin/cli.js", filepath.Join(providertest.Root(), "docs", "openapi.json"), "--default-non-nullable=false", "-o", "payhub.d.ts")
	n.run(node, "node_modules/typescript/bin/tsc", "--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2022", "--types", "node", "shop.mts")
	n.startDev()
	assert.JSONEq(t, `{"payment":"paid","subscription":"active","refund":"succeeded","verified":"payment.paid"}`, n.run(node, "shop.mjs"))
}
