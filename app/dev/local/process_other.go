//go:build !linux

package local

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
)

// dieWithParent has no counterpart here. The next start stops a Postgres that was left behind.
func dieWithParent(*syscall.SysProcAttr) {}

func passDir(_ *exec.Cmd, dir *os.File) string { return dir.Name() }

func isLivePostgres(pid int) bool {
	name, err := exec.Command("ps", "-o", "comm=", "-p", strconv.Itoa(pid)).Output()
	return err == nil && strings.Contains(string(name), "postgres")
}
