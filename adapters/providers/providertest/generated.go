package providertest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Generated checks that a file of the repository holds what the code gives: between its markers, if it has them,
// or else as a whole. With UPDATE_DOCS set, as by `make docs`, it writes the file instead.
func Generated(t *testing.T, file, want string) {
	t.Helper()
	const begin, end = "<!-- generated -->\n", "<!-- /generated -->"
	path := filepath.Join(Root(), file)
	stored, _ := os.ReadFile(path) // A missing file differs like any other.
	if before, rest, marked := strings.Cut(string(stored), begin); marked {
		_, after, _ := strings.Cut(rest, end)
		want = before + begin + want + end + after
	}
	if os.Getenv("UPDATE_DOCS") != "" {
		require.NoError(t, os.WriteFile(path, []byte(want), 0o644))
		return
	}
	require.True(t, want == string(stored), "%s differs from the code: run `make docs`", file)
}
