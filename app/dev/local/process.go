// Package local starts private Postgres, NATS and Redis servers on loopback, for `payhub dev` and the tests.
package local

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"
	"time"
)

const startTimeout = time.Minute

// Listen opens a loopback port: the preferred one, or any free one when that is zero or taken.
func Listen(preferred int) (net.Listener, error) {
	listener, err := net.Listen("tcp", Address(preferred))
	if err != nil {
		return net.Listen("tcp", Address(0))
	}
	return listener, nil
}

// Address is a port on loopback.
func Address(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// Port is the port of a listener.
func Port(listener net.Listener) int { return listener.Addr().(*net.TCPAddr).Port }

// FreePort finds a port for a server that opens its own.
func FreePort(preferred int) (int, error) {
	listener, err := Listen(preferred)
	if err != nil {
		return 0, err
	}
	return Port(listener), listener.Close()
}

// Process is a server that runs as a child.
type Process struct {
	cmd    *exec.Cmd
	log    string
	exited chan struct{}
}

// StartProcess runs cmd in a group of its own, so that Ctrl-C reaches it only after the hub has drained.
func StartProcess(cmd *exec.Cmd, log string) (*Process, error) {
	output, err := os.OpenFile(log, os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr.Setpgid = output, output, true
	dieWithParent(cmd.SysProcAttr)

	p, started := &Process{cmd: cmd, log: log, exited: make(chan struct{})}, make(chan error)
	go func() {
		runtime.LockOSThread() // The signal on a parent's death is tied to the thread that forked.
		defer close(p.exited)
		err := cmd.Start()
		if started <- err; err == nil {
			_ = cmd.Wait() // Its log says why it ended.
		}
	}()
	return p, <-started
}

// Await polls ready until the server answers, and otherwise stops it and reports the end of its log.
func (p *Process) Await(ctx context.Context, ready func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		err := ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-time.After(15 * time.Millisecond):
			continue
		case <-p.exited:
			err = errors.New("it exited")
		case <-ctx.Done():
			p.Stop(syscall.SIGINT)
		}
		log, _ := os.ReadFile(p.log) // Without the log, the error stands alone.
		return fmt.Errorf("%s did not start: %w\n%s", p.cmd.Path, err, log[max(len(log)-1500, 0):])
	}
}

// Signal sends a signal. It fails when the process has ended.
func (p *Process) Signal(signal syscall.Signal) error { return p.cmd.Process.Signal(signal) }

// Stop sends a signal and waits for the process to end.
func (p *Process) Stop(signal syscall.Signal) {
	_ = p.cmd.Process.Signal(signal) // It fails only when the process is gone already.
	select {
	case <-p.exited:
	case <-time.After(30 * time.Second):
		_ = p.cmd.Process.Kill()
		<-p.exited
	}
}
