package local

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	embedded "github.com/fergusstrange/embedded-postgres"
)

const oldestPostgres = 15

// installed lists where packages put Postgres when they keep it off PATH.
var installed = []string{
	"/usr/lib/postgresql/*/bin", "/usr/pgsql-*/bin", "/usr/libexec/postgresql*", "/usr/local/pgsql/bin",
	"/opt/homebrew/opt/postgresql*/bin", "/usr/local/opt/postgresql*/bin", "/Applications/Postgres.app/Contents/Versions/*/bin",
}

// PostgresBinaries finds the folder of a server of the given major version, or of the newest when that is empty.
// When none is installed it downloads one.
func PostgresBinaries(major string) (string, error) {
	var folders []string
	if path, err := exec.LookPath("initdb"); err == nil {
		target, _ := filepath.EvalSymlinks(path) // The rest of the programs are beside the file itself.
		folders = append(folders, filepath.Dir(target))
	}
	for _, pattern := range installed {
		matches, _ := filepath.Glob(pattern) // The patterns are valid.
		folders = append(folders, matches...)
	}
	versions := map[string]int{}
	folders = slices.DeleteFunc(folders, func(folder string) bool {
		versions[folder] = majorVersion(folder)
		return versions[folder] < oldestPostgres || (major != "" && strconv.Itoa(versions[folder]) != major)
	})
	if len(folders) > 0 {
		return slices.MaxFunc(folders, func(a, b string) int { return cmp.Compare(versions[a], versions[b]) }), nil
	}

	cache, err := os.UserCacheDir()
	if os.Geteuid() == 0 {
		cache, err = "/var/cache", nil // The user that Postgres runs as must reach it.
	}
	if err != nil {
		return "", err
	}
	folder, err := download(filepath.Join(cache, "payhub"), embedded.DefaultConfig())
	if err == nil && major != "" && strconv.Itoa(majorVersion(folder)) != major {
		err = fmt.Errorf("the data was made by Postgres %s, which is not installed", major)
	}
	return folder, err
}

var versionText = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// majorVersion is zero for a folder without a server that runs.
func majorVersion(folder string) int {
	output, _ := exec.Command(filepath.Join(folder, "postgres"), "--version").Output()
	match := versionText.FindSubmatch(output)
	if match == nil {
		return 0
	}
	major, _ := strconv.Atoi(string(match[1]))
	return major
}

// download has embedded-postgres fetch and unpack a server. The library can only do that as part of starting one,
// which fails under root, so what counts is whether the binaries are there afterwards.
func download(cache string, cfg embedded.Config) (string, error) {
	root := filepath.Join(cache, "postgres")
	folder := filepath.Join(root, "bin")
	if majorVersion(folder) > 0 {
		return folder, nil
	}
	slog.Info("Postgres is not installed; downloading it once", "to", root)
	port, err := FreePort(0)
	scratch := filepath.Join(cache, "scratch")
	if err := errors.Join(err, os.MkdirAll(root, 0o755)); err != nil {
		return "", err
	}
	defer os.RemoveAll(scratch)
	server := embedded.NewDatabase(cfg.Version(embedded.V17).Port(uint32(port)).CachePath(cache).BinariesPath(root).RuntimePath(scratch).Logger(io.Discard))
	if err = server.Start(); err == nil {
		err = server.Stop()
	}
	if majorVersion(folder) == 0 {
		return "", fmt.Errorf("no Postgres %d or later is installed, and downloading one failed: %w", oldestPostgres, err)
	}
	return folder, nil
}
