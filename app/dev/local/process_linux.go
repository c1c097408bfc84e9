package local

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
)

// dieWithParent has the kernel stop a server when the hub is killed.
func dieWithParent(attr *syscall.SysProcAttr) { attr.Pdeathsig = syscall.SIGINT }

// passDir names a folder to a child that runs as another user, who may not be able to reach it by
// its path, as under /root. The child inherits it open instead.
func passDir(cmd *exec.Cmd, dir *os.File) string {
	cmd.ExtraFiles = []*os.File{dir}
	return "/proc/self/fd/3"
}

// isLivePostgres reports whether pid is a Postgres server that has not exited.
func isLivePostgres(pid int) bool {
	stat, err := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	return err == nil && strings.Contains(string(stat), "(postgres) ") && !strings.Contains(string(stat), "(postgres) Z")
}
