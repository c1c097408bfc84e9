// Package deploy checks the files for production with the tools that read them, and against the hub's own settings.
// The end-to-end tests run NATS from nats.conf, and look for each metric in a real scrape.
package deploy

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"payhub/adapters/providers/providertest"
	"payhub/app/config"
)

func read(t *testing.T, patterns ...string) (text string) {
	for _, pattern := range patterns {
		files, err := filepath.Glob(pattern)
		require.NoError(t, err)
		require.NotEmpty(t, files, pattern)
		for _, file := range files {
			content, err := os.ReadFile(file)
			require.NoError(t, err)
			text += string(content)
		}
	}
	return text
}

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func run(t *testing.T, tool string, args ...string) string {
	output, err := exec.CommandContext(t.Context(), providertest.Tool(t, tool), args...).CombinedOutput()
	require.NoError(t, err, string(output))
	return string(output)
}

func TestEachAlertFiresAndHasItsSectionInTheRunbook(t *testing.T) {
	alerts := regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "alerts.yaml"), -1)
	runbook, cases := read(t, "../docs/runbook.md"), read(t, "alerts_test.yaml")
	assert.Len(t, alerts, strings.Count(runbook, "\n## Payhub"))
	for _, alert := range alerts {
		assert.Contains(t, runbook, "\n## "+alert[1]+"\n")
		assert.Contains(t, cases, "alertname: "+alert[1]+"\n")
	}
	run(t, "promtool", "check", "rules", "alerts.yaml")
	run(t, "promtool", "test", "rules", "alerts_test.yaml")
}

func TestTheDashboardsQueriesParse(t *testing.T) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(t, json.Unmarshal([]byte(read(t, "dashboard.json")), &dashboard))
	rules := "groups:\n- name: panels\n  rules:\n"
	for i, panel := range dashboard.Panels {
		rules += fmt.Sprintf("  - {record: panel%d, expr: %q}\n", i, strings.ReplaceAll(panel.Targets[0].Expr, "$__rate_interval", "1m"))
	}
	assert.Regexp(t, `SUCCESS: [1-9]\d* rules`, run(t, "promtool", "check", "rules", write(t, "panels.yaml", rules)))
}

func TestTheUnitVerifies(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("systemd is for Linux")
	}
	installed, err := os.Executable() // Any program stands in for the one that is not installed here.
	require.NoError(t, err)
	unit := write(t, "payhub.service", strings.Replace(read(t, "payhub.service"), "/usr/local/bin/payhub", installed, 1))
	assert.NotContains(t, run(t, "systemd-analyze", "verify", unit), "payhub.service", "a misspelt line is only a warning")
}

// This is what nats-server -t does.
func TestTheNATSConfigIsValidAndHasNoDefaultPassword(t *testing.T) {
	check := func() error { return (&server.Options{CheckConfig: true}).ProcessConfigFile("nats.conf") }
	require.ErrorContains(t, check(), "NATS_HUB_PASSWORD")
	t.Setenv("NATS_HUB_PASSWORD", "one")
	t.Setenv("NATS_OPERATOR_PASSWORD", "two")
	require.NoError(t, check())
}

func TestTheManifestsAreYAMLAndStartEveryRole(t *testing.T) {
	files, err := filepath.Glob("kubernetes/*.yaml")
	require.NoError(t, err)
	for _, file := range append(files, "compose.yaml") {
		for decoder := yaml.NewDecoder(strings.NewReader(read(t, file))); ; {
			var document map[string]yaml.Node
			err := decoder.Decode(&document)
			if errors.Is(err, io.EOF) {
				break
			}
			require.NoError(t, err, file)
		}
	}
	for _, role := range []string{"api", "relay", "workers", "scheduler"} {
		assert.Regexp(t, `--roles=(\w+,)*`+role+`\b`, read(t, "kubernetes/roles.yaml"))
	}
}

func TestEverySettingThatIsNamedExists(t *testing.T) {
	named := map[string]string{}
	text := read(t, "Dockerfile", "*.yaml", "*.service", "*.conf", "kubernetes/*", "../docs/operations.md", "../docs/runbook.md", "../docs/scaling.md")
	for _, name := range regexp.MustCompile(config.Prefix+`[A-Z][A-Z_]*[A-Z]\b`).FindAllString(text, -1) {
		named[name] = "set"
	}
	assert.Empty(t, config.Unknown(named))
	for _, s := range config.Settings() {
		if s.Required {
			assert.Contains(t, read(t, "compose.yaml"), s.Name+":")
			assert.Contains(t, read(t, "kubernetes/kustomization.yaml"), s.Name)
		}
	}
}

func TestTheTableOfSettingsIsInStep(t *testing.T) {
	providertest.Generated(t, "docs/configuration.md", config.Table())
}
