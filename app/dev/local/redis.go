package local

import (
	"context"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/alicebob/miniredis/v2"
)

// Redis is redis-server where that is installed, and otherwise a stand-in in this process. It keeps nothing on disk.
type Redis struct {
	Port int

	dir  string
	stop func()
}

// StartRedis runs a server on a free port.
func StartRedis(ctx context.Context, dir string) (r *Redis, err error) {
	r = &Redis{dir: dir}
	// Something else may take the port before redis-server opens it.
	for range 3 {
		if r.Port, err = FreePort(0); err == nil {
			err = r.Start(ctx)
		}
		if err == nil {
			break
		}
	}
	return r, err
}

// URL is the server's address.
func (r *Redis) URL() string { return "redis://" + Address(r.Port) }

// Start runs the server, also after Stop.
func (r *Redis) Start(ctx context.Context) error {
	path, err := exec.LookPath("redis-server")
	if err != nil {
		return r.startInProcess()
	}
	cmd := exec.Command(path, "--port", strconv.Itoa(r.Port), "--bind", "127.0.0.1", "--save", "", "--dir", r.dir)
	p, err := StartProcess(cmd, filepath.Join(r.dir, "redis.log"))
	if err != nil {
		return err
	}
	r.stop = func() { p.Stop(syscall.SIGTERM) }
	return p.Await(ctx, func(context.Context) error {
		conn, err := net.Dial("tcp", Address(r.Port))
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

func (r *Redis) startInProcess() error {
	server := miniredis.NewMiniRedis()
	if err := server.StartAddr(Address(r.Port)); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		// Its keys expire only when it is told that time has passed.
		for tick := time.Tick(time.Second); ctx.Err() == nil; <-tick {
			server.FastForward(time.Second)
		}
	}()
	r.stop = func() {
		cancel()
		server.Close()
	}
	return nil
}

// Stop shuts the server down.
func (r *Redis) Stop() { r.stop() }
