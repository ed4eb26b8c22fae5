//go:build unix

package http1

import (
	"io"
	"net"
	"syscall"
)

// poller reads a socket once, without waiting and without allocating.
type poller struct {
	raw     syscall.RawConn
	attempt func(fd uintptr)
	buf     []byte
	n       int
	err     error
}

func (p *poller) read(conn net.Conn, buf []byte) (int, error) {
	if p.raw == nil {
		tcp, ok := conn.(*net.TCPConn)
		if !ok {
			return readBriefly(conn, buf)
		}
		raw, err := tcp.SyscallConn()
		if err != nil {
			return 0, err
		}
		p.raw = raw
		p.attempt = func(fd uintptr) { p.n, p.err = syscall.Read(int(fd), p.buf) }
	}
	p.buf = buf
	err := p.raw.Control(p.attempt)
	p.buf = nil
	switch {
	case err != nil:
		return 0, err
	case p.err == syscall.EAGAIN || p.err == syscall.EINTR: //nolint:errorlint // A bare errno.
		return 0, errNothingYet
	case p.err != nil:
		return 0, p.err
	case p.n == 0:
		return 0, io.EOF
	}
	return p.n, nil
}

// keptDeadline reports whether polling leaves the read deadline alone.
func (p *poller) keptDeadline() bool { return p.raw != nil }
