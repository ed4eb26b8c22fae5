// Package redistest runs a real redis-server on loopback for one test.
// It imports nothing of the gateway, so the tests of any package may use it.
package redistest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const patience = 20 * time.Second

// Server is a redis-server that ends with its test. Use it from the test's goroutine.
type Server struct {
	// Addr is the host and port, which a restart keeps.
	Addr string

	t       testing.TB
	folder  string
	process *os.Process
	exited  chan struct{}
}

// Start starts an empty server. Without redis-server the test is skipped, or fails if CI is "true".
func Start(t testing.TB) *Server {
	t.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatal("redis-server is not installed, and with CI=true its tests may not be skipped")
		}
		t.Skip("redis-server is not installed (Debian: apt-get install redis-server)")
	}
	s := &Server{t: t, folder: t.TempDir()}
	t.Cleanup(s.Kill)
	var err error
	// Another process may take the port before the server does.
	for range 5 {
		var listener net.Listener
		if listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			break
		}
		s.Addr = listener.Addr().String()
		listener.Close()
		if err = s.launch(); err == nil {
			return s
		}
	}
	t.Fatal(err)
	return nil
}

// URL returns the server's address as the configuration takes it.
func (s *Server) URL() string { return "redis://" + s.Addr }

// Kill ends the server as a crash would.
func (s *Server) Kill() {
	if s.process != nil {
		_ = s.process.Kill()
		<-s.exited
		s.process = nil
	}
}

// Restart kills the server if it runs, and starts it with the data of the last Save, or none.
func (s *Server) Restart() {
	s.t.Helper()
	s.Kill()
	// A client's connection may hold the port for a moment.
	deadline := time.Now().Add(patience)
	for err := s.launch(); err != nil; err = s.launch() {
		if time.Now().After(deadline) {
			s.t.Fatal(err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// Flush empties the server.
func (s *Server) Flush() { s.Do("FLUSHDB") }

// Save writes the snapshot that Restart loads.
func (s *Server) Save() { s.Do("SAVE") }

// Hang makes the server accept connections but answer nothing, for so long or until Restart.
func (s *Server) Hang(span time.Duration) { s.Do("CLIENT", "PAUSE", fmt.Sprint(span.Milliseconds())) }

// Do runs a command, and fails the test if the server refuses it.
func (s *Server) Do(command ...string) {
	s.t.Helper()
	conn, err := net.DialTimeout("tcp", s.Addr, patience)
	if err != nil {
		s.t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	request := fmt.Sprintf("*%d\r\n", len(command))
	for _, word := range command {
		request += fmt.Sprintf("$%d\r\n%s\r\n", len(word), word)
	}
	if _, err := io.WriteString(conn, request); err != nil {
		s.t.Fatal(err)
	}
	if reply, err := bufio.NewReader(conn).ReadString('\n'); err != nil || reply[0] == '-' {
		s.t.Fatalf("%s: %q, %v", command[0], reply, err)
	}
}

// launch trusts the server's own log to say it is ready: whatever answers on the port may be another test's.
func (s *Server) launch() error {
	host, port, _ := net.SplitHostPort(s.Addr)
	logPath := filepath.Join(s.folder, "redis.log")
	_ = os.Remove(logPath)
	command := exec.Command("redis-server", "--bind", host, "--port", port, "--dir", s.folder, "--save", "", "--logfile", logPath)
	if err := command.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = command.Process, exited
	go func() {
		_ = command.Wait()
		close(exited)
	}()
	for timeout := time.After(patience); ; {
		log, _ := os.ReadFile(logPath)
		if strings.Contains(string(log), "Ready to accept connections") {
			return nil
		}
		select {
		case <-time.After(5 * time.Millisecond):
			continue
		case <-exited:
		case <-timeout:
		}
		s.Kill()
		log, _ = os.ReadFile(logPath)
		return fmt.Errorf("redis-server did not start:\n%s", log)
	}
}
