package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"payhub/app/client"
	"payhub/app/dev/local"
)

// child is a server that can be killed and started again on the same ports.
type child struct {
	log     string // Each start writes a file of its own, with this prefix.
	command func() *exec.Cmd
	health  string // A URL that answers 2xx once it works.

	process *local.Process
	starts  int
}

func (c *child) launch() (err error) {
	c.starts++
	c.process, err = local.StartProcess(c.command(), fmt.Sprintf("%s.%03d.log", c.log, c.starts))
	return err
}

func (c *child) healthy(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	_, err := client.Client{URL: c.health}.Send(ctx, http.MethodGet, "", nil)
	return err
}

// start runs servers side by side until all are healthy. Like a supervisor it restarts one that exits,
// as a hub node does that starts while Postgres is down.
func start(ctx context.Context, children ...*child) error {
	return until(ctx, "servers have started", func() (bool, error) {
		for _, c := range children {
			if !c.alive() {
				if err := c.launch(); err != nil {
					return false, err
				}
			}
		}
		for _, c := range children {
			if err := c.healthy(ctx); err != nil {
				return false, fmt.Errorf("%s: %w", c.log, err)
			}
		}
		return true, nil
	})
}

func (c *child) alive() bool { return c.process != nil && c.process.Signal(0) == nil }

// kill is kill -9. It reports whether every server was running.
func kill(children ...*child) bool {
	var gone atomic.Bool
	var killing sync.WaitGroup
	for _, c := range children {
		if !c.alive() {
			gone.Store(true)
			continue
		}
		killing.Go(func() { c.process.Stop(syscall.SIGKILL) })
	}
	killing.Wait()
	return !gone.Load()
}

// reservePorts finds free ports below the range that the system hands out, so that nothing takes one while its server is down.
func reservePorts(n int) (ports []int, err error) {
	const first, span = 20_000, 10_000
	for port := first + rand.IntN(span); len(ports) < n; port++ {
		free, err := local.FreePort(port)
		if err != nil {
			return nil, err
		}
		if free == port {
			ports = append(ports, port)
		}
	}
	return ports, nil
}
