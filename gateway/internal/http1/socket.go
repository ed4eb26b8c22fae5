package http1

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// lingerTime is how long a closing connection swallows an unwanted upload.
const lingerTime = 2 * time.Second

var (
	epoch   = time.Now()
	longAgo = time.Unix(1, 0)
)

// clock reads the monotonic clock alone, at half the cost of time.Now.
func clock() time.Duration { return time.Since(epoch) }

// alarm remembers a connection's deadline, so that a busy connection need not
// move a runtime timer for every message. Zero means unknown.
type alarm time.Duration

// move returns a new deadline, unless the present one lies between wait and
// wait+slack from now.
func (a *alarm) move(wait, slack time.Duration) (deadline time.Time, moved bool) {
	due := clock() + wait
	if at := time.Duration(*a); due <= at && at <= due+slack {
		return time.Time{}, false
	}
	*a = alarm(due + slack)
	return epoch.Add(due + slack), true
}

// slackOf is how much later than asked a timeout may strike.
func slackOf(timeout time.Duration) time.Duration { return timeout / 64 }

// socket is a connection that can also be read without waiting. It lies below
// TLS, so a read that does not wait still sees what TLS has buffered.
type socket struct {
	net.Conn
	direct  *direct // nil where there is none
	polling bool
	// direct takes one reader and one writer at a time; a net.Conn takes any number.
	reading, writing sync.Mutex
}

func (s *socket) attach(conn net.Conn) { s.Conn, s.direct = conn, newDirect(conn) }

// errNothingYet is a timeout, because that is the one error TLS recovers from.
var errNothingYet = os.ErrDeadlineExceeded

func (s *socket) Read(p []byte) (int, error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	switch {
	case s.direct != nil && len(p) > 0:
		return s.direct.read(p, !s.polling)
	case s.polling:
		return readBriefly(s.Conn, p)
	}
	return s.Conn.Read(p)
}

func (s *socket) Write(p []byte) (int, error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.writeLocked(p)
}

func (s *socket) writeLocked(p []byte) (int, error) {
	if s.direct == nil {
		return s.Conn.Write(p)
	}
	return s.direct.write(p)
}

// poll reads from top, which is s or TLS over s, only what has already arrived.
func (s *socket) poll(top io.Reader, p []byte, readAlarm *alarm) (int, error) {
	if s.direct == nil {
		*readAlarm = 0
	}
	s.polling = true
	n, err := top.Read(p)
	s.polling = false
	return n, err
}

// readBriefly stands in for a read that does not wait, where there is none. It
// leaves the connection without a read deadline.
func readBriefly(conn net.Conn, p []byte) (int, error) {
	_ = conn.SetReadDeadline(time.Now().Add(100 * time.Microsecond))
	n, err := conn.Read(p)
	_ = conn.SetReadDeadline(time.Time{})
	return n, err
}

// peer is an accepted socket, on either engine. Its writes fail once the client
// has taken nothing for stallTime.
type peer struct {
	socket
	server     *Server
	stallTime  time.Duration
	writeAlarm alarm
	// idle is true while nothing is lost by closing. Whoever swaps it to false,
	// the connection or Shutdown, decides what happens next.
	idle atomic.Bool
	// fixedDeadline is true while a caller's write deadline replaces stallTime.
	fixedDeadline atomic.Bool
	alarmLost     atomic.Bool
}

func (p *peer) Write(b []byte) (int, error) {
	p.writing.Lock()
	defer p.writing.Unlock()
	if p.fixedDeadline.Load() {
		return p.writeLocked(b)
	}
	if p.alarmLost.Swap(false) {
		p.writeAlarm = 0
	}
	for written := 0; ; {
		if deadline, moved := p.writeAlarm.move(p.stallTime, slackOf(p.stallTime)); moved {
			_ = p.Conn.SetWriteDeadline(deadline)
		}
		n, err := p.writeLocked(b[written:])
		written += n
		if err == nil || n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) || p.fixedDeadline.Load() {
			return written, err
		}
	}
}

func (p *peer) SetWriteDeadline(t time.Time) error {
	p.fixedDeadline.Store(!t.IsZero())
	defer p.alarmLost.Store(true)
	return p.Conn.SetWriteDeadline(t)
}

func (p *peer) SetDeadline(t time.Time) error {
	return errors.Join(p.SetReadDeadline(t), p.SetWriteDeadline(t))
}

func (p *peer) CloseWrite() error { return closeWrite(p.Conn) }

func (p *peer) Close() error {
	p.server.forget(p)
	return p.Conn.Close()
}

func closeWrite(conn net.Conn) error {
	if half, ok := conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

// linger lets a client that is still sending read its answer: closing a socket
// with unread input resets it, and the answer may be lost.
func linger(conn net.Conn) {
	_ = closeWrite(conn)
	_ = conn.SetReadDeadline(time.Now().Add(lingerTime))
	_, _ = io.Copy(io.Discard, conn)
}
