package local

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
)

// Postgres is a private server. It keeps Postgres's own durability: fsync and synchronous commit are on.
type Postgres struct {
	Port int

	dir      string
	bin      string
	password string
	settings []string
	owner    *syscall.Credential // Set under root, which Postgres refuses to run as.
	process  *Process
}

// StartPostgres runs the cluster under dir, making it first if need be. settings are name=value.
func StartPostgres(ctx context.Context, dir string, preferredPort int, settings ...string) (*Postgres, error) {
	p := &Postgres{dir: dir, settings: settings}
	// The password file is written last, so it also says that the cluster is whole.
	password, missing := os.ReadFile(filepath.Join(dir, "password"))
	version, _ := os.ReadFile(filepath.Join(p.data(), "PG_VERSION")) // Any version will do for a new cluster.
	p.password = string(password)
	var err error
	if p.bin, err = PostgresBinaries(strings.TrimSpace(string(version))); err != nil {
		return nil, err
	}
	if p.owner, err = unprivileged(); err != nil {
		return nil, err
	}
	if missing != nil {
		if err := p.create(ctx); err != nil {
			return nil, err
		}
	}
	if err := p.stopLeftover(ctx); err != nil {
		return nil, err
	}
	if p.Port, err = FreePort(preferredPort); err != nil {
		return nil, err
	}
	return p, p.Start(ctx)
}

func (p *Postgres) data() string { return filepath.Join(p.dir, "data") }

// URL is the address of one of the server's databases.
func (p *Postgres) URL(database string) string {
	return fmt.Sprintf("postgres://payhub:%s@%s/%s?sslmode=disable", p.password, Address(p.Port), database)
}

func unprivileged() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	for _, name := range []string{"postgres", "nobody"} {
		if account, err := user.Lookup(name); err == nil {
			uid, _ := strconv.ParseInt(account.Uid, 10, 64) // Numbers on every Unix; macOS gives nobody -2.
			gid, _ := strconv.ParseInt(account.Gid, 10, 64)
			return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, nil
		}
	}
	return nil, errors.New("root cannot run Postgres, and there is no user postgres or nobody to run it as")
}

// command prepares one of Postgres's programs to work on the cluster. The caller closes the folder once it has started.
func (p *Postgres) command(program string, args ...string) (*exec.Cmd, *os.File, error) {
	dir, err := os.Open(p.data())
	if err != nil {
		return nil, nil, err
	}
	cmd, path := exec.Command(filepath.Join(p.bin, program)), p.data()
	if p.owner != nil {
		cmd.SysProcAttr, path = &syscall.SysProcAttr{Credential: p.owner}, passDir(cmd, dir)
	}
	cmd.Args, cmd.Dir, cmd.Env = append(append(cmd.Args, "-D", path), args...), "/", []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH")}
	return cmd, dir, nil
}

func (p *Postgres) create(ctx context.Context) error {
	p.password = rand.Text()
	passwordFile, err := os.CreateTemp("/tmp", "payhub-")
	if err != nil {
		return err
	}
	defer os.Remove(passwordFile.Name())
	_, err = passwordFile.WriteString(p.password)
	err = errors.Join(err, passwordFile.Close(), os.RemoveAll(p.data()), os.MkdirAll(p.data(), 0o700))
	if p.owner != nil {
		for _, path := range []string{passwordFile.Name(), p.data()} {
			err = errors.Join(err, os.Chown(path, int(p.owner.Uid), int(p.owner.Gid)))
		}
	}
	if err != nil {
		return err
	}
	cmd, dir, err := p.command("initdb", "--username=payhub", "--pwfile="+passwordFile.Name(), "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", "--no-sync")
	if err != nil {
		return err
	}
	defer dir.Close()
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", errors.Join(err, ctx.Err()), output)
	}
	return os.WriteFile(filepath.Join(p.dir, "password"), []byte(p.password), 0o600)
}

// stopLeftover ends a server that a killed hub left on this cluster.
func (p *Postgres) stopLeftover(ctx context.Context) error {
	lockFile := filepath.Join(p.data(), "postmaster.pid")
	for deadline := time.Now().Add(startTimeout); ctx.Err() == nil && time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		lock, _ := os.ReadFile(lockFile) // No file reads as no process.
		first, _, _ := strings.Cut(string(lock), "\n")
		pid, _ := strconv.Atoi(first)
		if pid <= 0 || !isLivePostgres(pid) {
			return os.RemoveAll(lockFile)
		}
		_ = syscall.Kill(pid, syscall.SIGINT) // The next look tells.
	}
	return errors.New("an earlier Postgres on " + p.data() + " does not stop")
}

// Start runs the server, also after Stop or Crash.
func (p *Postgres) Start(ctx context.Context) error {
	args := []string{"-p", strconv.Itoa(p.Port), "-h", "127.0.0.1", "-k", ""}
	for _, setting := range append([]string{"max_connections=300", "log_min_error_statement=panic", "log_error_verbosity=terse"}, p.settings...) {
		args = append(args, "-c", setting)
	}
	cmd, dir, err := p.command("postgres", args...)
	if err != nil {
		return err
	}
	defer dir.Close()
	if p.process, err = StartProcess(cmd, filepath.Join(p.dir, "log")); err != nil {
		return err
	}
	return p.process.Await(ctx, func(ctx context.Context) error { return p.Exec(ctx, "SELECT 1") })
}

// Exec runs a statement outside any of the hub's databases.
func (p *Postgres) Exec(ctx context.Context, statement string) error {
	conn, err := pgx.Connect(ctx, p.URL("postgres"))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}

// Database makes a database unless it exists, and returns its address.
func (p *Postgres) Database(ctx context.Context, name string) (string, error) {
	const duplicateDatabase = "42P04"
	if err := p.Exec(ctx, "CREATE DATABASE "+pgx.Identifier{name}.Sanitize()); err != nil && !strings.Contains(err.Error(), duplicateDatabase) {
		return "", err
	}
	return p.URL(name), nil
}

// PID is the server's process.
func (p *Postgres) PID() int { return p.process.cmd.Process.Pid }

// Stop shuts the server down cleanly.
func (p *Postgres) Stop() { p.process.Stop(syscall.SIGINT) }

// Crash ends the server without a checkpoint, so that the next start must recover.
func (p *Postgres) Crash() { p.process.Stop(syscall.SIGQUIT) }
