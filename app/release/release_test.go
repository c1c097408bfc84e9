// Package release tests the built binary as a newcomer meets it: from another folder, with nothing but its own help and the docs.
package release

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"payhub/app/client"
)

const patience = 90 * time.Second

// binary is in a folder that every user can reach.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("/tmp", "payhub-release-")
	if binary = filepath.Join(dir, "payhub"); err == nil {
		build := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, "payhub/app/payhub")
		build.Stderr = os.Stderr
		if err = build.Run(); err == nil {
			err = os.Chmod(dir, 0o755)
		}
	}
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, err)
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// newcomer has an empty folder that nobody else can enter, and no settings.
type newcomer struct {
	t    *testing.T
	home string
	path string
	as   *syscall.Credential
}

func arrive(t *testing.T) *newcomer {
	t.Parallel()
	home, err := os.MkdirTemp("/tmp", "payhub-home-")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	return &newcomer{t: t, home: home, path: os.Getenv("PATH")}
}

// dropPrivileges makes an ordinary user of a newcomer who is root.
func (n *newcomer) dropPrivileges() {
	if os.Geteuid() != 0 {
		return
	}
	nobody, err := user.Lookup("nobody")
	require.NoError(n.t, err)
	uid, _ := strconv.Atoi(nobody.Uid)
	gid, _ := strconv.Atoi(nobody.Gid)
	require.NoError(n.t, os.Chown(n.home, uid, gid))
	n.as = &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

func (n *newcomer) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = n.home, []string{"HOME=" + n.home, "PATH=" + n.path}, &syscall.SysProcAttr{Credential: n.as}
	return cmd
}

// run must succeed, and returns what was printed.
func (n *newcomer) run(program string, args ...string) string {
	n.t.Helper()
	printed, err := n.command(program, args...).CombinedOutput()
	require.NoError(n.t, err, string(printed))
	return string(printed)
}

// hub is a running `payhub dev`, with its dev.json.
type hub struct {
	APIURL        string `json:"api_url"`
	SandboxURL    string `json:"sandbox_url"`
	APIKey        string `json:"api_key"`
	WebhookSecret string `json:"webhook_secret"`
	DatabaseURL   string `json:"database_url"`

	cmd      *exec.Cmd
	welcome  bytes.Buffer
	app, box client.Client
}

func (n *newcomer) startDev() *hub {
	n.t.Helper()
	info := filepath.Join(n.home, ".payhub", "dev.json")
	require.NoError(n.t, os.RemoveAll(info))
	h := &hub{cmd: n.command(binary, "dev", "--free-ports")}
	log, err := os.CreateTemp(n.home, "log-")
	require.NoError(n.t, err)
	defer log.Close()
	h.cmd.Stdout, h.cmd.Stderr = &h.welcome, log
	require.NoError(n.t, h.cmd.Start())
	n.t.Cleanup(func() {
		_ = h.stop(syscall.SIGTERM)
		if text, _ := os.ReadFile(log.Name()); n.t.Failed() {
			n.t.Logf("%s", text[max(len(text)-3000, 0):])
		}
	})
	require.Eventually(n.t, func() bool {
		text, err := os.ReadFile(info)
		return err == nil && json.Unmarshal(text, h) == nil
	}, patience, 20*time.Millisecond)
	h.app, h.box = client.Client{URL: h.APIURL, Key: h.APIKey}, client.Client{URL: h.SandboxURL}
	return h
}

func (h *hub) stop(signal syscall.Signal) error {
	if err := h.cmd.Process.Signal(signal); err != nil {
		return err
	}
	return h.cmd.Wait()
}
