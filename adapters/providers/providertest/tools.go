package providertest

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// Tool finds a program that a test checks the hub against, in bin/tools or on PATH.
// Without it the test is skipped, except in CI, where it fails.
func Tool(t *testing.T, name string) string {
	t.Helper()
	for _, candidate := range []string{filepath.Join(Root(), "bin", "tools", name), name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	missing(t, name)
	return ""
}

// NodeModules is the folder of the npm packages that .ci/node lists, under the same rule as Tool.
func NodeModules(t *testing.T) string {
	t.Helper()
	modules := filepath.Join(Root(), ".ci", "node", "node_modules")
	if _, err := os.Stat(modules); err != nil {
		missing(t, "the npm packages")
	}
	return modules
}

// Node runs a CommonJS script, which may require those packages. It reads input as JSON on
// its standard input, and prints its result as JSON.
func Node[Out, In any](t *testing.T, script string, input In) Out {
	t.Helper()
	in, err := json.Marshal(input)
	require.NoError(t, err)
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), Tool(t, "node"), script)
	cmd.Env = append(os.Environ(), "NODE_PATH="+NodeModules(t))
	cmd.Stdin, cmd.Stderr = bytes.NewReader(in), &stderr
	printed, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	var out Out
	require.NoError(t, json.Unmarshal(printed, &out), string(printed))
	return out
}

// Root is the top of the repository.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

func missing(t *testing.T, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("CI must have %s installed", what)
	}
	t.Skipf("needs %s: run `make tools`", what)
}
