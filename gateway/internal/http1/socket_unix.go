//go:build unix

package http1

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
)

// socket is a connection that can also be read without waiting. It lies below
// TLS, so a read that does not wait still sees what TLS has buffered.
//
// A busy TCP socket makes its system calls right here, because every frame that
// is returned through after one is measurably slow. Only waiting is left to the
// runtime, so deadlines strike only reads and writes that have to wait.
type socket struct {
	net.Conn
	polling bool

	raw syscall.RawConn // nil unless Conn is plain TCP
	fd  uintptr
	// fdLock keeps Close from freeing fd, for others to reuse, during a call.
	fdLock sync.RWMutex
	closed bool

	in, out transfer
}

// transfer is a read or a write that may wait.
type transfer struct {
	sync.Mutex
	try func(fd uintptr) bool // receive or send, bound once
	buf []byte
	n   int
	err error
	// waited is true if the last one did: the next will probably have to as well.
	waited bool
}

func (s *socket) attach(conn net.Conn) {
	s.Conn = conn
	if tcp, ok := conn.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil && raw.Control(func(fd uintptr) { s.fd = fd }) == nil {
			s.raw, s.in.try, s.out.try = raw, s.in.receive, s.out.send
		}
	}
}

func (s *socket) canPoll() bool { return s.raw != nil }

func (s *socket) Read(p []byte) (int, error) {
	if s.raw == nil || len(p) == 0 {
		return s.readConn(p)
	}
	s.in.Lock()
	defer s.in.Unlock()
	if s.polling || !s.in.waited {
		n, errno := 0, syscall.EBADF
		if s.fdLock.RLock(); !s.closed {
			n, errno = sysReceive(s.fd, p)
		}
		s.fdLock.RUnlock()
		switch {
		case errno == 0 && n > 0:
			return n, nil
		case errno == 0:
			return 0, io.EOF
		case errno == syscall.EBADF:
			return 0, net.ErrClosed
		case errno != syscall.EAGAIN && errno != syscall.EINTR:
			return 0, opError("read", errno)
		case s.polling:
			return 0, errNothingYet
		}
	}
	s.in.buf, s.in.waited = p, false
	return s.in.result(s.raw.Read(s.in.try))
}

func (s *socket) Write(p []byte) (int, error) {
	if s.raw == nil || len(p) == 0 {
		return s.Conn.Write(p)
	}
	s.out.Lock()
	defer s.out.Unlock()
	n, errno := 0, syscall.EBADF
	if s.fdLock.RLock(); !s.closed {
		n, errno = sysSend(s.fd, p)
	}
	s.fdLock.RUnlock()
	switch {
	case errno == 0 && n == len(p):
		return n, nil
	case errno == syscall.EBADF:
		return 0, net.ErrClosed
	case errno != 0 && errno != syscall.EAGAIN && errno != syscall.EINTR:
		return 0, opError("write", errno)
	}
	s.out.buf, s.out.n = p, max(n, 0)
	return s.out.result(s.raw.Write(s.out.try))
}

func (s *socket) Close() error {
	s.fdLock.Lock()
	s.closed = true
	s.fdLock.Unlock()
	return s.Conn.Close()
}

func opError(op string, errno syscall.Errno) error {
	return &net.OpError{Op: op, Net: "tcp", Err: os.NewSyscallError(op, errno)}
}

func (t *transfer) result(err error) (int, error) {
	n := t.n
	if err == nil {
		err = t.err
	}
	t.buf, t.n, t.err = nil, 0, nil
	return n, err
}

// receive reports false if it must wait for the socket.
func (t *transfer) receive(fd uintptr) bool {
	for {
		switch n, errno := sysReceive(fd, t.buf); errno {
		case 0:
			if t.n = n; n == 0 {
				t.err = io.EOF
			}
			return true
		case syscall.EINTR:
		case syscall.EAGAIN:
			t.waited = true
			return false
		default:
			t.err = opError("read", errno)
			return true
		}
	}
}

// send reports false if it must wait for the socket.
func (t *transfer) send(fd uintptr) bool {
	for t.n < len(t.buf) {
		switch n, errno := sysSend(fd, t.buf[t.n:]); errno {
		case 0:
			t.n += n
		case syscall.EINTR:
		case syscall.EAGAIN:
			t.waited = true
			return false
		default:
			t.err = opError("write", errno)
			return true
		}
	}
	return true
}
