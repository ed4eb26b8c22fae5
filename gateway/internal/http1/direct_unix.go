//go:build unix

package http1

import (
	"io"
	"net"
	"os"
	"syscall"
)

// direct makes a TCP socket's system calls itself, without allocating. Waiting,
// deadlines and Close remain the runtime's.
type direct struct {
	raw     syscall.RawConn
	in, out transfer
	// These are the transfers' methods, bound once.
	tryReceive, trySend func(fd uintptr) bool
	receiveOnce         func(fd uintptr)
}

// transfer is a read or a write under way.
type transfer struct {
	buf []byte
	n   int
	err error
}

// newDirect returns nil for a connection that is not plain TCP.
func newDirect(conn net.Conn) *direct {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil
	}
	d := &direct{raw: raw}
	d.tryReceive, d.trySend = d.in.receive, d.out.send
	d.receiveOnce = func(fd uintptr) {
		if !d.in.receive(fd) {
			d.in.err = errNothingYet
		}
	}
	return d
}

func (d *direct) read(p []byte, wait bool) (int, error) {
	d.in.buf = p
	if wait {
		return d.in.result(d.raw.Read(d.tryReceive))
	}
	return d.in.result(d.raw.Control(d.receiveOnce))
}

func (d *direct) write(p []byte) (int, error) {
	d.out.buf = p
	return d.out.result(d.raw.Write(d.trySend))
}

func (t *transfer) result(err error) (int, error) {
	n := t.n
	if err == nil {
		err = t.err
	}
	*t = transfer{}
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
			return false
		default:
			t.err = &net.OpError{Op: "read", Net: "tcp", Err: os.NewSyscallError("read", errno)}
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
			return false
		default:
			t.err = &net.OpError{Op: "write", Net: "tcp", Err: os.NewSyscallError("write", errno)}
			return true
		}
	}
	return true
}
