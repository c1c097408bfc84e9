package local

import (
	"archive/zip"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	embedded "github.com/fergusstrange/embedded-postgres"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"payhub/adapters/providers/providertest"
)

// The repository here is on loopback, and its archive holds a stand-in that only tells its version.
func TestPostgresIsDownloadedOnceWhereNoneIsInstalled(t *testing.T) {
	providertest.Tool(t, "xz")
	source := t.TempDir()
	require.NoError(t, os.Mkdir(filepath.Join(source, "bin"), 0o755))
	require.NoError(t, os.WriteFile(filepath.Join(source, "bin", "postgres"), []byte("#!/bin/sh\necho 'postgres (PostgreSQL) 17.5'\n"), 0o755))
	archive, err := exec.Command("tar", "-cJf", "-", "-C", source, "bin").Output()
	require.NoError(t, err)
	repository := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasSuffix(r.URL.Path, ".jar") {
			http.NotFound(w, r)
			return
		}
		jar := zip.NewWriter(w)
		entry, _ := jar.Create("postgres.txz")
		_, _ = entry.Write(archive)
		assert.NoError(t, jar.Close())
	}))
	cache, from := t.TempDir(), embedded.DefaultConfig().BinaryRepositoryURL(repository.URL)

	folder, err := download(cache, from)
	require.NoError(t, err)
	assert.Equal(t, 17, majorVersion(folder))

	repository.Close()
	_, err = download(cache, from)
	assert.NoError(t, err, "the second time needs no repository")
	_, err = download(t.TempDir(), from)
	assert.ErrorContains(t, err, "downloading one failed")
}
