package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"
)

// patience bounds a server's start, its stop and a single request.
const patience = 20 * time.Second

// A server is a running peer.
type server struct {
	pid, port       int
	logPath, config string
	startup         time.Duration
	cancel          context.CancelFunc
	exited          chan struct{}
}

// pinned prepares a command that runs on one core and ends with ctx.
func (r *rig) pinned(ctx context.Context, core int, t tool, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, r.paths[taskset], append([]string{"-c", strconv.Itoa(core), r.paths[t]}, args...)...)
	// Killing nginx outright would orphan its worker.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = patience
	return cmd
}

// start runs p on free ports and returns once it accepts connections.
func (r *rig) start(ctx context.Context, p peer, core int, s setting) (*server, error) {
	if err := pickPorts(&s.Port, &s.AdminPort); err != nil {
		return nil, err
	}
	s.Dir = filepath.Join(r.dir, p.name)
	if err := os.MkdirAll(s.Dir, 0o755); err != nil {
		return nil, err
	}
	args, err := p.prepare(s)
	if err != nil {
		return nil, err
	}
	log, err := os.Create(s.Dir + ".log")
	if err != nil {
		return nil, err
	}
	defer log.Close()

	ctx, cancel := context.WithCancel(ctx)
	cmd := r.pinned(ctx, core, p.tool, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.Dir, log, log
	cmd.Env = append(os.Environ(), "XDG_CONFIG_HOME="+s.Dir, "XDG_DATA_HOME="+s.Dir) // Caddy keeps files there
	started := time.Now()
	if err := cmd.Start(); err != nil {
		cancel()
		return nil, err
	}
	srv := &server{pid: cmd.Process.Pid, port: s.Port, logPath: log.Name(), cancel: cancel, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // an early exit shows as a failed start or a failed load
		close(srv.exited)
	}()
	if !srv.awaitListening() {
		return nil, fmt.Errorf("did not start listening\n%s", srv.stop())
	}
	srv.config, srv.startup = filepath.Join(s.Dir, p.config), time.Since(started)
	return srv, nil
}

func (s *server) awaitListening() bool {
	timeout := time.After(patience)
	for {
		select {
		case <-s.exited:
			return false
		case <-timeout:
			return false
		case <-time.After(20 * time.Millisecond):
		}
		if conn, err := net.Dial("tcp", fmt.Sprintf("127.0.0.1:%d", s.port)); err == nil {
			conn.Close()
			return true
		}
	}
}

// stop ends the server and returns the last of its output.
func (s *server) stop() string {
	s.cancel()
	<-s.exited
	output, err := os.ReadFile(s.logPath)
	if err != nil {
		return err.Error()
	}
	return string(output[max(0, len(output)-2000):])
}

// pickPorts sets each to a different free loopback port.
func pickPorts(ports ...*int) error {
	for _, port := range ports {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return err
		}
		defer listener.Close()
		*port = listener.Addr().(*net.TCPAddr).Port
	}
	return nil
}
